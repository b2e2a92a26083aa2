"""Surveyed check points: a table of x, y and z, perhaps with a category."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from ..model.arrays import Bytes, Floats
from ..model.cloud import Cloud
from ..model.errors import InputError
from ..model.options import ReadOptions
from ..model.source import overridden
from . import notes, table
from .columns import meanings_of
from .dialects import COMMENT, NUMBER, Layout, find_layout, split_fields
from .limits import WHOLE, check_readable
from .point_table import PointTable, cloud_of
from .quotes import folded
from .text import decode

CATEGORY_WORDS = (
    "category",
    "feature",
    "type",
    "cover",
    "landcover",
    "class",
    "classification",
    "code",
    "description",
)
# A spreadsheet's last rows may sum up the others.
SUMMARY_WORDS = {"total", "totals", "grand total", "sum", "mean", "average"}
CELL_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")  # a spreadsheet's, which is no comment
NOT_A_BREAK = re.compile(b"[^%s]" % table.FOLDED_BREAK)

Records = dict[int, list[str]]  # the fields of each check point, by where its line begins


def read_check_points(path: str | PathLike[str], options: ReadOptions | None = None) -> Cloud:
    """Read surveyed points from a table, in any dialect that clouds come in.

    Args:
        path: A text file with x, y, z, and perhaps a category.
        options: What the file gets wrong or leaves unsaid.

    Returns:
        The points, with their categories in `attributes["category"]`.

    Raises:
        InputError: If the file cannot be read, or a line is no point.
    """
    source, options = Path(path), options or ReadOptions()
    check_readable(source)
    data = np.frombuffer(folded(table.load(source).tobytes()), np.uint8)
    layout = find_layout(source, data, options)
    names = [name.lower() for name in meanings_of(layout.header)] if layout.header else [*"xyz"]
    columns = [names.index(axis) for axis in "xyz"]
    records = _records(data, layout, columns)
    xyz = _coordinates(source, data, layout, records, columns)
    column = (
        next((names.index(word) for word in CATEGORY_WORDS if word in names), None)
        if layout.header
        else 3
    )
    labels = [
        " ".join(fields[column].split()) if column is not None and column < len(fields) else ""
        for fields in records.values()
    ]
    spellings = {label.casefold(): label for label in reversed(labels)}
    stated = notes.stated_by(source, layout.header, layout.preamble)
    cloud = cloud_of(source, [PointTable(xyz, {}, stated)])
    return overridden(
        replace(
            cloud,
            attributes={"category": np.array([spellings[label.casefold()] for label in labels])},
        ),
        options,
    )


def _records(data: Bytes, layout: Layout, columns: list[int]) -> Records:
    """Every line that is not blank, a title, a comment, a header, or a summary at the end."""
    records, at, is_past_header = {}, 0, False
    for raw in data.tobytes().split(b"\n"):
        line = decode(raw).strip("\r\x1a")
        fields = split_fields(line, layout.dialect.separator)
        bare = line.lstrip(' \t,;|"')
        if line.strip() == layout.dialect.header:
            is_past_header |= bool(fields)
        elif fields and (CELL_ERROR.match(bare) or not bare.startswith(COMMENT)):
            # Before the first whole row, one that lacks its numbers would pass for a title.
            cells = [fields[c] for c in columns if c < len(fields)]
            is_row = len(fields) > 1 and (any(map(_is_value, cells)) or not any(cells))
            if at >= layout.start or (is_row and is_past_header) or CELL_ERROR.match(bare):
                records[at] = fields
        at += len(raw) + 1
    while len(records) > 1 and _is_summary(next(reversed(records.values()))):
        records.popitem()
    return records


def _is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or CELL_ERROR.match(cell))


def _is_summary(fields: list[str]) -> bool:
    return fields[0].strip(" :").casefold() in SUMMARY_WORDS


def _coordinates(
    path: Path, data: Bytes, layout: Layout, records: Records, columns: list[int]
) -> Floats:
    """A cloud may leave out a point that lacks one, but every check point counts."""
    # The other lines are blanked, so that each of the parser's rows is a record.
    lines, at = [], 0
    for raw in data.tobytes().split(b"\n"):
        if at in records and CELL_ERROR.match(records[at][0]):
            raise InputError(
                f"line {table.line_at(data, at):,} of {path} begins with a spreadsheet's error, "
                f"{records[at][0]}; correct or remove it"
            )
        lines.append(raw if at in records else NOT_A_BREAK.sub(b" ", raw))
        at += len(raw) + 1
    dialect = layout.dialect._replace(wanted=sorted(columns), required=0)
    kept = np.frombuffer(b"\n".join(lines), np.uint8)
    [(rows, _, _)] = table.parse(path, kept, 0, dialect, None, WHOLE)
    xyz = rows[:, [dialect.wanted.index(column) for column in columns]]
    for (start, fields), place in zip(records.items(), xyz, strict=False):
        if not np.isfinite(place).all():
            axis = int(np.argmin(np.isfinite(place)))
            name = f" ({fields[0]})" if 0 not in columns and fields[0] else ""
            lacking = layout.header[columns[axis]] if layout.header else "xyz"[axis]
            raise InputError(
                f"the check point in line {table.line_at(data, start):,} of {path}{name} has no "
                f"{lacking}; complete or remove it"
            )
    if len(xyz) != len(records):
        raise InputError(f"{path} has lines that are no check points; remove them")
    return xyz
