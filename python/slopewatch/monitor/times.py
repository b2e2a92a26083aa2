"""When a scan was taken."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

from ..model.errors import InputError

DAY, HOUR = 86_400.0, 3_600.0
YEAR_FIRST = re.compile(
    r"(?<!\d)((?:19|20)\d\d)(?:([-_. ])(\d\d?)\2(\d\d?)|(\d\d)(\d\d))"
    r"(?:[-_T ]{0,3}(\d\d)[-_.:h]?(\d\d)(?:[-_.:m]?(\d\d))?(Z|\+\d\d:?\d\d)?)?(?!\d)"
)
YEAR_LAST = re.compile(
    r"(?<!\d)(\d\d?)([-_.])(\d\d?)\2((?:19|20)\d\d)(?:[-_ ]+(\d\d)[-_.:h]?(\d\d))?(?!\d)"
)
GPS_START = datetime(1980, 1, 6, tzinfo=UTC).timestamp()
GPS_ADJUSTMENT, LEAP_SECONDS = 1e9, 18


def iso(seconds: float) -> str:
    return datetime.fromtimestamp(round(seconds), UTC).isoformat()


def readable(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M} UTC"


def acquisition_time(path: Path, zone_name: str) -> tuple[float, str]:
    """The time, and where it came from."""
    zone = UTC if zone_name == "UTC" else ZoneInfo(zone_name)
    if named := time_in_name(path.name, zone):
        return named.timestamp(), "file name"
    if path.suffix.lower() in (".las", ".laz", ".gz", ".zip") and path.is_file():
        from ..io.clouds import recorded_times

        with suppress(InputError):  # it is set aside, with the reason, when its turn comes
            gps_time, created = recorded_times(path)
            if gps_time is not None:
                return GPS_START + GPS_ADJUSTMENT + gps_time - LEAP_SECONDS, "GPS time"
            if created is not None:
                modified = datetime.fromtimestamp(path.stat().st_mtime, zone)
                day = datetime(created.year, created.month, created.day, tzinfo=zone)
                # A header holds only the day. The file's own time tells scans of one day apart.
                return (modified if modified.date() == created else day).timestamp(), "header"
    return path.stat().st_mtime, "modification time"


def time_in_name(name: str, zone: tzinfo) -> datetime | None:
    for match in YEAR_FIRST.finditer(name):
        year, month, day = int(match[1]), int(match[3] or match[5]), int(match[4] or match[6])
        if offset := match[10]:
            zone = (
                UTC
                if offset == "Z"
                else timezone(timedelta(hours=int(offset[1:3]), minutes=int(offset[-2:])))
            )
        for clock in (match.group(7, 8, 9), ()):  # the digits after a date may be a serial number
            with suppress(ValueError):
                hour, minute, second = [int(part or 0) for part in clock] or (0, 0, 0)
                return datetime(year, month, day, hour, minute, second, tzinfo=zone)
    if last := YEAR_LAST.search(name):
        first, other = int(last[1]), int(last[3])
        if last[2] != "." and first != other and max(first, other) <= 12:
            raise InputError(
                f"the date in {name} could be day or month first; name it as year-month-day"
            )
        day, month = (other, first) if other > 12 else (first, other)
        with suppress(ValueError):
            return datetime(
                int(last[4]), month, day, int(last[5] or 0), int(last[6] or 0), tzinfo=zone
            )
    return None
