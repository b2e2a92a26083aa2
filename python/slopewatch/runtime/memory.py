"""The process's memory: how much it may take, and giving back what it has freed."""

import gc
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

MB = 1_000_000
# Of the free memory, leaving the rest to the file cache and to other programs.
FAIR_SHARE = 0.8
# Address space that threads and libraries take, but hardly touch.
RESERVED_SPACE = 400 * MB
CGROUPS = Path("/sys/fs/cgroup")
TRIM_THRESHOLD, MMAP_THRESHOLD, ARENA_MAX = -1, -3, -8
THREADS_TO_HEAP = 2  # more would wait for each other
AMPLE_ROOM = 1000 * MB

_is_loading = False
_room = ContextVar("room", default=math.inf)


def available() -> int:
    """Bytes that this process may hold in all, within any container's limit and `ulimit`."""
    import psutil

    own = psutil.Process().memory_info()
    rooms = [psutil.virtual_memory().available, *cgroup_rooms(Path("/proc/self/cgroup"), CGROUPS)]
    if sys.platform == "linux":
        import resource

        for kind, used in ((resource.RLIMIT_AS, own.vms), (resource.RLIMIT_DATA, own.data)):
            if (most := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                rooms.append(most - used - RESERVED_SPACE)
    return int(FAIR_SHARE * (min(rooms) + own.rss))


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


def is_available(size: float) -> bool:
    """Whether so many more bytes can be taken. The system would kill, not refuse."""
    import psutil

    return bool(size + psutil.Process().memory_info().rss <= available())


def begin_loading() -> None:
    """Libraries make many objects and no garbage, and looking for some takes 0.2 s."""
    global _is_loading
    _is_loading = True
    gc.disable()
    # What one thread frees is of no use to another unless they share a heap: a quarter of the peak.
    _call_glibc("mallopt", ARENA_MAX, max((os.cpu_count() or 1) // THREADS_TO_HEAP, 1))


def end_loading() -> None:
    global _is_loading
    if _is_loading:
        _is_loading = False
        gc.freeze()
        gc.enable()


def trim_heap() -> None:
    _call_glibc("malloc_trim", 0)


def keep_no_large_blocks() -> None:
    """From now on. It would keep blocks of up to 32 MB, which is faster but hard to foresee."""
    _call_glibc("mallopt", MMAP_THRESHOLD, 8 << 20)
    _call_glibc("mallopt", TRIM_THRESHOLD, 24 << 20)
    trim_heap()


@contextmanager
def within(room: float) -> Iterator[None]:
    """Arrays may take only so many bytes."""
    keep_no_large_blocks()
    entered = _room.set(room)
    try:
        yield
    finally:
        _room.reset(entered)


def is_tight() -> bool:
    """Whether a limit has room for only one step at a time."""
    return _room.get() < AMPLE_ROOM


def _call_glibc(name: str, *arguments: int) -> None:
    """Only glibc has these functions, and needs them."""
    import ctypes

    with suppress(OSError, AttributeError, TypeError):
        getattr(ctypes.CDLL(None), name)(*arguments)
