"""Dates and times of day as people and their programs spell them."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Literal, NamedTuple

DateOrder = Literal["day-first", "month-first"]

# In English, and then German, French, Italian, Spanish, Portuguese and Dutch, without accents.
MONTH_NAMES = (
    "january januar janner janvier gennaio enero janeiro januari",
    "february februar fevrier febbraio febrero fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril aprile abril",
    "may mai maggio mayo maio mei",
    "june juni juin giugno junio junho",
    "july juli juillet luglio julio julho",
    "august aout agosto augustus",
    "september septembre settembre septiembre setembro",
    "october oktober octobre ottobre octubre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre dicembre diciembre dezembro",
)
# Each name, and each way to cut it short.
MONTHS = {
    name[:length]: number
    for number, names in enumerate(MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2}
ZONE_HOURS |= {"eest": 3, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
ZONE_HOURS |= {"edt": -4, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}
CENTURY_TURN = 70  # years of two digits from here on are 19xx

WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
YEAR, MONTH = r"(?P<year>(?:19|20)\d\d)", r"(?P<name>[a-z]{3,10})\.?"
ANY_YEAR, DAY = r"(?P<year>(?:19|20)?\d\d)", r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
CALENDARS = [
    re.compile(pattern + r"(?P<rest>\D.*)?")
    for pattern in (
        YEAR + r"(?P<mark>[-_./ ])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        r"(?P<first>\d\d?)(?P<mark>[-_./]) ?(?P<second>\d\d?)(?P=mark) ?" + ANY_YEAR,
        DAY + r"[-_./ ]*(?:of |de )?" + MONTH + r"[-_/, ]*(?:de )?" + ANY_YEAR,
        MONTH + r"[-_/ ]*" + DAY + r"[-_/, ]+" + ANY_YEAR,
        YEAR + r"[-_./ ]*" + MONTH + r"[-_/ ]*" + DAY,
        YEAR + r"(?P<month>0\d|1[0-2])(?P<day>[0-3]\d)(?P<digits>\d{4}|\d{6})?",
    )
]
CLOCK = re.compile(
    r"(?:[-_t, ]|at)*(?:(?P<hour>\d\d?)(?:[-_.:h]?(?P<minute>\d\d)"
    r"(?:[-_.:m]?(?P<second>\d\d(?:[.,]\d+)?)s?)?)?(?: ?h| uhr)? ?(?:(?P<half>[ap])\.?m\.?)?)?"
    r" ?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
# What a scan's name has about its date: a word before it, and the ending of a file.
NAME_TRIMMINGS = re.compile(r"^[a-z][\w-]*?[-_ ]?(?=(?:19|20)\d\d)|(?:\.[a-z][a-z\d]{1,3})+$")


class Spelling(NamedTuple):
    """A date as it is written. Where `is_open`, day and month may be the other way round."""

    year: int
    month: int
    day: int
    clock: timedelta | None
    zone: tzinfo | None
    is_open: bool = False
    mark: str = ""

    def moment(self, order: DateOrder) -> datetime:
        """Raises `ValueError` if the calendar has no such day."""
        swap = self.is_open and order == "month-first"
        month, day = (self.day, self.month) if swap else (self.month, self.day)
        return datetime(self.year, month, day, tzinfo=self.zone) + (self.clock or timedelta())


def spelling_of(cell: str) -> Spelling | None:
    text = " ".join(cell.lower().split())
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return _spelling(WEEKDAY.sub("", text)) or _spelling(NAME_TRIMMINGS.sub("", text))


def _spelling(text: str) -> Spelling | None:
    match = next(filter(None, (calendar.fullmatch(text) for calendar in CALENDARS)), None)
    if match is None:
        return None
    parts = match.groupdict()
    written = parts.get("name") or parts.get("month") or parts["second"]
    month = int(written) if written.isdigit() else MONTHS.get(written)
    clock = clock_of((parts.get("digits") or "") + (parts["rest"] or ""))
    if month is None or clock is None:
        return None
    year = int(parts["year"])
    year += 0 if year >= 100 else 1900 if year >= CENTURY_TURN else 2000
    day = int(parts.get("day") or parts["first"])
    return Spelling(year, month, day, *clock, "first" in parts, parts.get("mark") or "")


def clock_of(text: str) -> tuple[timedelta | None, tzinfo | None] | None:
    """The time of day and the zone, each if it is given; none if the text is something else."""
    match = CLOCK.fullmatch(text.lower())
    if match is None or (match["zone"] and match["zone"] not in ZONE_HOURS):
        return None
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if hour > (12 if match["half"] else 24) or minute > 59 or second >= 61:
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    clock = timedelta(hours=hour, minutes=minute, seconds=second) if match["hour"] else None
    if not match["zone"] and not match["sign"]:
        return clock, None
    offset = timedelta(hours=int(match["hours"] or 0), minutes=int(match["minutes"] or 0))
    offset *= -1 if match["sign"] == "-" else 1
    with suppress(ValueError):
        return clock, timezone(offset + timedelta(hours=ZONE_HOURS[match["zone"] or "z"]))
    return None


def order_of(spellings: Sequence[Spelling]) -> DateOrder | None:
    """What the dates themselves show; none if it matters and they do not."""
    open_ones = [s for s in spellings if s.is_open]
    if telling := next((s for s in open_ones if max(s.day, s.month) > 12), None):
        return "day-first" if telling.day > 12 else "month-first"
    # With points, the day comes first wherever they are used.
    return "day-first" if all(s.mark == "." or s.day == s.month for s in open_ones) else None
