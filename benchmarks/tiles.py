"""`filter` and `dtm` within a memory limit, and on a local Dask cluster, against one piece."""

import argparse
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import laspy
import numpy as np
import slopewatch as sw
from measure import SLOPEWATCH, print_table, process, side_by_side
from slopewatch.model.raster import cells_of, values_at

# Metres. A cell that differs by more between tiles and one piece is counted.
VISIBLE = 0.01


def rows(scan: Path, ways: dict[str, list[str]], scratch: Path) -> Iterator[list[Any]]:
    """Each way is held against the first. Its model is of its own ground."""
    first = None
    for name, flags in ways.items():
        ground, model = scratch / f"{name}.laz", scratch / f"{name}.tif"
        filtering = process(*SLOPEWATCH, "filter", scan, "-o", ground, "--quiet", *flags)
        gridding = process(*SLOPEWATCH, "dtm", ground, "-o", model, "--quiet", *flags)
        classes, raster = np.array(laspy.read(ground).classification), sw.read_raster(model)
        first = first or (classes, raster)
        whole = first[1]
        x, y = np.meshgrid(*cells_of(whole).centres())
        heights = values_at(raster, x, y)
        is_same = np.isclose(heights, whole.values, rtol=0, atol=VISIBLE, equal_nan=True)
        seen = np.isfinite(whole.values).sum()
        agreement = (
            f"{100 * np.mean(classes == first[0]):.3f}",
            f"{100 * (~is_same).sum() / seen:.3f}",
        )
        yield [name, len(classes), *filtering, *gridding, *agreement]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan", type=Path)
    parser.add_argument("--copies", type=int, default=1, help="lay so many side by side first")
    parser.add_argument("--max-memory", default="1GB")
    parser.add_argument("--workers", type=int, default=0, help="also run on so many Dask workers")
    parser.add_argument("--keep", type=Path, help="a folder to leave the results in")
    arguments = parser.parse_args()
    ways = {"whole": [], "tiles": ["--max-memory", arguments.max_memory]}
    with ExitStack() as stack:
        scratch = arguments.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        scan = arguments.scan
        if arguments.copies > 1:
            cloud, scan = sw.read_cloud(scan), scratch / "copies.laz"
            sw.write_cloud(sw.Cloud(side_by_side(cloud.xyz, arguments.copies), cloud.crs), scan)
        if arguments.workers:
            from distributed import LocalCluster

            cluster = LocalCluster(
                n_workers=arguments.workers, host="127.0.0.1", dashboard_address=None
            )
            ways["dask"] = [
                *ways["tiles"],
                "--scheduler",
                stack.enter_context(cluster).scheduler_address,
            ]
        columns = [
            "run",
            "points",
            "filter s",
            "MB",
            "dtm s",
            "MB",
            "same class %",
            "other height %",
        ]
        print_table(columns, rows(scan, ways, scratch))
        for suffix in (".laz", ".tif") if arguments.workers else ():
            # A model names the file that it was made from, so its values are compared.
            here, there = (scratch / f"{name}{suffix}" for name in ("tiles", "dask"))
            if suffix == ".laz":
                is_equal = here.read_bytes() == there.read_bytes()
            else:
                is_equal = np.array_equal(*(sw.read_raster(p).values for p in (here, there)), True)
            print(f"Dask's {suffix} {'equals' if is_equal else 'DIFFERS FROM'} that of the tiles")


if __name__ == "__main__":
    main()
