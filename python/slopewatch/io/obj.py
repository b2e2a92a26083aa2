"""The vertices of Wavefront OBJ meshes, with their colours. Faces are passed over."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..model.options import ReadOptions
from . import notes, table
from .columns import RGB, Columns
from .point_table import PointTable

VERTEX = re.compile(r"^[ \t]*v(?:[ \t]+[-+.,\d]\S*){3}", re.MULTILINE | re.IGNORECASE)
OPENING = re.compile(r"(?:\s|#.*\n)*(?:v|vn|vt|o|g|s|mtllib|usemtl)\s", re.IGNORECASE)
# After the keyword come x, y and z, and then a weight, or a colour and perhaps its opacity.
MOST_FIELDS = 8
SAMPLES, SAMPLE_BYTES = 64, 1 << 14


def begins(text: str) -> bool:
    return bool(OPENING.match(text) and VERTEX.search(text))


def tables(path: Path, options: ReadOptions, size: int) -> Iterator[PointTable]:
    data, stated = table.load(path, size), notes.Notes(notes.sidecar_crs(path))
    dialect = table.Dialect(None, None, list(range(1, 7)), 3, MOST_FIELDS, keyword="v")
    for piece in table.parse(path, data, 0, dialect, None, size):
        colours = dict(zip(RGB, piece.rows[:, 3:].T, strict=True))
        yield PointTable(piece.rows[:, :3], colours, stated, _colours)


def likely_vertices(path: Path) -> int:
    """From all along the file, since the faces come last."""
    size, found, seen = path.stat().st_size, 0, 0
    with path.open("rb") as file:
        for start in range(0, size, max(size // SAMPLES, SAMPLE_BYTES)):
            file.seek(start)
            sample = file.read(SAMPLE_BYTES)
            text = sample.replace(b"\0", b"").replace(b"\r", b"\n").decode("latin-1")
            found, seen = found + len(VERTEX.findall(text)), seen + len(sample)
    return size * found // seen


def _colours(columns: Columns) -> Columns:
    """They run from 0 to 1, even where all are whole, though some programs write up to 255."""
    if np.isnan(columns["blue"]).all():
        return {}
    is_fraction = not any((channel > 1).any() for channel in columns.values())
    return {name: 65535 * channel if is_fraction else channel for name, channel in columns.items()}
