"""How much memory there is, how much a command would take, and so whether it works in tiles."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from ..errors import InputError
from ..options import TilingOptions

MB = 1_000_000
LEAST_ROOM = 50 * MB
# Of a limit, for what the allocator holds back and for errors of the estimates.
SLACK = 0.08
# Of the available memory, leaving the rest to the file cache and to other programs.
FAIR_SHARE = 0.8
# Address space that threads and libraries take, but hardly touch.
RESERVED_SPACE = 400 * MB
CGROUPS = Path("/sys/fs/cgroup")


class Appetite(NamedTuple):
    """Bytes that a command takes."""

    libraries: int
    per_point: int  # in one piece, on a sparse cloud, which is the worst case


FILTERING = Appetite(130 * MB, 380)
GRIDDING = Appetite(170 * MB, 380)
COMPARING = Appetite(350 * MB, 750)


class Budget(NamedTuple):
    limit: int
    room: int  # what is left of it for arrays


def budget_for(
    options: TilingOptions, appetite: Appetite, points: Callable[[], int]
) -> Budget | None:
    """`None` if tiles were not asked for, and the work fits in one piece."""
    least = math.ceil((appetite.libraries + LEAST_ROOM) / (1 - SLACK) / (10 * MB)) * 10 * MB
    limit = options._limit
    if limit is None:
        share = max(FAIR_SHARE * available(), least)
        if not options.scheduler and appetite.libraries + appetite.per_point * points() <= share:
            return None
        # Round, so that a resumed run is likely to cut the same tiles.
        step = 2 ** (int(math.log2(share)) - 1)
        limit = max(int(share // step * step), least)
    if limit < least:
        raise InputError(
            f"max-memory is {options.max_memory}, but this command needs at least {least // MB}MB"
        )
    return Budget(limit, int((1 - SLACK) * limit) - appetite.libraries)


def available() -> int:
    """Bytes that this process could hold in all, within any container's limit and `ulimit`."""
    own = psutil.Process().memory_info()
    rooms = [psutil.virtual_memory().available, *cgroup_rooms(Path("/proc/self/cgroup"), CGROUPS)]
    if sys.platform == "linux":
        import resource

        for kind, used in ((resource.RLIMIT_AS, own.vms), (resource.RLIMIT_DATA, own.data)):
            if (most := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                rooms.append(most - used - RESERVED_SPACE)
    return int(min(rooms) + own.rss)


def cgroup_rooms(membership: Path, root: Path) -> Iterator[int]:
    """What is left under the limit of each control group, in either version of them."""
    for line in membership.read_text().splitlines() if membership.exists() else ():
        _, controllers, place = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        names = ("limit_in_bytes", "usage_in_bytes") if controllers else ("max", "current")
        for group in (Path(place), *Path(place).parents):
            folder = root / controllers / group.relative_to("/")
            with suppress(OSError, ValueError):  # no limit reads as "max"
                limit, used = (int((folder / f"memory.{name}").read_text()) for name in names)
                counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                cache = counts.get("total_inactive_file", counts.get("inactive_file", "0"))
                yield limit - used + int(cache)
