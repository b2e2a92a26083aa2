"""Records of displacement through time: from prisms, GNSS, extensometers or a site's series."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats, Mask
from ..model.errors import InputError
from .dates import DateOrder
from .record_columns import LENGTHS, Column, column_of
from .record_times import TimeForm, times_of
from .sheet_numbers import Decimal, is_gap, numbers_of
from .sheets import FIGURE, Sheet, read_sheet

Z95 = 1.96
# With so few times for its rows, a table holds several subjects, whatever it calls their column.
REPEATED_SHARE = 0.6
AXES = ("x", "y", "z")
HEADER_HINT = "name its columns in a header, such as time,displacement_mm,error_mm"


class Record(NamedTuple):
    """One measure of one subject, oldest first."""

    zone: str | None  # the subject, where the file has several or names it
    columns: tuple[str, ...]
    days: Floats
    values: Floats  # a row for each reading, with one column or a vector's
    errors: Floats  # at 95%; NaN where none is stated
    is_in_metres: bool  # otherwise no unit is stated, which a forecast does not need
    form: TimeForm
    notes: tuple[str, ...]


class Measure(NamedTuple):
    name: str | None  # if each column is a subject
    columns: list[Column]
    errors: list[Column]


def read_records(
    path: Path, order: DateOrder | None = None, decimal: Decimal | None = None
) -> list[Record]:
    """One for each subject. A subject whose vectors cover only the later readings has two."""
    sheet = read_sheet(path, _is_header)
    names = sheet.header or [""] * len(sheet.rows[0].cells)
    columns = [column_of(at, name) for at, name in enumerate(names)]
    times = times_of(sheet, columns, order, decimal)
    columns = [column for column in columns if column not in times.columns]
    measures = _measures(sheet, columns)
    tables = [_lengths(sheet, measure, decimal) for measure in measures]
    filled = [np.isfinite(values).all(axis=1) for values, _, _ in tables]
    if np.any(undated := np.any(filled, axis=0) & np.isnan(times.days)):
        raise sheet.fault(int(np.argmax(undated)), "has a reading but no time; add it")
    records = []
    for zone, is_its in _zones(sheet, columns, times.days):
        own: list[Record] = []
        for measure, (values, errors, in_metres), has in zip(measures, tables, filled, strict=True):
            rows = np.flatnonzero(is_its & has)
            rows = rows[np.argsort(times.days[rows], kind="stable")]
            if len(rows):
                name = ": ".join(filter(None, (zone, measure.name))) or None
                used = tuple(column.name for column in measure.columns)
                notes = times.notes + _gap_notes(times.days[is_its], times.days[rows])
                readings = times.days[rows], values[rows], errors[rows]
                own.append(Record(name, used, *readings, in_metres, times.form, notes))
        records += own if measures[0].name else _best_measures(own)
    if not records:
        raise InputError(f"{path} holds no readings: its displacements are all empty")
    return records


def _is_header(names: list[str]) -> bool:
    return any(column_of(at, name).role == "time" for at, name in enumerate(names))


def _holds_numbers(sheet: Sheet, column: Column) -> bool:
    cells = [cell for cell in sheet.column(column.at) if not is_gap(cell)]
    return 2 * sum(FIGURE.fullmatch(cell) is not None for cell in cells) > len(cells)


def _measures(sheet: Sheet, columns: list[Column]) -> list[Measure]:
    """Either ways to measure the same subjects, best first, or a column for each subject."""

    def having(*roles: str) -> list[Column]:
        return [column for column in columns if column.role in roles]

    def errors_of(words: set[str]) -> list[Column]:
        """Those that share most of the name, but none that are named for another length."""
        errors = having("error", "sigma")
        others = {w for c in having("movement", "displacement") for w in c.words} - words
        errors = [column for column in errors if not others & set(column.words)]
        shared = [len(words & set(column.words)) for column in errors]
        return [c for c, count in zip(errors, shared, strict=True) if count == max(shared)]

    def alone(column: Column, name: str | None = None) -> Measure:
        return Measure(name, [column], errors_of(set(column.words)))

    lengths = having("movement") + having("displacement")
    axes = [having(axis) for axis in AXES]
    if not lengths and not axes[0] and having("degrees"):
        raise InputError(f"{sheet.path} has places in degrees; export east and north in metres")
    if any(len(found) > 1 for found in axes):
        # Beside coordinates stand their changes, which are the same but for a constant.
        axes = [[c for c in found if c.words[0][0] == "d"] or found for found in axes]
    if any(len(found) > 1 for found in axes):
        names = ", ".join(column.name for column in having(*AXES))
        raise InputError(
            f"{sheet.path} has the vectors of several points side by side ({names}); give each "
            "point its own rows, with its name in a column `zone`"
        )
    vector = [found[0] for found in axes if found and _holds_numbers(sheet, found[0])]
    measures = [Measure(None, vector, errors_of({"movement"}))] if vector else []
    if len(having("movement")) > 1 or len(having("displacement")) > 1:
        return [alone(column, column.name) for column in lengths]
    measures += [alone(column) for column in lengths]
    if measures:
        return measures if len(vector) > 1 else measures[::-1] if vector else measures
    unknown = [c for c in columns if c.role is None and _holds_numbers(sheet, c)]
    unknown = [column for column in unknown if column.name] or unknown
    if not unknown or (len(unknown) > 1 and not sheet.header):
        raise InputError(f"which column of {sheet.path} is displacement is unclear; {HEADER_HINT}")
    return [alone(column, column.name if len(unknown) > 1 else None) for column in unknown]


def _lengths(
    sheet: Sheet, measure: Measure, decimal: Decimal | None
) -> tuple[Floats, Floats, bool]:
    """The values and errors, and whether they are in metres."""
    usual = next((c.metres for c in measure.columns + measure.errors if c.metres), None)
    found, has_units = [], False
    for column in measure.columns + measure.errors:
        numbers, is_scaled = numbers_of(sheet, column.at, decimal, LENGTHS)
        scale = 1.0 if is_scaled else column.metres or usual or 1.0
        found.append(numbers * scale * (Z95 if column.role == "sigma" else 1))
        has_units |= is_scaled
    values, errors = found[: len(measure.columns)], found[len(measure.columns) :]
    greatest = np.fmax.reduce(np.abs(errors)) if errors else np.full(len(sheet.rows), np.nan)
    return np.column_stack(values), greatest, bool(usual) or has_units


def _zones(sheet: Sheet, columns: list[Column], days: Floats) -> Iterator[tuple[str | None, Mask]]:
    """A column of names that never repeat only numbers the rows."""
    named = [column for column in columns if column.role == "zone"]
    if not named and len(np.unique(days)) <= REPEATED_SHARE * len(days):
        named = [c for c in columns if c.role is None and not _holds_numbers(sheet, c)]
    candidates = []
    for column in named:
        cells = [" ".join(cell.split()) for cell in sheet.column(column.at)]
        if any(cells) and (len(set(cells)) < len(cells) or column.words == ("zone",)):
            candidates.append(cells)
    if not candidates:
        yield None, np.ones(len(sheet.rows), bool)
        return
    cells = max(candidates, key=lambda names: len(set(names)))
    for row in range(1, len(cells)):
        cells[row] = cells[row] or cells[row - 1]  # merged cells name only their first row
    keys = np.array([cell.casefold() for cell in cells])
    for first in sorted(np.unique(keys, return_index=True)[1]):
        yield cells[first], keys == keys[first]


def _gap_notes(dated: Floats, read: Floats) -> tuple[str, ...]:
    dated = dated[dated >= read[0]]
    if len(dated) == len(read):
        return ()
    newest = ", the newest among them" if dated.max() > read[-1] else ""
    return (f"rows with no value were left out: {len(dated) - len(read):,}{newest}",)


def _best_measures(records: list[Record]) -> list[Record]:
    """The best that reaches the newest reading, and a longer one if it misses older readings."""
    if not records:
        return []
    newest = max(record.days[-1] for record in records)
    current = [record for record in records if record.days[-1] == newest]
    longest = max(current, key=lambda record: len(record.days))
    return [current[0]] if longest is current[0] else [current[0], longest]
