"""A raster's cells as a file has them, to be read a window at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pyproj import CRS

from ..model.arrays import Floats
from ..model.crs import Units, implied_units
from ..model.paging import let_go
from ..model.raster import SAME_PLACE, Layout
from ..runtime.threads import side_by_side

# A piece is so many cells high, as the usual tiles are, and so many times as wide.
PIECE_SIDE, PIECE_WIDTHS = 512, 4


@dataclass(frozen=True, kw_only=True)
class Grid:
    """In rows from the top down, in the file's own units. The cells may be oblong."""

    name: str
    left: float
    top: float
    width: float  # of a cell
    height: float
    columns: int
    rows: int
    read: Callable[[slice, slice], Floats]  # of rows and columns; NaN where the file says nodata
    scale: float = 1.0  # with `offset`, takes what is read to heights
    offset: float = 0.0
    nodata: float | None = None
    crs: CRS | None = None
    stated_units: Units | None = None
    frame: Floats | None = None
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    block_columns: int = 1  # fewer take as long to read
    is_sequential: bool = False  # any window takes as long to read as the whole
    is_bytes: bool = False  # has eight bits to a cell, as pictures do
    is_measure: bool = False  # a result of slopewatch's that is known not to be heights

    @property
    def units(self) -> Units:
        return self.stated_units or implied_units(self.crs)

    def whole(self) -> Floats:
        return self.read(slice(0, self.rows), slice(0, self.columns))

    def held(self, room: Floats) -> "Grid":
        """Read once, and kept in an array with as many values."""
        values = room.reshape(self.rows, self.columns)

        def keep(piece: tuple[slice, slice]) -> None:
            values[piece] = self.read(*piece)
            let_go(values[piece])

        everything = slice(0, self.rows), slice(0, self.columns)
        list(side_by_side(keep, [everything] if self.is_sequential else [*self.pieces()]))
        return replace(self, read=lambda rows, columns: values[rows, columns])

    def noting(self, *notes: str) -> "Grid":
        return replace(self, notes=self.notes + notes)

    def pieces(self) -> Iterator[tuple[slice, slice]]:
        across = min(max(self.block_columns, PIECE_WIDTHS * PIECE_SIDE), self.columns)
        down = max(PIECE_WIDTHS * PIECE_SIDE**2 // across, 1)
        for row in range(0, self.rows, down):
            for column in range(0, self.columns, across):
                yield (
                    slice(row, min(row + down, self.rows)),
                    slice(column, min(column + across, self.columns)),
                )

    def cut(self, rows: slice, columns: slice) -> "Grid":
        return replace(
            self,
            left=self.left + columns.start * self.width,
            top=self.top - rows.start * self.height,
            columns=columns.stop - columns.start,
            rows=rows.stop - rows.start,
            read=lambda down, across: self.read(
                shifted(down, rows.start), shifted(across, columns.start)
            ),
        )

    def under(self, layout: Layout) -> "Grid | None":
        """The part that the layout covers, with a cell to spare."""
        left, bottom, right, top = layout.bounds
        rows, columns = (
            slice(max(math.floor(first / size) - 1, 0), min(math.ceil(last / size) + 1, count))
            for first, last, size, count in (
                (self.top - top, self.top - bottom, self.height, self.rows),
                (left - self.left, right - self.left, self.width, self.columns),
            )
        )
        is_empty = rows.start >= rows.stop or columns.start >= columns.stop
        return None if is_empty else self.cut(rows, columns)

    @property
    def is_square(self) -> bool:
        return abs(self.height - self.width) * self.rows < SAME_PLACE * self.width

    @property
    def squares(self) -> Layout:
        """Its own cells, or the squares that oblong ones are resampled to."""
        if self.is_square:
            return Layout(self.left, self.top, self.width, self.columns, self.rows)
        cell = max(self.width, self.height)
        columns, rows = int(self.columns * self.width / cell), int(self.rows * self.height / cell)
        return Layout(self.left, self.top, cell, max(columns, 1), max(rows, 1))

    def resampled(self, layout: Layout) -> Floats:
        part = self.under(layout)
        if part is None:
            return np.full((layout.rows, layout.columns), np.nan)
        x, y = np.meshgrid(*layout.centres())
        return Layout(0, 0, 1, part.columns, part.rows).sample(
            part.whole(), (x - part.left) / self.width, (y - part.top) / self.height
        )


def shifted(span: slice, by: int) -> slice:
    return slice(span.start + by, span.stop + by)
