"""Kills the monitor at seeded moments, and sees whether its site ends as an undisturbed one does.

The site is the released one of the tests, so its store has to be migrated. It is given `keep_full`
and more scans, so old and new products are pruned, and alerts go out. POSIX only.
"""

import argparse
import contextlib
import importlib
import io
import json
import os
import random
import shutil
import signal
import sqlite3
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from measure import print_table
from slopewatch.cli.app import app_of
from slopewatch.monitor.store.database import Database

TESTS = Path(__file__).parents[1] / "tests"
sys.path.insert(0, str(TESTS))
sites = importlib.import_module("sites")

# A moment is just before one of these, or before a statement of SQL.
CHANGES = {"os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.link", "socket.connect"}
# By the module that is at work. Each gets as many kills, however brief it is.
STAGES = {"schema": "migration", "pruning": "pruning", "outbox": "delivery", "series": "a scan"}
STAGES |= {"publishing": "the results", "run": "the rest"}


def stage_now() -> str | None:
    frame, modules = sys._getframe(), set()
    while frame := frame.f_back:  # type: ignore[assignment]
        modules.add(frame.f_globals["__name__"].removeprefix("slopewatch.monitor.").split(".")[-1])
    return next((stage for module, stage in STAGES.items() if module in modules), None)


def run_monitor(site: Path, fatal: tuple[str, int] | None = None) -> Counter[str] | None:
    """In a process of its own. Returns the moments of each stage, or `None` if it was killed."""
    read, write = os.pipe()
    if pid := os.fork():
        os.close(write)
        with os.fdopen(read) as pipe:
            said = pipe.read()
        is_killed = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) == -signal.SIGKILL
        return None if is_killed else Counter(json.loads(said))
    moments, statement = Counter[str](), Database.run

    def moment() -> None:
        if stage := stage_now():
            if (stage, moments[stage]) == fatal:
                os.kill(os.getpid(), signal.SIGKILL)
            moments[stage] += 1

    def counted(*arguments: Any) -> None:
        moment()
        statement(*arguments)

    Database.run = counted  # type: ignore[method-assign, assignment]
    sys.addaudithook(lambda event, _: moment() if event in CHANGES else None)
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            app_of(["monitor"])(["monitor", str(site)], standalone_mode=False)
        os.write(write, json.dumps(moments).encode())
    finally:
        os._exit(0)


def state_of(site: Path) -> dict[str, Any]:
    with contextlib.redirect_stdout(printed := io.StringIO()):
        app_of(["status"])(["status", str(site), "--json"], standalone_mode=False)
    results = site.with_name("results")
    with contextlib.closing(sqlite3.connect(results / "monitor.sqlite")) as store:
        assert store.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    return {
        "status": json.loads(printed.getvalue()),
        "series": (results / "series.csv").read_text(),
        "files": sorted(str(path.relative_to(results)) for path in results.rglob("*")),
    }


def lay_out(folder: Path, hook: str) -> Path:
    site = shutil.copytree(TESTS / "released" / "5191e66" / "site", folder) / "site.toml"
    site.write_text(f'keep_full = 1\n{site.read_text()}\n[alerts]\nurls = ["{hook}"]\n')
    if not (pid := os.fork()):  # the threads of a codec would not survive the later forks
        sites.deliver(site, 5, 6, face=sites.SPARSE_FACE)
        sites.drop(site, sites.name_of(7), b"no scan")
        os._exit(0)
    os.waitpid(pid, 0)
    return site


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    for slow in ("slopewatch.monitor.series", "slopewatch.report.site_map", "apprise"):
        importlib.import_module(slow)
    sys.dont_write_bytecode = True  # or the first run has moments that the others lack
    draw, counts = random.Random(given.seed), Counter[tuple[str, str]]()
    with tempfile.TemporaryDirectory() as scratch, sites.web_hook() as (hook, posts):
        start, site = lay_out(Path(scratch, "start"), hook), Path(scratch, "site", "site.toml")
        shutil.copytree(start.parent, site.parent)
        moments = run_monitor(site)
        assert moments and set(moments) == set(STAGES.values())
        expected = state_of(site)
        lines = {line for post in posts for line in post["message"].split("\n\n")}
        assert lines and all(alert["delivered"] for alert in expected["status"]["alerts"])
        for number in range(given.kills):
            shutil.rmtree(site.parent)
            shutil.copytree(start.parent, site.parent)
            posts.clear()
            stage = sorted(moments)[number % len(moments)]
            fatal = stage, draw.randrange(moments[stage])
            counts[stage, "killed"] += run_monitor(site, fatal) is None
            run_monitor(site)
            found, told = state_of(site), "\n".join(post["message"] for post in posts)
            differing = [part for part in expected if found[part] != expected[part]]
            differing += ["messages"] * any(line.partition(": ")[2] not in told for line in lines)
            counts[stage, "same"] += not differing
            if differing:
                print(f"Killed at {fatal}: {', '.join(differing)}", file=sys.stderr)
    print_table(
        ["Killed during", "Moments", "Kills", "Same state, and every alert delivered"],
        (
            [stage, n, counts[stage, "killed"], counts[stage, "same"]]
            for stage, n in moments.items()
        ),
    )


if __name__ == "__main__":
    main()
