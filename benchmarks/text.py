"""Reading points as text, beside `numpy.loadtxt`."""

import tempfile
from pathlib import Path

import numpy as np
from measure import print_table, timed
from slopewatch import read_cloud

POINTS = 2_000_000


def main() -> None:
    rng, rows = np.random.default_rng(0), []
    table = np.column_stack(
        [
            rng.uniform(0, 500, (POINTS, 3)) + np.array([6e5, 5e6, 0]),
            rng.integers(0, 256, (POINTS, 4)),
        ]
    )
    with tempfile.TemporaryDirectory() as folder:
        for columns in (3, 7):
            path = Path(folder) / f"{columns}.xyz"
            np.savetxt(path, table[:, :columns], (["%.3f"] * 3 + ["%d"] * 4)[:columns])
            cloud, ours = timed(read_cloud, path, repeats=3)
            expected, theirs = timed(np.loadtxt, path, repeats=3)
            rows.append([POINTS, columns, ours, theirs, np.array_equal(cloud.xyz, expected[:, :3])])
    print_table(["points", "columns", "slopewatch s", "loadtxt s", "equal"], rows)


if __name__ == "__main__":
    main()
