"""The monitor on real scans: four random quarters of each as they are, and with a slide put in."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from measure import SLOPEWATCH, print_table
from slopewatch import Cloud, read_cloud, write_cloud

TRAVELS = 0, 0.4, 1, 2  # in point spacings of at least 0.1 m, one for each quarter
BODY_SHARE = 0.4  # of the scan's length and width


def status_after(clouds: list[Cloud]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        (site := Path(folder) / "site.toml").write_text('name = "Benchmark"')
        for days_ago, cloud in enumerate(reversed(clouds)):
            scan = site.with_name("inbox") / f"{date.today() - timedelta(days_ago)}.laz"
            write_cloud(cloud, scan)
            os.utime(scan, (0, 0))
        for command in ("monitor", "status"):
            words = [sys.executable, *SLOPEWATCH, command, site, "--json"]
            said = subprocess.run(words, capture_output=True, check=False).stdout
    return json.loads(said)


def trial(path: Path, seed: int) -> list[object]:
    cloud = read_cloud(path)
    xyz, quarter = cloud.xyz, np.random.default_rng(seed).integers(0, len(TRAVELS), len(cloud.xyz))
    sides = np.ptp(np.quantile(xyz[:, :2], [0.02, 0.98], axis=0), axis=0)
    spacing = max(float(np.sqrt(len(TRAVELS) * sides.prod() / len(xyz))), 0.1)
    is_on = (np.abs(xyz - np.median(xyz, axis=0))[:, :2] < BODY_SHARE / 2 * sides).all(axis=1)
    normal = np.linalg.eigh(np.cov(xyz[is_on].T))[1][:, 0]
    down = normal[2] * normal - (0, 0, 1)
    step = spacing * down / np.linalg.norm(down)

    def quarters(share: float) -> list[Cloud]:
        moved = (xyz + np.outer(is_on, share * far * step) for far in TRAVELS)
        return [Cloud(each[quarter == at], cloud.crs) for at, each in enumerate(moved)]

    still, slid = status_after(quarters(0)), status_after(quarters(1))
    patches = [zone for zone in slid["zones"] if zone["kind"] == "patch"]
    told = ", ".join(alert["rule"] for alert in still["alerts"]) or "none"
    row = [path.name, told, TRAVELS[-1] * spacing, slid["level"], len(patches)]
    for patch in patches[:1]:
        miss = np.linalg.norm([patch[f"d{axis}_m"] for axis in "xyz"] - TRAVELS[-1] * step)
        row += [f"{miss / (TRAVELS[-1] * spacing):.1%}", bool(miss <= patch["movement_error_m"])]
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", nargs="+", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    print_table(
        ["Scan", "Alerts if still", "Slide m", "Level", "Patches", "Vector off by", "In its error"],
        (trial(path, given.seed) for path in given.scans),
    )


if __name__ == "__main__":
    main()
