"""Finds the days that a name may stand for. The name is in lower case, without accents."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta
from typing import NamedTuple

from ...io.dates import MONTH_NAMES, MONTHS

YEAR = timedelta(365.25)
# A year of two digits is believed only of a day since then.
OLDEST_SHORT = 20 * YEAR
# Of two ways to read such a day, the older is dismissed if it is older by this.
FAR_OLDER = 5 * YEAR

_ENGLISH = [word for word, month in MONTHS.items() if MONTH_NAMES[month - 1].startswith(word)]
_PARTS = {
    "YYYY": r"((?:19|20)\d\d)",
    "NN": r"(\d\d)",
    "N": r"(\d\d?)",
    "NTH": r"(\d\d?)(?:st|nd|rd|th|er)?",
    "WORD": rf"(?<![a-z])({'|'.join(MONTHS)})(?![a-z])",
    "ENGLISH": rf"(?<![a-z])({'|'.join(_ENGLISH)})(?![a-z])",
    "GAP": r"[-_., ]{0,3}(?:of |de )?",
    # A time of day may follow with nothing in between: a whole one, or after digits alone, any.
    "END": r"(?=(?:(?:[01]\d|2[0-3])[0-5]\d[0-5]\d)?(?!\d))",
    "GLUED": r"(?=(?:(?:[01]\d|2[0-3])(?:[0-5]\d(?:[0-5]\d(?:\d{3})?)?)?)?(?!\d))",
}


class Form(NamedTuple):
    pattern: re.Pattern[str]
    orders: list[str]  # of year, month and day; the usual one first


class Day(NamedTuple):
    """`others` are the days that the same letters may as well mean."""

    day: date
    start: int
    end: int
    is_short: bool = False  # its year has two digits
    others: tuple[date, ...] = ()
    doubt: str | None = None


def _form(parts: str, orders: str) -> Form:
    pattern = "".join(_PARTS.get(part, part) for part in parts.split())
    return Form(re.compile(rf"(?<!\d)(?=({pattern}))", re.ASCII), orders.split())


MARKS = "-", "_", r"\x20"
FULL_FORMS = [
    *(_form(f"YYYY {mark} N {mark} N END", "ymd") for mark in (*MARKS, r"\.")),
    *(_form(f"N {mark} N {mark} YYYY END", "dmy mdy") for mark in MARKS),
    _form(r"N \. N \. YYYY END", "dmy"),  # with points, the day comes first everywhere
    _form(r"N \. (1[3-9]|[23]\d) \. YYYY END", "mdy"),
    _form("YYYY NN NN GLUED", "ymd"),
    _form(r"NN NN (199\d|20[0-3]\d) GLUED", "dmy mdy"),
    _form("NTH GAP WORD GAP YYYY END", "dmy"),
    _form("YYYY GAP WORD GAP N END", "ymd"),
    _form(r"ENGLISH GAP NTH [-_.,\x20]+ YYYY END", "mdy"),
]
SHORT_FORMS = [
    *(_form(f"N {mark} N {mark} N END", "ymd dmy mdy") for mark in MARKS),
    _form(r"N \. N \. N END", "dmy ymd"),
    _form(r"NN NN NN (?!\d\d(?!\d)) GLUED", "ymd dmy mdy"),
    _form("NTH GAP WORD GAP NN END", "dmy ymd"),
    _form(r"ENGLISH GAP NTH [-_.,\x20]+ NN END", "mdy"),
]
VAGUE_FORMS = [
    _form(r"YYYY [-_] NN NN (?!\d)", "ymd"),
    _form("WORD GAP YYYY END", "my"),
    _form("YYYY GAP WORD", "ym"),
    _form(r"YYYY [-_.]? NN (?!\d)", "ym"),
]


def days_in(name: str, today: date) -> list[Day]:
    """Those of the plainest kind that it has, in the order in which they stand."""
    latest = today + timedelta(1)
    full = [day for form in FULL_FORMS for day in _found(form, name, date.max)]
    short = [day for form in SHORT_FORMS for day in _found(form, name, latest)]
    vague = [
        day._replace(doubt="its name holds no whole date")
        for form in VAGUE_FORMS
        for day in _found(form, name, latest)
    ]
    twins = [day for day in short if any(_is_twin(name, day, other, latest) for other in full)]
    found = full + twins or short or vague[:1]
    past = [day for day in found if min((day.day, *day.others)) <= latest]
    return sorted(past or found, key=lambda day: day.start)


def _is_twin(name: str, short: Day, full: Day, latest: date) -> bool:
    """What seems a year may be something else, as in 26_03_14_2015 or 200301120000."""
    if short.start == full.start:
        return name[short.end :][:6].isdigit()
    is_likelier = short.day.year > full.day.year or full.day > latest
    return short.start < full.start < short.end and is_likelier


def _found(form: Form, name: str, latest: date) -> Iterator[Day]:
    for match in form.pattern.finditer(name):
        read = {order: _day(order, match.groups()[1:], latest) for order in form.orders}
        if not (days := list(dict.fromkeys(filter(None, read.values())))):
            continue
        first, *others = days
        is_short = not any(len(part) == 4 and part.isdigit() for part in match.groups()[1:])
        found = Day(first, *match.span(1), is_short)
        if is_short and first == read[form.orders[0]] == max(days):
            if near := [day for day in others if first - day < FAR_OLDER]:
                found = found._replace(doubt=f"the date in its name could also be {near[0]}")
            others = []
        yield found._replace(others=tuple(others))


def _day(order: str, written: tuple[str, ...], latest: date) -> date | None:
    parts = dict(zip(order, written, strict=True))
    is_short = len(parts["y"]) == 2
    with suppress(ValueError):
        year, month = int(parts["y"]) + 2000 * is_short, MONTHS.get(parts["m"]) or int(parts["m"])
        day = date(year, month, int(parts.get("d", 1)))
        if len(parts["y"]) > 1 and day <= latest and not (is_short and latest - day > OLDEST_SHORT):
            return day
    return None
