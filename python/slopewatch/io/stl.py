"""The corners of an STL mesh's triangles, as text or binary."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..model.arrays import Bytes, Floats
from ..model.errors import InputError
from ..model.options import ReadOptions
from . import notes, table
from .limits import cut_off
from .point_table import PointTable
from .precision import Singles
from .text import decode

TITLE_BYTES, HEADER_BYTES = 80, 84
TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
OPENING = re.compile(r"(?:\s|#.*\n)*solid\b.*\s+(?:facet|endsolid)\b", re.IGNORECASE)
HEAD_BYTES = TAIL_BYTES = 1024
LINES_A_TRIANGLE = 7
CORNERS_A_VERTEX = 6  # in a mesh of many triangles


def begins(head: bytes, size: int) -> bool:
    """Binary files have no mark, and their title may begin with "solid" too."""
    return _fits_binary(head, size) or _is_text(head)


def tables(path: Path, options: ReadOptions, size: int) -> Iterator[PointTable]:
    stated, is_binary = notes.Notes(notes.sidecar_crs(path)), _is_binary(path)
    singles = Singles(path, options, stated, as_text=not is_binary)
    for xyz in (_binary_corners if is_binary else _text_corners)(path, size):
        yield PointTable(xyz, {}, singles.noting(xyz))


def likely_corners(path: Path) -> int:
    if _is_binary(path):
        return 3 * (max(path.stat().st_size - HEADER_BYTES, 0) // TRIANGLE.itemsize)
    return 3 * table.likely_lines(path) // LINES_A_TRIANGLE


def likely_vertices(path: Path) -> int:
    return likely_corners(path) // CORNERS_A_VERTEX


def _triangles_in(head: bytes) -> int:
    return int.from_bytes(head[TITLE_BYTES:HEADER_BYTES], "little")


def _fits_binary(head: bytes, size: int) -> bool:
    return size == HEADER_BYTES + _triangles_in(head) * TRIANGLE.itemsize and b"\0" in head


def _is_text(head: bytes) -> bool:
    text = decode(head[:HEAD_BYTES]).replace("\r", "\n")
    return bool(OPENING.match(text)) and "\0" not in text


def _is_binary(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if _fits_binary(head, path.stat().st_size):
        return True
    if b"\0" not in head and len(head) >= HEADER_BYTES and not _is_text(head):
        raise InputError(f"{path} is not an STL file: it does not begin as one does")
    return not _is_text(head)


def _binary_corners(path: Path, size: int) -> Iterator[Floats]:
    data: Bytes = np.memmap(path, np.uint8, "r")
    count = _triangles_in(data[:HEADER_BYTES].tobytes())
    room = (len(data) - HEADER_BYTES) // TRIANGLE.itemsize
    if count != room:
        raise cut_off(
            path, f"its header promises {count:,} triangles, but it holds {max(room, 0):,}"
        )
    triangles = data[HEADER_BYTES:][: count * TRIANGLE.itemsize].view(TRIANGLE)
    step = max(size // 3, 1)
    for first in range(0, count, step):
        with np.errstate(invalid="ignore"):
            corners = np.array(triangles["corners"][first : first + step], np.float64)
        table.release(data)
        yield corners.reshape(-1, 3)


def _text_corners(path: Path, size: int) -> Iterator[Floats]:
    data = table.load(path, size)
    lines = data[-TAIL_BYTES:].tobytes().lower().strip(b" \t\r\n\x1a").splitlines()
    last = next((line for line in reversed(lines) if line.strip()[:1] not in (b"", b"#")), b"")
    if not last.replace(b" ", b"").lstrip().startswith(b"endsolid"):
        raise cut_off(path, "it does not end with endsolid")
    dialect = table.Dialect(None, None, [1, 2, 3], 3, 4, keyword="vertex")
    for piece in table.parse(path, data, 0, dialect, None, size):
        yield piece.rows
