"""E57: several scans, each with its pose."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from .. import _core
from ..model.crs import parse
from ..model.errors import InputError
from ..model.options import ReadOptions
from .columns import RGB, Columns
from .limits import MOST_POINTS, as_damage, cut_off, no_panic_message
from .notes import Notes
from .point_table import PointTable

HEADER = struct.Struct("<8sIIQQQQ")


def tables(path: Path, options: ReadOptions, size: int) -> Iterator[PointTable]:
    file, crs = _opened(path), None
    with suppress(InputError):  # the field is free text, and often says nothing
        crs = parse(file.crs or None)
    # One scan whose scanner is unknown may have seen any face from either side.
    scanners = np.array(file.positions) if file.positions and None not in file.positions else None
    pieces = None
    while True:
        with as_damage(path), no_panic_message():
            pieces = pieces or file.pieces(size)
            piece = pieces.take()
        if piece is None:
            return
        columns: Columns = {"point_source_id": piece.scans}
        if len(piece.intensities):
            columns["intensity"] = np.rint(
                65535 * np.nan_to_num(piece.intensities).clip(0, 1)
            ).astype(np.uint16)
        if len(piece.colours):
            columns |= dict(zip(RGB, piece.colours.T, strict=True))
        yield PointTable(piece.xyz, columns, Notes(crs, None, scanners))


def most_points(path: Path) -> int:
    return _opened(path).promised


def _opened(path: Path) -> _core.E57:
    size = path.stat().st_size
    with as_damage(path), no_panic_message():
        with path.open("rb") as file:
            *_, length, xml_at, xml_length, page = HEADER.unpack(file.read(HEADER.size))
        if max(length, xml_at + xml_length, page) > size:
            raise cut_off(path, f"its header promises more than its {size:,} bytes")
        return _core.E57(path, MOST_POINTS)
