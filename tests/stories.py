"""Daily scans of a small rough slope, the last of them today, and what happens to it."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
from scenes import UTM, as_ground, rubble
from sites import drop

SIZE, POINTS, NOISE = 15, 7000, 0.004
DOWN, OUT = np.array([0, -1, -0.6]) / np.hypot(1, 0.6), np.array([0, -0.6, 1]) / np.hypot(1, 0.6)
BODY, ALL = (4, 11, 4, 10), (-9, 99, -9, 99)  # x from, x to, y from, y to
SURFACE, SCAR = rubble(SIZE, 0.1), rubble(SIZE, 0.1, seed=1)
NOW = datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(hours=1)


def within(xyz, part, edge=0.3):
    x, y = xyz[:, :2].T
    return np.clip(np.min([x - part[0], part[1] - x, y - part[2], part[3] - y], 0) / edge, 0, 1)


def lifted(xyz, part, heights, edge=0.3):
    return xyz + np.outer(within(xyz, part, edge) * (heights - xyz[:, 2]), (0, 0, 1))


def shift(part, vector):
    return lambda xyz: xyz + np.outer(within(xyz, part), vector)


def fall(part, depth):
    return lambda xyz: lifted(xyz, part, SCAR(*xyz[:, :2].T) - depth)


def hide(part):
    return lambda xyz: xyz[within(xyz, part) == 0]


def snow(part, depth):
    return lambda xyz: lifted(xyz, part, 0.2 * xyz[:, 2] + 0.8 * (300 + 0.6 * xyz[:, 1]) + depth, 1)


def grass(part, height):
    return lambda xyz: lifted(
        xyz, part, xyz[:, 2] + np.random.default_rng(0).uniform(0, height, len(xyz)), 1
    )


def scan(number, *changes, set_up=0.004):
    rng = np.random.default_rng([number, 5])
    x, y = rng.uniform(0, SIZE, (2, POINTS))
    xyz = np.c_[x, y, SURFACE(x, y)]
    for change in changes:
        xyz = change(xyz)
    return as_ground(xyz + rng.normal(0, NOISE, xyz.shape) + rng.normal(0, set_up, 3) + UTM)


class Story:
    def __init__(self, cli, site):
        self.cli, self.site, self.count = cli, site, 0
        self.results = site.parent / "results"

    def add(self, days_ago, *changes):
        self.count += 1
        name = f"{NOW - timedelta(days_ago):%Y%m%d_%H%M}.las"
        return drop(self.site, name, scan(self.count, *changes))

    def play(self, *days, until=0):
        """Each day is a list of changes."""
        for day, changes in enumerate(days):
            self.add(until + len(days) - 1 - day, *changes)
        return self.run()

    def run(self):
        self.said = self.cli("monitor", self.site, "--quiet")
        assert "slopewatch:" not in self.said.stderr
        return self.look()

    def look(self):
        self.status = json.loads(self.cli("status", self.site, "--json").stdout)
        self.patches = [zone for zone in self.status["zones"] if zone["kind"] == "patch"]
        self.losses = [e["volume_m3"] for e in self.status["events"] if e["kind"] == "loss"]
        self.standing = {each["rule"]: each["level"] for each in self.status["conditions"][::-1]}
        return self.status

    def raised(self, *levels):
        return [alert["rule"] for alert in self.status["alerts"] if alert["level"] in levels]

    def write(self, text):
        self.site.write_text(f"{self.site.read_text()}\n{text}\n")
