"""Takes a scan's time from the surest source that it has: its name, its content, or its file."""

import time
from contextlib import suppress
from datetime import UTC, date, datetime, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

from ...model.errors import InputError
from ..site import SiteFile
from ..store.records import Dated
from ..times import DAY
from .names import Named, time_in_name
from .pattern import time_by_pattern

GPS_START, LEAP_SECONDS = datetime(1980, 1, 6, tzinfo=UTC).timestamp(), 18
# A clock that was never set, or counts from elsewhere, gives a time before this or yet to come.
EARLIEST_YEAR = 1995
EARLIEST_RECORD = datetime(EARLIEST_YEAR, 1, 1, tzinfo=UTC).timestamp()
FROM_NAME = "file name"
REMEDY = "name it as 2026-03-01_1430, or set name_pattern in the site file"


def acquisition_time(entry: Path, modified: float, site: SiteFile) -> Dated:
    """Raises `InputError` if its name is ambiguous, and nothing settles that."""
    named = _named(entry.name, site)
    if not named and entry.is_dir():
        inside = (_named(file.name, site) for file in sorted(entry.iterdir()))
        named = next((each for each in inside if each and not each.doubt), None)
    if named and not named.doubt and not named.others:
        return Dated(named.moment.timestamp(), FROM_NAME)
    recorded, created = _recorded(entry)
    if named and named.others:
        moments = named.moment, *named.others
        if not recorded or all(abs(m.timestamp() - recorded) > 1.5 * DAY for m in moments):
            days = " or ".join(f"{day:%d %B %Y}".lstrip("0") for day in dict.fromkeys(moments))
            raise InputError(f"the date in {entry.name} could be {days}; {REMEDY}")
    if recorded:
        return Dated(recorded, "GPS time")
    if named:
        return Dated(named.moment.timestamp(), FROM_NAME, named.doubt)
    if created and created.year >= EARLIEST_YEAR:
        day = datetime(created.year, created.month, created.day, tzinfo=_zone(site)).timestamp()
        # A header holds only the day. The file's own time tells scans of one day apart.
        taken = modified if 0 <= modified - day < DAY else day
        return Dated(taken, "header", "that may be the day on which it was exported")
    return Dated(modified, "modification time", "that may be when it was exported or copied")


def sure_time_in(name: str, site: SiteFile) -> Dated | None:
    named = _named(name, site)
    is_sure = named and not named.doubt and not named.others
    return Dated(named.moment.timestamp(), FROM_NAME) if named and is_sure else None


def _named(name: str, site: SiteFile) -> Named | None:
    stated = time_by_pattern(name, site.name_pattern, _zone(site)) if site.name_pattern else None
    return stated or time_in_name(name, _zone(site), datetime.fromtimestamp(time.time(), UTC))


def _zone(site: SiteFile) -> tzinfo:
    return UTC if site.timezone == "UTC" else ZoneInfo(site.timezone)


def _recorded(entry: Path) -> tuple[float | None, date | None]:
    from ...io.clouds import recorded_times

    with suppress(InputError):  # it is a raster, or is set aside with the reason in its turn
        gps_time, created = recorded_times(entry)
        taken = GPS_START + (gps_time or 0) - LEAP_SECONDS
        return taken if EARLIEST_RECORD < taken < time.time() + DAY else None, created
    return None, None
