"""Every command that reads a cloud within a memory limit, against the same in one piece."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from measure import SLOPEWATCH, print_table, process
from release import worst_volume

LEAST_EVENT_M3 = 0.5
LIMITS = {
    "info": "300MB",
    "filter": "300MB",
    "thin": "300MB",
    "dtm": "300MB",
    "assess": "400MB",
    "align": "400MB",
    "m3c2": "400MB",
    "ddem": "500MB",
    "relief": "600MB",
    "monitor": "600MB",
}


def call(command: str, scans: list[Path], folder: Path) -> list[object]:
    earlier, later = scans
    if command == "monitor":
        subprocess.run(
            [sys.executable, *SLOPEWATCH, "init", folder], check=True, capture_output=True
        )
        for day, scan in enumerate(scans, 1):
            os.utime(shutil.copy(scan, folder / "inbox" / f"2026-03-0{day}{scan.suffix}"), (0, 0))
        return [folder / "site.toml"]
    if command == "assess":
        ground = folder.with_suffix(".laz")
        process(*SLOPEWATCH, "filter", earlier, "-o", ground, "-q")
        return [ground, "--reference", ground]
    return {
        "info": [earlier, "--density-map", folder / "out.tif"],
        "filter": [earlier, "-o", folder / "out.laz"],
        "thin": [earlier, "--spacing", "0.05", "-o", folder / "out.laz"],
        "dtm": [earlier, "-o", folder / "out.tif"],
        "align": [earlier, later, "-o", folder / "out.laz"],
        "m3c2": [earlier, later, "-o", folder / "out.laz"],
        "ddem": [earlier, later, "-o", folder],
        "relief": [earlier, "-o", folder],
    }[command]


def rows(scans: list[Path], limits: dict[str, str], scratch: Path) -> Iterator[list[Any]]:
    for command, limit in limits.items():
        whole, tiled = scratch / f"{command}-whole", scratch / f"{command}-tiled"
        figures = [
            process(*SLOPEWATCH, command, *call(command, scans, folder), "-q", *flags)
            for folder, flags in ((whole, []), (tiled, ["--max-memory", limit]))
        ]
        if command == "monitor":
            status = [sys.executable, *SLOPEWATCH, "status", tiled / "site.toml", "--json"]
            epochs = json.loads(subprocess.run(status, capture_output=True, check=False).stdout)[
                "epochs"
            ]
            assert [epoch["state"] for epoch in epochs] == ["accepted"] * 2, epochs
            whole, tiled = (next(f.glob("results/epochs/*/since_baseline")) for f in (whole, tiled))
        has_events = command in ("ddem", "monitor")
        worst = worst_volume(whole, tiled, LEAST_EVENT_M3) if has_events else None
        yield [command, *figures[0], limit, *figures[1], worst]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", type=Path, nargs=2, help="two epochs")
    parser.add_argument("--only", nargs="+", choices=LIMITS, default=list(LIMITS))
    parser.add_argument("--max-memory", help="for all, in place of each command's own")
    arguments = parser.parse_args()
    limits = {command: arguments.max_memory or LIMITS[command] for command in arguments.only}
    columns = ["command", "whole s", "MB", "limit", "s", "MB", "worst event %"]
    with tempfile.TemporaryDirectory() as scratch:
        print_table(columns, rows(arguments.scans, limits, Path(scratch)))


if __name__ == "__main__":
    main()
