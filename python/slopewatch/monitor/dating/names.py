"""Reads the time in a scan's name, as scanners and people write it."""

import re
import unicodedata
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

from .clocks import Clock, clock_after, clock_elsewhere
from .days import OLDEST_SHORT, YEAR, Day, days_in

# A short run of digits, with no time of day, is surely a date only if that is so recent.
RECENT = 2 * YEAR
FIRST_DIGITAL_YEAR = 1990  # before which eight digits are likelier the number of a job
MAY_BE_NO_DATE = "the digits in its name may be no date"
RIEGL = re.compile(r"\d{6}[-_t ]?\d{6}")  # such names always have the year first
UNIX_TIME = re.compile(r"(?<!\d)(1\d{9})(?:\d{3})?(?!\d)")
EAST_ASIAN = {"年": "-", "月": "-", "日": " ", "时": "h", "時": "h", "分": "m", "秒": "s"}
EAST_ASIAN |= {"上午": "am", "午前": "am", "下午": "pm", "午後": "pm"}


class Named(NamedTuple):
    """With `others`, the name is ambiguous: it may as well mean those."""

    moment: datetime
    doubt: str | None = None
    others: tuple[datetime, ...] = ()


def plain(name: str) -> str:
    for sign, letters in EAST_ASIAN.items():
        name = name.replace(sign, letters)
    letters = unicodedata.normalize("NFKD", name.lower())
    kept = (c for c in letters if not unicodedata.combining(c))
    return "".join("-" if unicodedata.category(c) == "Pd" else c for c in kept)


def time_in_name(name: str, zone: tzinfo, now: datetime) -> Named | None:
    """`zone` is that of a time that states none."""
    text = plain(name)
    if not (days := days_in(text, now.date())):
        return _unix_time(text, now)
    first, *rest = days
    clock = clock_after(text, first.end)
    if first.others and not rest and _may_be_a_number(first, clock, now):
        return None
    rest = [day for day in rest if not _is_clock_of(first, clock, day)]
    named = _named(text, first, zone, now)
    rivals = [day for day in rest if day.start < first.end and day.day != first.day]
    if others := [*first.others, *(each for day in rivals for each in (day.day, *day.others))]:
        shifts = (day - first.day for day in others)
        return Named(named.moment, others=tuple(named.moment + shift for shift in shifts))
    if apart := [day for day in rest if abs(day.day - first.day) > timedelta(bool(clock))]:
        if first.is_short:  # one of them is no date at all, and the older is likelier not to be
            named = _named(text, max([first, *apart], key=lambda day: day.day), zone, now)
        return named._replace(doubt="its name holds two dates")
    return named


def in_zone(day: date, clock: Clock, zone: tzinfo) -> Named:
    moment = datetime.combine(day, time(), clock.zone or zone) + clock.time
    if clock.time and moment.utcoffset() != moment.replace(fold=1).utcoffset():
        return Named(moment, "the clocks changed in the hour of its name")
    return Named(moment, clock.doubt)


def _is_clock_of(first: Day, clock: Clock | None, other: Day) -> bool:
    """2026_03_01_2015 holds 03_01_2015, and 260301_121015 holds 121015."""
    if clock is None or not first.start < other.start < other.end <= clock.end:
        return False
    if other.start >= first.end:
        return other.is_short
    is_older = other.day.year <= first.day.year and (other.is_short or not first.is_short)
    return is_older and (other.is_short or other.end == clock.end)


def _named(text: str, day: Day, zone: tzinfo, now: datetime) -> Named:
    clock = clock_after(text, day.end)
    rest = f"{text[: day.start]}/{text[day.end :]}"
    named = in_zone(day.day, clock or clock_elsewhere(rest), zone)
    if day.is_short and clock and RIEGL.match(text, day.start):
        return named
    is_ancient = day.day.year < FIRST_DIGITAL_YEAR and text[day.start : day.end].isdigit()
    if is_ancient or _may_be_a_number(day, clock, now):
        return named._replace(doubt=MAY_BE_NO_DATE)
    return named._replace(doubt=day.doubt or named.doubt)


def _may_be_a_number(day: Day, clock: Clock | None, now: datetime) -> bool:
    is_old = now.date() - max((day.day, *day.others)) > RECENT
    return day.is_short and is_old and (not clock or bool(clock.doubt))


def _unix_time(text: str, now: datetime) -> Named | None:
    for digits in UNIX_TIME.findall(text):
        moment = datetime.fromtimestamp(int(digits), UTC)
        if -timedelta(1) < now - moment < OLDEST_SHORT:
            return Named(moment, MAY_BE_NO_DATE if now - moment > RECENT else None)
    return None
