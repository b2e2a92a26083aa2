"""Leica's PTX: scans as grids of returns, each with its own transform."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .. import _core
from ..model.arrays import Floats
from ..model.errors import InputError
from ..model.options import ReadOptions
from . import notes, table
from .columns import RGB, Columns
from .limits import CutOffError
from .point_table import PointTable

HEADER_LINES, HEADER_NUMBERS = 10, 30


def tables(path: Path, options: ReadOptions, size: int) -> Iterator[PointTable]:
    data, at, crs = table.load(path, size), 0, notes.sidecar_crs(path)
    positions: list[Floats] = []
    while data[at : at + 4096].tobytes().strip(b" \t\r\n\x1a"):
        while data[at] in b"\r\n":
            at += 1
        start = _core.after_lines(data, at, HEADER_LINES)
        header = data[at : min(start, at + 4096)].tobytes()
        try:
            numbers = np.array(header.replace(b",", b".").split(), float).reshape(HEADER_NUMBERS)
            count = int(numbers[0]) * int(numbers[1])
        except (ValueError, OverflowError):
            kind = CutOffError if start == len(data) else InputError
            raise kind(
                f"scan {len(positions) + 1} of {path} does not begin with the ten lines of a "
                "PTX header"
            ) from None
        dialect = table.Dialect(
            None, "," if b"," in data[start : start + 4096].tobytes() else ".", list(range(7)), 3, 7
        )
        positions.append(numbers[2:5])
        pose, held = numbers[14:].reshape(4, 4), 0
        stated = notes.Notes(crs, None, np.array(positions))
        for piece in table.parse(path, data, start, dialect, count, size):
            at, held = piece.end, held + len(piece.rows)
            rows = piece.rows[piece.rows[:, :3].any(axis=1)]
            columns: Columns = dict(zip(("intensity", *RGB), rows[:, 3:].T, strict=True))
            columns["point_source_id"] = np.full(len(rows), len(positions), np.uint16)
            yield PointTable(rows[:, :3] @ pose[:3, :3] + pose[3, :3], columns, stated, _present)
        if held != count:
            raise CutOffError(
                f"scan {len(positions)} of {path} promises {count:,} returns, but holds {held:,}"
            )


def _present(columns: Columns) -> Columns:
    return {name: values for name, values in columns.items() if not np.isnan(values).all()}
