"""A monitor's run with one new scan, beside `ddem` on the baseline and that scan."""

import argparse
import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
from measure import SLOPEWATCH, print_table, process


def step(site: Path, scan: Path, day: int) -> tuple[float, int]:
    os.utime(shutil.copy(scan, site / "inbox" / f"2026-03-{day:02}{scan.suffix}"), (0, 0))
    return process(*SLOPEWATCH, "monitor", site / "site.toml", "--quiet")


def one_round(scans: list[Path]) -> list[tuple[float, int]]:
    with tempfile.TemporaryDirectory() as scratch:
        site = Path(scratch) / "site"
        process(*SLOPEWATCH, "init", site, "--quiet")
        compared = process(*SLOPEWATCH, "ddem", *scans[:2], "-o", Path(scratch) / "out", "--quiet")
        return [compared, *(step(site, scan, day) for day, scan in enumerate(scans, 1))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", type=Path, nargs="+", help="two or more, the oldest first")
    parser.add_argument("--repeats", type=int, default=3, help="report the best of this many")
    given = parser.parse_args()
    best = np.min([one_round(given.scans) for _ in range(given.repeats)], axis=0).tolist()
    names = ["ddem", *(f"monitor, scan {number}" for number in range(1, len(best)))]
    print_table(
        ["Run", "Seconds", "Peak MB", "Times ddem"],
        ([n, s, int(mb), s / best[0][0]] for n, (s, mb) in zip(names, best, strict=True)),
    )


if __name__ == "__main__":
    main()
