"""Points as text: XYZ, CSV, TXT, ASC and PTS."""

from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .. import _core
from ..model.arrays import Bytes
from ..model.cloud import rows_of
from ..model.options import ReadOptions
from ..runtime.progress import Advance
from . import columns, notes, table
from .dialects import find_layout
from .limits import CutOffError
from .point_table import PointTable
from .poses import Box
from .quotes import folded
from .stream import Stream


def tables(path: Path, options: ReadOptions, size: int) -> Iterator[PointTable]:
    data = _with_whole_records(table.load(path, size), size)
    layout = find_layout(path, data, options)
    stated = notes.stated_by(path, layout.header, layout.preamble)
    unnamed = [f"column{at + 1}" for at in range(3, len(layout.dialect.wanted))]
    names = columns.meanings_of(layout.names) if layout.names else [*"xyz", *unnamed]
    places, held, later_counts = [names.index(axis) for axis in "xyz"], 0, 0
    for rows, counts, _ in table.parse(path, data, layout.start, layout.dialect, None, size):
        held, later_counts = held + len(rows), later_counts + counts
        xyz = rows if places == [0, 1, 2] and len(names) == 3 else rows[:, places]
        values = {name: rows[:, at].copy() for at, name in enumerate(names) if at not in places}
        yield PointTable(xyz, values, stated, dict if layout.names else columns.named_by_content)
    if layout.promised is not None and held < layout.promised + later_counts:
        raise CutOffError(
            f"{path} promises {layout.promised + later_counts:,} points, but holds {held:,}; "
            "copy it again, or remove the count if points were deleted"
        )


def _with_whole_records(data: Bytes, size: int) -> Bytes:
    """Where there is no room to fold quoted line breaks, the parser names the first."""
    head = data[: 4 * table.LONGEST_LINE].tobytes()
    if len(data) > table.CONVERTIBLE_BYTES * size or b'"' not in head or folded(head) == head:
        return data
    return np.frombuffer(folded(data.tobytes()), np.uint8)


def write(stream: Stream, file: BinaryIO, target: Path, advance: Advance) -> None:
    is_csv, like = target.suffix.lower() == ".csv", stream.like
    flatten = columns.flattener(like)
    names = list(flatten(rows_of(like, slice(0))))
    plan_decimals = 9 if like.crs and like.crs.is_geographic else 4
    decimals: list[int | None] = [plan_decimals, plan_decimals, 4, *[None] * len(names)]
    separator = "," if is_csv else " "
    points = Box()

    def header() -> bytes:
        # A spreadsheet would show a comment as a row, so a CSV has its header alone.
        own = "" if is_csv else f"{notes.OWN_LINE}{notes.encode(like, True, points)}\n# "
        return f"{own}{separator.join(['x', 'y', 'z', *names])}\n".encode()

    file.write(header())
    for piece in stream.counted(advance):
        rows = np.column_stack([piece.xyz, *flatten(piece).values()])
        file.write(_core.format_table(rows, decimals, separator))
        points.grow(piece.xyz)
    file.seek(0)
    file.write(header())
