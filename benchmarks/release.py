"""`filter` and `ddem` side by side with an earlier release: time, memory and results."""

import argparse
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import laspy
import numpy as np
from measure import SLOPEWATCH, print_table, process

# Metres between the centres of two events that are taken for the same.
SAME_EVENT = 1.5


def worst_volume(expected: Path, actual: Path, least_m3: float = 0.0) -> float:
    """In percent, between the events of two comparisons' folders; infinite if one is missed."""
    wanted, found = (
        json.loads((f / "summary.json").read_text())["events"] for f in (expected, actual)
    )

    def gap(event: dict[str, Any]) -> float:
        near = [
            abs(other["volume_m3"] / event["volume_m3"] - 1)
            for other in found
            if np.linalg.norm(np.subtract(other["centre"], event["centre"])) < SAME_EVENT
        ]
        return 100 * min(near, default=np.inf)

    return max(gap(event) for event in wanted if abs(event["volume_m3"]) > least_m3)


def rows(release: Path, scans: list[Path], repeats: int, scratch: Path) -> Iterator[list[Any]]:
    for command, inputs, suffix in (("filter", scans[:1], ".laz"), ("ddem", scans, "")):
        then, now = scratch / f"then{suffix}", scratch / f"now{suffix}"
        runs = [
            [
                process(*SLOPEWATCH, command, *inputs, "-o", output, "-q", first_on_path=path)
                for output, path in ((then, release), (now, None))
            ]
            for _ in range(repeats)
        ]
        seconds, peaks = np.min(runs, axis=0)[:, 0], np.median(runs, axis=0)[:, 1]
        if command == "filter":
            classes = [np.array(laspy.read(path).classification) for path in (then, now)]
            difference = f"{np.count_nonzero(classes[0] != classes[1])} classes"
        else:
            difference = f"{worst_volume(then, now):.3f}% of an event"
        yield [
            command,
            *seconds,
            seconds[1] / seconds[0],
            *peaks.astype(int),
            peaks[1] / peaks[0],
            difference,
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="where pip install --no-deps --target put it")
    parser.add_argument("scans", type=Path, nargs=2, help="two epochs")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    columns = ["command", "then s", "now s", "ratio", "then MB", "now MB", "ratio", "differs by"]
    with tempfile.TemporaryDirectory() as scratch:
        print_table(
            columns, rows(arguments.release, arguments.scans, arguments.repeats, Path(scratch))
        )


if __name__ == "__main__":
    main()
