"""One run at a time. The one at work leaves signs of life, so that the others know if it hangs."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from filelock import FileLock, Timeout

from ..model.errors import SlopewatchError
from .site import SiteFile
from .times import HOUR, readable

LOCK, PULSE = "monitor.lock", "monitor.pulse"
FIRST_PULSE_SECONDS = 1.0  # that a run which has just taken the lock may need to show it


class BusyError(SlopewatchError):
    """Another run is at work."""


@contextmanager
def only_run(site: SiteFile) -> Iterator[None]:
    site.results.mkdir(parents=True, exist_ok=True)
    lock = FileLock(site.results / LOCK, blocking=False)
    try:
        lock.acquire()
    except Timeout:
        if _stuck_since(site):
            time.sleep(FIRST_PULSE_SECONDS)
        if since := _stuck_since(site):
            raise SlopewatchError(
                f"another run holds {site.results / LOCK}, and has finished nothing since "
                f"{readable(since)}; end that process, or raise alerts.stuck_hours if one scan "
                "takes so long"
            ) from None
        raise BusyError(
            "another run is at work on this site; try again when it has finished"
        ) from None
    try:
        show_life(site)
        yield
    finally:
        lock.release()


def show_life(site: SiteFile) -> None:
    with suppress(OSError):  # a full disk is reported by what needs it more
        (site.results / PULSE).touch()


def _stuck_since(site: SiteFile) -> float | None:
    if not (pulse := site.results / PULSE).exists():
        show_life(site)  # the holder is of a release that leaves none, so count from now
    last = pulse.stat().st_mtime
    return last if time.time() - last > site.alerts.stuck_hours * HOUR else None
