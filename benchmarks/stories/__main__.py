"""Plays what happens at real sites through `slopewatch monitor`, and judges what it says.

Each story is a few small daily scans of a simulated slope, under the site file that `init` writes.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import of_cover
import of_falls
import of_movement
import of_scans
from playing import STORIES, Site

ABOUT = of_movement, of_falls, of_cover, of_scans


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, epilog=" ".join(m.__doc__ for m in ABOUT))
    parser.add_argument("stories", nargs="*", metavar="STORY", help=", ".join(STORIES))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="leave the sites in this new folder")
    given, missed = parser.parse_args(), 0
    names = given.stories or list(STORIES)
    with tempfile.TemporaryDirectory() as scratch:
        for name in names:
            checks = STORIES[name](Site((given.keep or Path(scratch)) / name, given.seed))
            misses = [check for check, holds in checks.items() if not holds]
            print(f"{name:20}{'MISSES ' + '; '.join(misses) if misses else 'holds'}", flush=True)
            missed += bool(misses)
    print(f"{len(names) - missed} of {len(names)} stories hold")
    return bool(missed)


sys.exit(main())
