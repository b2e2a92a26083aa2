"""A site that a story is played on. Only `status --json` is read."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from slope import Change, Points, Slope
from slopewatch import Cloud, write_cloud

ORIGIN = np.array([1000.0, 2000.0, 300.0])
OF_MOVEMENT = "displacement", "velocity", "acceleration", "failure"
ANY_LEVEL = "warning", "alarm"

Checks = dict[str, object]  # each holds if it is true
STORIES: dict[str, Callable[["Site"], Checks]] = {}


def story(play: Callable[["Site"], Checks]) -> None:
    STORIES[play.__name__] = play


class Site:
    def __init__(self, folder: Path, seed: int) -> None:
        self.folder, self.seed, self.slope = folder, seed, Slope(seed)
        self.now = datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(hours=1)
        self.call("init", folder)

    def call(self, command: str, path: Path | None = None) -> str:
        words = [sys.executable, "-m", "slopewatch", command, path or self.folder / "site.toml"]
        return subprocess.run([*words, "--json"], capture_output=True, text=True).stdout

    def drop(self, days_ago: float, xyz: Points) -> None:
        path = self.folder / f"inbox/{self.now - timedelta(days_ago):%Y%m%d_%H%M}.las"
        write_cloud(Cloud(xyz + ORIGIN), path)
        os.utime(path, (0, 0))  # or the monitor waits to see whether it is still being copied

    def play(self, *days: Sequence[Change], until: int = 0) -> None:
        """A scan for each day, the last so many days ago."""
        self.first = self.now - timedelta(until + len(days) - 1)
        for day, changes in enumerate(days):
            self.drop(until + len(days) - 1 - day, self.slope.scan(100 * until + day, *changes))
        self.run()

    def run(self) -> None:
        self.call("monitor")
        self.status: dict[str, Any] = json.loads(self.call("status"))
        self.level, self.alerts = self.status["level"], self.status["alerts"]
        self.patches = [zone for zone in self.status["zones"] if zone["kind"] == "patch"]
        self.losses = [event for event in self.status["events"] if event["kind"] == "loss"]
        self.states = [epoch["state"] for epoch in self.status["epochs"]]
        self.alarms = [alert for alert in self.alerts if alert["level"] == "alarm"]
        self.names = {a["subject"] for a in self.alerts if a["subject"].startswith("patch")}
        standing = [c["rule"] for c in self.status["conditions"] if c["level"] == "alarm"]
        self.in_alarm = bool(set(standing) - {"no_scan"})

    def day(self, iso: str) -> float:
        return (datetime.fromisoformat(iso) - self.first) / timedelta(1)

    def days_of(self, *levels: str, rules: Sequence[str] = OF_MOVEMENT) -> list[int]:
        alerts = [a for a in self.alerts if a["level"] in levels and a["rule"] in rules]
        return [round(self.day(alert["epoch"])) for alert in alerts if alert["epoch"]]

    def first_day(self, *levels: str) -> float:
        return min(self.days_of(*levels), default=np.inf)

    @property
    def falls(self) -> list[int]:
        return self.days_of(*ANY_LEVEL, rules=["rockfall"])

    def follows(self, true: float, tolerance: float, key: str = "movement_m") -> bool:
        """With one patch."""
        found = [patch[key] or 0 for patch in self.patches]
        return len(found) == 1 and abs(found[0] / true - 1) < tolerance

    def lost(self, true: float, tolerance: float) -> bool:
        """In one event."""
        return len(self.losses) == 1 and abs(self.losses[0]["volume_m3"] / true + 1) < tolerance
