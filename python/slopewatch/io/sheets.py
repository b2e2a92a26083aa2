"""A table with dates or words in it, as a spreadsheet or a logger saves one: its header and cells.

Clouds have their own parser, which takes only numbers and is far quicker.
"""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..model.errors import InputError
from .check_points import CELL_ERROR, SUMMARY_WORDS
from .dates import spelling_of
from .dialects import COMMENT, SAMPLE_ROWS, SEPARATORS
from .limits import check_readable
from .text import decode

PLAIN = {0xA0: " ", 0x202F: " ", 0x2009: " ", 0x2212: "-", 0x1A: "", 0x200B: "", 0xFEFF: ""}
BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")
FIGURE = re.compile(r"[-+(]?[.,]?\d[\d.,' ]*(?:e[-+]?\d+)?\)?-? ?(?:[a-z]{1,5})?", re.IGNORECASE)
TIME_OF_DAY = re.compile(r"\d\d?:\d\d\S*|[ap]m|utc|[-+]\d\d:\d\d", re.IGNORECASE)
WORD = re.compile(r'"[^"]*"|\S+(?: +[\[(][^\s\])]*[\])])?')  # "x [m]" is one
FOOTER_WORDS = SUMMARY_WORDS | {"min", "max", "minimum", "maximum", "count", "end", "summe"}


class Row(NamedTuple):
    line: int
    cells: list[str]


class Sheet(NamedTuple):
    path: Path
    header: list[str] | None
    rows: list[Row]  # each as wide as the header
    separator: str | None

    def column(self, at: int) -> list[str]:
        return [row.cells[at] for row in self.rows]

    def fault(self, row: int, cause: str) -> InputError:
        return InputError(f"line {self.rows[row].line:,} of {self.path} {cause}")


def read_sheet(path: Path, is_header: Callable[[list[str]], bool]) -> Sheet:
    """`is_header` tells the line of names from titles, where it can."""
    check_readable(path)
    text = decode(path.read_bytes()).rstrip("\0").translate(PLAIN)
    if BINARY.search(text):
        raise InputError(f"{path} is not a table in text; save it as CSV")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    separator = max(SEPARATORS, key=lambda s: _score(path, text, s))
    rows = list(_rows(path, text, separator))
    first = _first_row(rows, is_header)
    if first is None:
        raise InputError(f"{path} holds no readings: no line has both a time and a number")
    header, first = _header(rows, first, is_header)
    body = [row for row in rows[first:] if not _is_comment(row) and row.cells != header]
    while len(body) > 1 and _is_footer(body[-1]):
        body.pop()
    width = len(header or max((row.cells for row in body[:SAMPLE_ROWS]), key=len))
    if separator is None and header:
        body = [_with_clock_joined(row, width) for row in body]
    sheet = Sheet(path, header, body, separator)
    for at, row in enumerate(body):
        # A remark beside a row is harmless; a number there means that the columns have slipped.
        if len(row.cells) > width and FIGURE.fullmatch(row.cells[width]):
            raise sheet.fault(
                at,
                f"has {len(row.cells)} values for {width} columns; name each column, and quote "
                "any value that holds the separator",
            )
        row.cells[:] = row.cells[:width] + [""] * (width - len(row.cells))
    return sheet


def _rows(path: Path, text: str, separator: str | None) -> Iterator[Row]:
    """Those that are not blank."""
    for line, fields in _split(path, text, separator):
        cells = [_bare(field) for field in fields]
        while cells and not cells[-1]:
            cells.pop()
        if any(cell.strip("-=_:+") for cell in cells):
            yield Row(line, cells)


def _split(path: Path, text: str, separator: str | None) -> Iterator[tuple[int, list[str]]]:
    if separator is None:
        for line, words in enumerate(io.StringIO(text), 1):
            yield line, [word.strip('"') for word in WORD.findall(words)]
        return
    # A quote in a comment opens no field.
    lines = (s.replace('"', "") if s.startswith(COMMENT) else s for s in io.StringIO(text))
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    while True:
        try:
            fields = next(reader, None)
        except csv.Error:
            fields = ["\n" * SAMPLE_ROWS]
        if fields is None:
            return
        if reader.line_num > line and _swallows_rows(fields, separator):
            raise InputError(f"line {line:,} of {path} opens a quote and leaves it open; close it")
        yield line, fields
        line = reader.line_num + 1


def _swallows_rows(fields: list[str], separator: str) -> bool:
    inner = [line for field in fields for line in field.split("\n")[1:]]
    return len(inner) >= SAMPLE_ROWS or any(_values_in(s.split(separator)) > 1 for s in inner)


