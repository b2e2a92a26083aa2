"""The monitor on mishaps drawn at random: bodies of any size that jump any way, falls, and cover.

Each is a few weekly scans of the stories' slope, smooth or rough, dense or sparse.
"""

import argparse
import os
import sys
import tempfile
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from measure import print_table
from slopewatch import Cloud, write_cloud
from slopewatch.monitor.rules.levels import LEVELS, worst
from slopewatch.monitor.run import Monitor
from slopewatch.monitor.site import load_site
from slopewatch.monitor.store import open_store
from stories.slope import DOWN, OUT, UP, Change, Part, Slope, fall, lorry, plants, shift, snow

WAYS = OUT, DOWN, 0.7 * (DOWN + OUT), np.array([0.9, 0, 0]) + 0.43 * DOWN, -UP
JUMPS = 0.12, 1.5  # metres
LEAST_FALL = 11.0  # cubic metres
KINDS = "A body jumps", "A body topples", "A fall", "Cover comes and goes"


def toppling(part: Part, lean: float) -> Change:
    return lambda slope, xyz: (
        xyz + slope.within(part) * (slope.up[:, None] - part[2]) / (part[3] - part[2]) * lean * OUT
    )


def change_of(kind: str, rng: np.random.Generator) -> Change:
    width, length = rng.uniform(3, 11), rng.uniform(3, 8)
    x, up = rng.uniform(0, 20 - width), rng.uniform(2, 6 if kind == KINDS[3] else 16.5 - length)
    part, jump = (x, x + width, up, up + length), float(np.exp(rng.uniform(*np.log(JUMPS))))
    depth = rng.uniform(0.05, 0.5)
    choices = (
        [shift(part, jump * way) for way in WAYS],
        [toppling(part, 2 * jump)],
        [fall(part, max(jump, LEAST_FALL / ((width - 0.5) * (length - 0.5))))],
        [snow(depth, part), plants(part, 0, depth), lorry(min(x, 13))],
    )[KINDS.index(kind)]
    return choices[rng.integers(len(choices))]


def worst_alert(kind: str, seed: int, folder: Path) -> str:
    rng = np.random.default_rng(seed)
    slope, change = Slope(seed, rng.choice([0.03, 0.09, 0.2])), change_of(kind, rng)
    weeks, kept = [[], [change], *[[]] * (kind == KINDS[3])], rng.choice([1, 1, 0.4])
    (folder / "site.toml").write_text('name = "Benchmark"')
    for week, changes in enumerate(weeks):
        taken = datetime.now(UTC) - timedelta(weeks=len(weeks) - 1 - week, hours=1)
        xyz, path = slope.scan(week, *changes), folder / f"inbox/{taken:%Y%m%d_%H%M%S}.las"
        write_cloud(Cloud(xyz[rng.random(len(xyz)) < kept] + (1000, 2000, 300)), path)
        os.utime(path, (0, 0))
    site = load_site(folder / "site.toml")
    assert not Monitor(site, lambda line: None, lambda line: None).run().problems
    with open_store(site.results) as store:
        return worst(alert.level for alert in store.alerts.every() if alert.rule != "coarse")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=25, help="of each kind")
    parser.add_argument("--seed", type=int, default=0)
    given, rows = parser.parse_args(), []
    for number, kind in enumerate(KINDS):
        levels = Counter[str]()
        for trial in range(given.trials):
            with tempfile.TemporaryDirectory() as folder:
                seed = (given.seed * len(KINDS) + number) * 1000 + trial
                levels[level := worst_alert(kind, seed, Path(folder))] += 1
            if level == ("alarm" if kind == KINDS[3] else "ok"):
                print(f"{kind}: {level}, in trial {trial}", file=sys.stderr)
        rows.append([kind, *(levels[level] for level in reversed(LEVELS))])
    print_table(["Mishap", "Alarm", "Warning", "Nothing"], rows)


if __name__ == "__main__":
    main()
