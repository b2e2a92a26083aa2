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
from .poses import Box, is_scanner, known_scanners

HEADER_LINES, HEADER_NUMBERS = 10, 30
NUMBERS_A_LINE = [1, 1, 3, 3, 3, 3, 4, 4, 4, 4]


def begins(text: str) -> bool:
    lines = [line.split() for line in text.splitlines()[:HEADER_LINES]]
    return list(map(len, lines)) == NUMBERS_A_LINE and (lines[0][0] + lines[1][0]).isdigit()


def tables(path: Path, options: ReadOptions, size: int) -> Iterator[PointTable]:
    data, at, crs = table.load(path, size), 0, notes.sidecar_crs(path)
    places: dict[int, Floats | None] = {}
    scans = 0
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
                f"scan {scans + 1} of {path} does not begin with the ten lines of a PTX header"
            ) from None
        dialect = table.Dialect(None, None, list(range(7)), 3, 7)
        pose, points, held = numbers[14:].reshape(4, 4), Box(), 0
        # Some programs register a scan in its matrix alone.
        place = numbers[2:5] if numbers[2:5].any() else pose[3, :3]
        is_in_matrix = (pose[:3, :3] != np.eye(3)).any()
        turn = pose[:3, :3] if is_in_matrix else numbers[5:14].reshape(3, 3)
        scans += 1
        for piece in table.parse(path, data, start, dialect, count, size):
            at, held = piece.end, held + len(piece.rows)
            rows = piece.rows[piece.rows[:, :3].any(axis=1)]
            columns: Columns = dict(zip(("intensity", *RGB), rows[:, 3:].T, strict=True))
            columns["point_source_id"] = np.full(len(rows), scans, np.uint16)
            points.grow(xyz := rows[:, :3] @ pose[:3, :3] + pose[3, :3])
            if not points.is_empty:
                places[scans] = place if is_scanner(place, turn, points) else None
            stated = notes.Notes(crs, None, known_scanners(list(places.values())))
            yield PointTable(xyz, columns, stated, _present)
        if held != count:
            raise CutOffError(
                f"scan {scans} of {path} promises {count:,} returns, but holds {held:,}"
            )


def _present(columns: Columns) -> Columns:
    return {name: values for name, values in columns.items() if not np.isnan(values).all()}