def _bare(field: str) -> str:
    """Without what keeps a spreadsheet from reading it as a number or a formula."""
    cell = field.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.strip("'") if cell.startswith("'") else cell


def _values_in(cells: list[str]) -> int:
    return sum(bool(FIGURE.fullmatch(cell) or spelling_of(cell)) for cell in cells)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(COMMENT) and not CELL_ERROR.match(row.cells[0])


def _is_reading(row: Row) -> bool:
    return _values_in(row.cells) > 1 and not _is_comment(row)


def _score(path: Path, text: str, separator: str | None) -> int:
    """The rows that it splits into readings. In "1,5 2,5" commas leave a number in two pieces."""
    score = 0
    try:
        for row in islice(_rows(path, text, separator), SAMPLE_ROWS):
            is_torn = separator == "," and any(re.fullmatch(r"\d+ +-?\d+", c) for c in row.cells)
            score += _is_reading(row) and not is_torn
    except InputError:
        return score + 1  # the fault is told if this separator is chosen
    return score


def _first_row(rows: list[Row], is_header: Callable[[list[str]], bool]) -> int | None:
    """A title may hold a date and a number too, but it stands above the header."""
    readings = [at for at, row in enumerate(rows[: 5 * SAMPLE_ROWS]) if _is_reading(row)]
    if not readings:
        return None
    above = rows[: readings[len(readings) // 2]]
    named = (at for at, row in enumerate(above) if _names(row, is_header))
    header = next(named, -1)
    return next(at for at in readings if at > header)


def _uncommented(row: Row) -> list[str]:
    first = row.cells[0].lstrip("#/%! ")
    return [first, *row.cells[1:]] if first or not row.cells[0] else row.cells[1:]


def _names(row: Row, is_header: Callable[[list[str]], bool]) -> bool:
    return len(row.cells) > 1 and not _values_in(row.cells) and is_header(_uncommented(row))


def _header(
    rows: list[Row], first: int, is_header: Callable[[list[str]], bool]
) -> tuple[list[str] | None, int]:
    """The names, each with its unit if a line of units follows, and where the rows begin."""
    width = len(rows[first].cells)
    wordy = [
        at for at in range(first) if len(rows[at].cells) > 1 and not _values_in(rows[at].cells)
    ]
    named = [at for at in wordy if _names(rows[at], is_header)]
    fitting = [at for at in wordy if len(_uncommented(rows[at])) == width]
    if not named and not fitting:
        return None, first
    likely = [at for at in named if at in fitting] or named or fitting
    plain = [at for at in likely if not _is_comment(rows[at])] or likely
    # Of two such lines together, the second holds the units.
    at = (
        plain[-2]
        if plain[-2:] == [plain[-1] - 1, plain[-1]] and _is_units(rows[plain[-1]])
        else plain[-1]
    )
    header = _uncommented(rows[at])
    if at + 1 < first and _is_units(rows[at + 1]):
        units = _uncommented(rows[at + 1]) + [""] * len(header)
        header = [
            f"{n} ({u.strip('[]()')})" if u else n for n, u in zip(header, units, strict=False)
        ]
        at += 1
    # A first row with a bad value must not pass for a title, and be lost unseen.
    damaged = (n for n in range(at + 1, first) if _values_in(rows[n].cells))
    return header, next(damaged, first)


def _is_units(row: Row) -> bool:
    unit = re.compile(r"[\[(].*[\])]|[a-zµ°%/-]{0,3}|days|hours|met(?:re|er)s|[ymdhs:./ -]+")
    return len(row.cells) > 1 and all(unit.fullmatch(cell.lower()) for cell in _uncommented(row))


def _is_footer(row: Row) -> bool:
    first = next(cell for cell in row.cells if cell)
    has_no_value = not any(FIGURE.fullmatch(cell) for cell in row.cells)
    is_words = has_no_value and not spelling_of(first) and not CELL_ERROR.match(first)
    return is_words or first.strip(" :").casefold() in FOOTER_WORDS


def _with_clock_joined(row: Row, width: int) -> Row:
    """Spaces part the columns, and also a date from its time of day."""
    cells = list(row.cells)
    for at in reversed(range(1, len(cells))):
        if len(cells) > width and TIME_OF_DAY.fullmatch(cells[at]):
            cells[at - 1 : at + 1] = [f"{cells[at - 1]} {cells[at]}"]
    return Row(row.line, cells)
