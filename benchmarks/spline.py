"""Block median and spline beside `gmt blockmedian | gmt surface`, on an analytic surface.

Both start from points in memory or in a binary file. GMT must be on the path.
"""

import argparse
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measure import print_table, timed
from numpy.typing import NDArray
from slopewatch import Cloud, TerrainOptions, make_terrain

CELL, TENSION = 0.5, 0.35
Floats = NDArray[np.float64]


def hills(x: Floats, y: Floats) -> Floats:
    return 100 + 0.3 * x + 8 * np.sin(x / 40) * np.cos(y / 55) + 0.6 * np.sin(x / 5 + y / 7)


def with_gmt(folder: Path, side: float) -> None:
    grid = f"-R{CELL / 2}/{side - CELL / 2}/{CELL / 2}/{side - CELL / 2} -I{CELL}"
    median = f"gmt blockmedian points -bi3d -bo3d -Q {grid}"
    chain = f"{median} | gmt surface -bi3d {grid} -T{TENSION} -Ggrid.nc"
    subprocess.run(chain, shell=True, cwd=folder, check=True, capture_output=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=2000, help="along each side")
    cells = parser.parse_args().cells
    side, rows = cells * CELL, []
    for per_cell in (0.25, 2.0):
        x, y = np.random.default_rng(0).uniform(0, side, (2, int(per_cell * cells**2)))
        cloud = Cloud(np.column_stack([x, y, hills(x, y)]), None, np.full(len(x), 2))
        options = TerrainOptions(resolution=CELL, interpolation="spline", max_gap=5)
        terrain, our_seconds = timed(make_terrain, cloud, options)
        with tempfile.TemporaryDirectory() as folder:
            cloud.xyz.tofile(Path(folder) / "points")
            _, gmt_seconds = timed(partial(with_gmt, Path(folder), side))
            dump = subprocess.run(
                ["gmt", "grd2xyz", "grid.nc", "-ZTLd"], cwd=folder, check=True, capture_output=True
            )
        theirs, ours = np.frombuffer(dump.stdout).reshape(cells, cells), terrain.heights.values
        steps = (np.arange(cells) + 0.5) * CELL
        truth = hills(*np.meshgrid(steps, steps[::-1]))
        gaps = [
            1000 * float(np.sqrt(np.nanmean(d**2)))
            for d in (ours - theirs, ours - truth, theirs - truth)
        ]
        rows.append([per_cell, our_seconds, gmt_seconds, *gaps])
    print_table(
        [
            "points a cell",
            "slopewatch s",
            "GMT s",
            "RMS apart mm",
            "slopewatch error mm",
            "GMT error mm",
        ],
        rows,
    )


if __name__ == "__main__":
    main()
