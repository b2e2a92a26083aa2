"""The site file's `name_pattern`, which says where in a name the time stands."""

import re
from contextlib import suppress
from datetime import datetime, tzinfo
from functools import cache

from ...io.dates import MONTHS
from .clocks import Clock
from .names import Named, in_zone, plain

_WORD = f"({'|'.join(sorted(MONTHS, key=len, reverse=True))})"
CODES = {"Y": r"(\d{4})", "y": r"(\d\d)", "j": r"(\d{3})", "b": _WORD, "B": _WORD}
CODES |= dict.fromkeys("mdHI", r"(\d\d?)") | dict.fromkeys("MS", r"(\d\d)")
CODES |= {"p": "([ap]m)", "z": r"(z|[-+]\d\d:?\d\d)"}
BETWEEN_NUMBERS = r"(?:(?<!\d)|(?!\d))"


@cache
def compiled(pattern: str) -> tuple[re.Pattern[str], list[str]]:
    """Its expression, and the code of each group. Raises `ValueError` if it cannot give a day."""
    codes, expression = [], ""
    for code, text in re.findall(r"%(.?)|([^%]+)", pattern):
        if text:
            expression += ".*?".join(map(re.escape, plain(text).split("*")))
        elif code not in CODES or code in codes:
            raise ValueError(f"%{code} is unknown, or stands twice; use %{' %'.join(CODES)} and *")
        else:
            codes.append(code)
            expression += CODES[code]
    has = {*codes}.intersection
    if not has("Yy") or not (has("j") or (has("d") and has("mbB"))):
        raise ValueError("it needs a year, a month and a day, as in %d-%m-%Y_%H%M")
    if len(has("Ip")) == 1:
        raise ValueError("%I and %p go together; for hours up to 23, use %H")
    return re.compile(BETWEEN_NUMBERS + expression + BETWEEN_NUMBERS, re.ASCII), codes


def time_by_pattern(name: str, pattern: str, zone: tzinfo) -> Named | None:
    expression, codes = compiled(pattern)
    for match in expression.finditer(plain(name)):
        values = [str(MONTHS.get(value, value)).upper() for value in match.groups()]
        layout = " ".join("%m" if code in "bB" else f"%{code}" for code in codes)
        with suppress(ValueError):
            read = datetime.strptime(" ".join(values), layout)
            clock = Clock(read - read.replace(hour=0, minute=0, second=0), 0, read.tzinfo)
            return in_zone(read.date(), clock, zone)
    return None
