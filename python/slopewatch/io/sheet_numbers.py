"""A column of a sheet as numbers, whatever its decimal mark."""

import re
from typing import Literal

import numpy as np

from ..model.arrays import Floats
from .check_points import CELL_ERROR
from .dialects import MISSING
from .sheets import Sheet

Decimal = Literal["point", "comma"]

GAP_WORDS = MISSING | {"nan", "none", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?", "n.a."}
GAP_MARKS = (-9999.0, -99999.0, -999999.0)  # what loggers write for no reading
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[.,]\d{3})+")
FORMS = {
    point: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+)(?:[{point}]\d*)?|[{point}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for point, group in (".,", ",.")
}


def is_gap(cell: str) -> bool:
    return cell.lower() in GAP_WORDS or bool(CELL_ERROR.match(cell))


def numbers_of(
    sheet: Sheet, at: int, decimal: Decimal | None, units: dict[str, float]
) -> tuple[Floats, bool]:
    """NaN for a gap. And whether the cells name their own `units`, by which they are scaled."""
    cells, scales = zip(*(_without_unit(cell, units) for cell in sheet.column(at)), strict=True)
    point = {"point": ".", "comma": ","}[decimal] if decimal else _decimal_mark(sheet, cells)
    plain = str.maketrans({".": "", ",": "", "'": "", " ": ""} | {point: "."})
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if FORMS[point].fullmatch(cell) and np.isfinite(value := float(cell.translate(plain))):
            values[row] = value
        elif not is_gap(cell):
            name = f" for {sheet.header[at]}" if sheet.header else ""
            raise sheet.fault(
                row,
                f"has {sheet.rows[row].cells[at]!r}{name}, which is no number with a decimal "
                f"{'point' if point == '.' else 'comma'}; correct it, or leave it empty",
            )
    values[np.isin(values, GAP_MARKS)] = np.nan
    if usual := next(filter(None, scales), None):
        values *= [scale or usual for scale in scales]
    return values, bool(usual)


def _without_unit(cell: str, units: dict[str, float]) -> tuple[str, float | None]:
    number, scale = cell, None
    if cell[-1:].isalpha():
        bare = cell.lower().rstrip("abcdefghijklmnopqrstuvwxyz")
        if bare and (scale := units.get(cell[len(bare) :].lower())):
            number = bare.strip()
    if len(number) > 2 and (number[-1] == "-" or number[0] + number[-1] == "()"):
        number = "-" + number.strip("()-")  # as accountants write it
    return number, scale


def _decimal_mark(sheet: Sheet, cells: tuple[str, ...]) -> str:
    marked = [(row, cell) for row, cell in enumerate(cells) if "," in cell or "." in cell]
    votes = [_mark_in(cell) for _, cell in marked]
    if any(votes):
        return max(".,", key=votes.count)
    if not marked:
        return "."
    row, cell = marked[0]
    mark = "," if "," in cell else "."
    is_usual = mark == "." and sheet.separator != ";"
    if not is_usual and any(re.fullmatch(r"[-+]?\d{3}", other) for other in cells):
        raise sheet.fault(
            row,
            f"has {cell!r}, whose mark may part decimals or thousands; pass --decimal point or "
            "--decimal comma",
        )
    return mark


def _mark_in(cell: str) -> str | None:
    """The decimal mark, if this number alone shows it."""
    marks = [character for character in cell if character in ".,"]
    if len(marks) > 1 and len(set(marks)) == 1:
        return "." if marks[0] == "," else ","
    return None if len(marks) == 1 and GROUPED.fullmatch(cell) else marks[-1]
