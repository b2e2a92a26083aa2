"""Accuracy, time and peak memory of slopewatch's filters beside others, on a folder of scans.

Times are for the filter alone, on points in memory; `fastgc` and PDAL take only files, so their
times include reading and writing an uncompressed copy. Peak memory is that of the Python process.
"""

import argparse
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import accuracy
import laspy
import numpy as np
from measure import isolated, print_table, timed
from numpy.typing import NDArray
from turning import turned

Mask = NDArray[np.bool_]
Prepared = Callable[[], Mask]


def ours(scan: Path, scratch: Path, **options: Any) -> Prepared:
    from slopewatch import FilterOptions, filter_ground, read_cloud

    cloud = read_cloud(scan)
    return lambda: filter_ground(cloud, FilterOptions(**options)).is_ground


def smrf(scan: Path, scratch: Path) -> Prepared:
    import pysmrf

    x, y, z = np.ascontiguousarray(laspy.read(scan).xyz.T)
    return lambda: np.asarray(pysmrf.classify(x, y, z, windows=18).is_ground)


def cloth(scan: Path, scratch: Path, resolution: float) -> Prepared:
    import CSF

    xyz = laspy.read(scan).xyz

    def run() -> Mask:
        simulation, ground = CSF.CSF(), CSF.VecInt()
        settings = simulation.params
        settings.cloth_resolution, settings.rigidness, settings.class_threshold = resolution, 1, 0.5
        simulation.setPointCloud(xyz - xyz.min(axis=0))
        simulation.do_filtering(ground, CSF.VecInt(), False)
        return np.isin(np.arange(len(xyz)), np.fromiter(ground, int))

    return run


def fastgc(scan: Path, scratch: Path) -> Prepared:
    from fastgc.io_las import classify_ground_path

    copy = unclassified(scan, scratch)
    return lambda: ground_of(classify_ground_path(str(copy), str(scratch / "out"), "TLS"))


def pdal(scan: Path, scratch: Path, stage: str, **settings: float) -> Prepared:
    copy, output = unclassified(scan, scratch), scratch / "pdal.las"
    flags = [f"--filters.{stage}.{name}={value}" for name, value in settings.items()]

    def run() -> Mask:
        subprocess.run(["pdal", "translate", copy, output, stage, *flags], check=True)
        return ground_of(output)

    return run


def unclassified(scan: Path, scratch: Path) -> Path:
    las = laspy.read(scan)
    las.classification[:] = 0
    las.write(copy := scratch / "scan.las")
    return copy


def ground_of(path: str | Path) -> Mask:
    return np.asarray(laspy.read(path).classification) == 2


FILTERS = {
    "slopewatch": ours,
    "paper": partial(ours, method="pca-tin", preset="paper"),
    "ptd": partial(ours, method="ptd"),
    "ptd-paper": partial(ours, method="ptd", preset="paper"),
    **{
        f"hri-{p}": partial(ours, method="hri", preset=p)
        for p in ("default", "forest", "landslide")
    },
    "pysmrf": smrf,
    "cloth-0.1": partial(cloth, resolution=0.1),
    "cloth-0.5": partial(cloth, resolution=0.5),
    "fastgc": fastgc,
    "pdal-smrf": partial(pdal, stage="smrf"),
    "pdal-cloth": partial(pdal, stage="csf", resolution=0.2, rigidness=1, threshold=0.2),
}


def run_filter(name: str, scan: Path, scratch: Path, repeats: int) -> tuple[Mask, float]:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # some filters print as they go
    return timed(FILTERS[name](scan, scratch), repeats=repeats)


def rows(scans: list[Path], names: list[str], repeats: int, scratch: Path) -> Iterator[list[Any]]:
    for scan in scans:
        for name in names:
            (kept, seconds), peak = isolated(run_filter, name, scan, scratch, repeats)
            yield [scan.stem, name, *accuracy.score(scan, kept), seconds, round(peak)]


def run_on_all(
    name: str, scans: list[Path], scratch: Path, repeats: int
) -> list[tuple[Mask, float]]:
    return [run_filter(name, scan, scratch, repeats) for scan in scans]


def mean_rows(
    scans: list[Path], names: list[str], repeats: int, scratch: Path
) -> Iterator[list[Any]]:
    for name in names:
        results, peak = isolated(run_on_all, name, scans, scratch, repeats)
        scores = np.array(
            [accuracy.score(scan, kept) for scan, (kept, _) in zip(scans, results, strict=True)],
            float,
        )
        means = [None if np.isnan(mean) else float(mean) for mean in scores.mean(axis=0)]
        yield [
            f"mean of {len(scans)}",
            name,
            *means,
            sum(seconds for _, seconds in results),
            round(peak),
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds LAS or LAZ files")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=FILTERS,
        default=["slopewatch", "paper", "pysmrf", "cloth-0.1", "fastgc"],
    )
    parser.add_argument("--repeats", type=int, default=1, help="report the best time of this many")
    parser.add_argument(
        "--mean", action="store_true", help="mean scores and total time over the scans"
    )
    parser.add_argument(
        "--turned", type=int, metavar="SEED", help="turn and shuffle each scan, and drop its colour"
    )
    arguments = parser.parse_args()
    scans = sorted(arguments.folder.glob("*.la[sz]"))
    if not scans:
        parser.error(f"{arguments.folder} holds no LAS or LAZ file")
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.turned is not None:
            (copies := Path(scratch) / "turned").mkdir()
            scans = [turned(scan, copies, arguments.turned) for scan in scans]
        columns = ["scan", "filter", *accuracy.COLUMNS, "seconds", "peak MB"]
        print_table(
            columns,
            (mean_rows if arguments.mean else rows)(
                scans, arguments.only, arguments.repeats, Path(scratch)
            ),
        )


if __name__ == "__main__":
    main()
