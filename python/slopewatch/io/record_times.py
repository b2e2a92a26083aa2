"""The times of a record: dates in one column or several, or a count of days, hours or the like."""

import re
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

import numpy as np

from ..model.arrays import Floats
from ..model.errors import InputError
from .dates import DateOrder, Spelling, clock_of, order_of, spelling_of
from .record_columns import DURATIONS, YEAR_DAYS, Column
from .sheet_numbers import Decimal, is_gap, numbers_of
from .sheets import Sheet

# A number of days; dates alone; dates with times of day; and those with their zone.
TimeForm = Literal["days", "dates", "local", "utc"]

EPOCH, DAY = datetime(1970, 1, 1), timedelta(days=1)
SAMPLE_CELLS = 25
# Counts in these ranges are from 1970, in seconds or milliseconds, and not from the record's start.
UNIX_COUNTS = {(3e8, 5e9): DURATIONS["s"], (3e11, 5e12): DURATIONS["ms"]}
CALENDAR_YEARS = (1950, 2100)
SPREADSHEET_DAYS, SPREADSHEET_DAY_OF_1970 = (25_569, 73_050), 25_569
CALENDAR_PARTS = ("year", "month", "day", "hour", "minute", "second")


class Times(NamedTuple):
    days: Floats  # for dates, since 1970; NaN where there is none
    form: TimeForm
    columns: list[Column]
    notes: tuple[str, ...] = ()


def moment_of(day: float) -> datetime:
    return EPOCH + timedelta(seconds=round(day * DAY.total_seconds()))


def times_of(
    sheet: Sheet, columns: list[Column], order: DateOrder | None, decimal: Decimal | None
) -> Times:
    parts = [c for part in CALENDAR_PARTS for c in columns if c.words == (part,)]
    if [c.words[0] for c in parts[:3]] == [*CALENDAR_PARTS[:3]]:
        cells = [_joined([row.cells[c.at] for c in parts]) for row in sheet.rows]
        return _dated(sheet, cells, parts, order)
    named = [column for column in columns if column.role == "time"]
    dated = next((c for c in named + columns if _holds_dates(sheet, c)), None)
    if dated is None:
        counted = [c for c in named if c.days] or named or [c for c in columns if c.name][:1]
        return _counted(sheet, (counted or columns)[0], decimal)
    cells = sheet.column(dated.at)
    clock = next((c for c in columns if c != dated and _holds_clocks(sheet, c)), None)
    if clock is None:
        return _dated(sheet, cells, [dated], order)
    # A spreadsheet gives a date alone the time of midnight.
    dates = (re.sub(r"[ T]0?0:00(:00)?$", "", cell) for cell in cells)
    clocks = (_as_clock(cell, clock) for cell in sheet.column(clock.at))
    cells = [date and f"{date} {time}" for date, time in zip(dates, clocks, strict=True)]
    return _dated(sheet, cells, [dated, clock], order)


def _joined(parts: list[str]) -> str:
    clock = [part.zfill(2) for part in parts[3:]]
    return f"{'-'.join(parts[:3])} {':'.join(clock)}"


def _sample(sheet: Sheet, column: Column) -> list[str]:
    rows = sheet.rows[:: len(sheet.rows) // SAMPLE_CELLS + 1]
    return [row.cells[column.at] for row in rows if not is_gap(row.cells[column.at])]


def _holds_dates(sheet: Sheet, column: Column) -> bool:
    cells = _sample(sheet, column)
    return 2 * sum(spelling_of(cell) is not None for cell in cells) > len(cells)


def _as_clock(cell: str, column: Column) -> str:
    return cell.zfill(4) if cell.isdigit() and len(cell) == 3 and column.role == "time" else cell


def _holds_clocks(sheet: Sheet, column: Column) -> bool:
    is_named = column.words in [("time",), ("hour",), ("time", "utc"), ("zeit",), ("uhrzeit",)]
    cells = [_as_clock(cell, column) for cell in _sample(sheet, column)]
    clocks = [cell for cell in cells if ":" in cell or (is_named and clock_of(cell))]
    is_clock = 2 * len(clocks) > len(cells) if ":" in "".join(cells) else clocks == cells
    return bool(clocks) and is_clock and any(map(clock_of, clocks))


def _dated(sheet: Sheet, cells: list[str], columns: list[Column], order: DateOrder | None) -> Times:
    spellings: dict[int, Spelling] = {}
    for row, cell in enumerate(cells):
        if spelling := spelling_of(cell):
            spellings[row] = spelling
        elif not is_gap(cell):
            raise sheet.fault(row, f"has {cell!r} for a date; write it as 2026-03-01 14:30")
    order = order or order_of(list(spellings.values()))
    if order is None:
        row = next(row for row, s in spellings.items() if s.is_open and s.day != s.month)
        raise sheet.fault(
            row,
            f"has {cells[row]!r}, which could be day or month first, and no other date tells; "
            "pass --dates day-first or --dates month-first",
        )
    zones = [s.zone for s in spellings.values() if s.zone]
    days = np.full(len(cells), np.nan)
    for row, spelling in spellings.items():
        try:
            moment = spelling.moment(order)
        except ValueError:
            taken = f" if dates are {order}" if spelling.is_open else ""
            raise sheet.fault(
                row, f"has {cells[row]!r}, which is no day of the calendar{taken}; correct it"
            ) from None
        moment = moment.replace(tzinfo=moment.tzinfo or (zones[0] if zones else UTC))
        days[row] = moment.timestamp() / DAY.total_seconds()
    if not zones:
        has_clocks = any(s.clock is not None for s in spellings.values())
        return Times(days, "local" if has_clocks else "dates", columns)
    notes = (f"times that name no zone were taken to be in {zones[0]}",)
    return Times(days, "utc", columns, notes if len(zones) < len(spellings) else ())


def _counted(sheet: Sheet, column: Column, decimal: Decimal | None) -> Times:
    counts, has_units = numbers_of(sheet, column.at, decimal, DURATIONS)
    known = counts[np.isfinite(counts)]

    def are_within(limits: tuple[float, float]) -> bool:
        return bool(len(known) and limits[0] <= known.min() and known.max() <= limits[1])

    if has_units:
        return Times(counts, "days", [column])
    for limits, unit in UNIX_COUNTS.items():
        if are_within(limits):
            return Times(counts * unit, "utc", [column], ("times were taken to count from 1970",))
    if are_within(CALENDAR_YEARS) and column.days == YEAR_DAYS:
        return Times((counts - EPOCH.year) * YEAR_DAYS, "local", [column])
    if column.days:
        notes = (f"times are given in days, though {column.name!r} is not",)
        return Times(counts * column.days, "days", [column], notes if column.days != 1 else ())
    if are_within(CALENDAR_YEARS) and np.any(known % 1):
        raise InputError(
            f"the times in {sheet.path}, such as {known[0]:.7g}, could be years or days; name "
            "their column `year` or `days`"
        )
    if are_within(SPREADSHEET_DAYS) and {"date", "datum"} & set(column.words):
        notes = ("dates were taken to be a spreadsheet's numbers of days",)
        return Times(counts - SPREADSHEET_DAY_OF_1970, "local", [column], notes)
    return Times(counts, "days", [column], ("times were taken to be in days",))
