"""Finds the time of day in a name. The name is in lower case, without accents."""

import re
from datetime import timedelta, tzinfo
from typing import NamedTuple

from ...io.dates import ZONE_HOURS, clock_of

HALF = r"[ap]\.?m\.?(?![a-z])"
FRACTION = r"(?:[.,]\d{1,6})?"
LEAD = re.compile(rf"[-_t,.@(\[ ]{{0,3}}(?:(?:at|um|a|kl\.?)[-_ ]?)?(?:(?P<half>{HALF})[-_ ]?)?")
DIGITS = [
    re.compile(pattern + r"(?!\d)", re.ASCII)
    for pattern in (
        r"(?P<h>\d\d?)(?P<mark>[-_.:; ])(?P<m>\d\d)(?:(?P=mark)(?P<s>\d\d)" + FRACTION + ")?",
        r"(?P<h>\d\d?)(?P<mark>h)(?P<m>\d\d)(?:(?:m|min)(?:(?P<s>\d\d)s?)?)?",
        r"(?P<h>\d\d)(?P<m>\d\d)(?:(?P<s>\d\d)(?:\d{3}|" + FRACTION + "))?",
        r"(?P<h>\d)(?P<m>\d\d)",
        r"(?P<h>\d\d?)",
    )
]
# What makes a number a time, and what makes it a measure.
WORD = re.compile(rf"[-_. ]?(?P<half>{HALF})| ?(?:h|hrs?|uhr)(?![a-z])")
UNIT = re.compile(r" ?(?:[ckm]?m|[km]?hz|m?deg|k|pts|ppm|gb|mb)(?![a-z])|%")
ZONE = re.compile(
    rf"(?:[-_ ]?(?P<name>{'|'.join(ZONE_HOURS)})(?![a-z]))?"
    r"(?:[_ ]?(?P<sign>[-+])(?P<hours>[01]?\d)(?:[:._-]?(?P<minutes>00|30|45))?(?!\d))?"
)
# Each of these is the name of several zones.
UNKNOWN_ZONE = re.compile(r"[-_ ]?(?:est|cst|ist|bst|ast)(?![a-z])")
PLAIN_ELSEWHERE = re.compile(rf"(?<![a-z\d])\d\d?(?:[:h]\d\d|(?:[-_.:]?\d\d){{0,2}} ?{HALF})")
MAYBE_ELSEWHERE = re.compile(
    rf"(?<![a-z\d])(?:(?!00)(?:[01]\d|2[0-3])(?:[-_.]?[0-5]\d){{1,2}}|\d\d?h|{HALF})(?![a-z\d])"
)
LONGEST_SCAN = timedelta(hours=3)  # so 0900-1000 may be its start and end
MAY_BE_A_NUMBER = "the digits after its date may be a time or a number"


class Clock(NamedTuple):
    time: timedelta
    end: int
    zone: tzinfo | None = None
    doubt: str | None = None


def clock_after(name: str, start: int) -> Clock | None:
    """The one that stands right there, with its zone."""
    lead = LEAD.match(name, start)
    assert lead is not None  # all of it is optional
    for pattern in DIGITS:
        if (digits := pattern.match(name, lead.end())) and (clock := _clock(name, lead, digits)):
            return clock
    return None


def clock_elsewhere(rest: str) -> Clock:
    """In what is left of a name without its date. Midnight, if there is plainly none."""
    if (plain := PLAIN_ELSEWHERE.search(rest)) and (clock := clock_after(rest, plain.start())):
        return clock
    doubt = "its name may hold a time of day apart from its date"
    return Clock(timedelta(), 0, doubt=doubt if MAYBE_ELSEWHERE.search(rest) else None)


def _clock(name: str, lead: re.Match[str], digits: re.Match[str]) -> Clock | None:
    parts, word = digits.groupdict(), WORD.match(name, digits.end())
    half = (word and word["half"]) or lead["half"] or ""
    if int(parts["h"]) > 12:
        half = ""  # as in 14.30 PM
    read = clock_of(f"{parts['h']}:{parts.get('m') or '00'}:{parts.get('s') or '00'}{half}")
    if not read or read[0] is None or read[0] > timedelta(1):
        return None
    is_marked = bool(word or half or parts.get("s") or parts.get("mark") in (":", "h"))
    is_marked |= lead[0] in ("", "t") or lead[0].strip("-_ ") in ("at", "um")
    if not word and not parts.get("s") and UNIT.match(name, digits.end()):
        return None
    if not is_marked and (len(digits[0]) == 1 or (len(digits[0]) == 3 and digits[0][0] == "0")):
        return None  # a serial number
    end = word.end() if word else digits.end()
    clock = _with_zone(Clock(read[0], end), name, is_iso=lead[0] == "t")
    return clock if is_marked or _is_plain(parts) else clock._replace(doubt=MAY_BE_A_NUMBER)


def _is_plain(parts: dict[str, str]) -> bool:
    """Whether bare digits are surely a time. 0001 is more likely a count."""
    hour, minute, mark = parts["h"], parts.get("m"), parts.get("mark")
    if minute is None or len(hour) == 1:
        return mark == "." and int(hour) >= 5
    return bool(mark or int(hour) or int(minute) % 5 == 0)


def _with_zone(clock: Clock, name: str, is_iso: bool) -> Clock:
    found = ZONE.match(name, clock.end)
    assert found is not None  # all of it is optional
    unsure = clock._replace(doubt="what follows the time in its name may be a zone")
    if not found[0]:
        return unsure if UNKNOWN_ZONE.match(name, clock.end) else clock
    hours, minutes = int(found["hours"] or 0), int(found["minutes"] or 0)
    if not found["name"]:
        is_west = found["sign"] == "-"
        if hours > 14 or (is_west and (len(found["hours"]) == 1 or not 2 <= hours <= 12)):
            return clock
        may_be_end = (
            timedelta() < timedelta(hours=hours, minutes=minutes) - clock.time <= LONGEST_SCAN
        )
        if is_west and not is_iso and (found["minutes"] is None or may_be_end):
            return unsure
    read = clock_of(f"{found['name'] or 'utc'}{found['sign'] or '+'}{hours}:{minutes:02}")
    return clock._replace(zone=read and read[1], end=found.end())
