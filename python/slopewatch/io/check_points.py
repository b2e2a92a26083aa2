"""Surveyed check points: a table of x, y and z, perhaps with a category."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from ..model.cloud import Cloud
from ..model.errors import InputError
from ..model.options import ReadOptions
from ..model.source import overridden
from . import notes, table
from .columns import meanings_of
from .dialects import COMMENT, find_layout, is_row, split_fields
from .limits import WHOLE, check_readable
from .point_table import PointTable, cloud_of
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


def read_check_points(path: str | PathLike[str], options: ReadOptions | None = None) -> Cloud:
    """Read a table in any dialect that clouds come in. Categories go to
    `attributes["category"]`.
    """
    source, options = Path(path), options or ReadOptions()
    check_readable(source)
    data = table.load(source)
    layout = find_layout(source, data, options)
    names = [name.lower() for name in meanings_of(layout.header)] if layout.header else [*"xyz"]
    places = sorted(names.index(axis) for axis in "xyz")
    dialect = layout.dialect._replace(wanted=places, required=3)
    [(rows, _, _)] = table.parse(source, data, layout.start, dialect, None, WHOLE)
    lines = (decode(line).strip("\r\x1a") for line in data[layout.start :].tobytes().split(b"\n"))
    records = [
        f
        for line in lines
        if not line.lstrip().startswith(COMMENT)
        and is_row(f := split_fields(line, layout.dialect.separator))
    ]
    if len(records) != len(rows) or not np.isfinite(rows).all():
        raise InputError(
            f"a check point of {source} lacks one of x, y and z; complete or remove it"
        )
    while len(records) > 1 and records[-1][0].strip(" :").casefold() in SUMMARY_WORDS:
        records, rows = records[:-1], rows[:-1]
    column = (
        next((names.index(word) for word in CATEGORY_WORDS if word in names), None)
        if layout.header
        else 3
    )
    labels = [
        " ".join(fields[column].split()) if column is not None and column < len(fields) else ""
        for fields in records
    ]
    spellings = {label.casefold(): label for label in reversed(labels)}
    xyz = rows[:, [places.index(names.index(axis)) for axis in "xyz"]]
    stated = notes.stated_by(source, layout.header, layout.preamble)
    cloud = cloud_of(source, [PointTable(xyz, {}, stated)])
    return overridden(
        replace(
            cloud,
            attributes={"category": np.array([spellings[label.casefold()] for label in labels])},
        ),
        options,
    )
