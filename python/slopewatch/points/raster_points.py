"""A raster's cells as points, which are made only as they are asked for."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..model.arrays import Floats, Rows
from ..model.cloud import bounds_of
from ..model.paging import taken
from ..model.placement import Placement
from ..model.raster import Raster, cells_of
from ..runtime.rows import by_rows, each_band
from .interface import Points, Run, Workspace
from .pieces import Piece, Tile

SAMPLE_POINTS = 200_000
RUN_CELLS = 500_000  # that are read at a time
EDGE_CELLS = 250_000  # that show its bounds, besides the ends of each row


@dataclass(frozen=True, eq=False, repr=False)
class RasterPoints(Points):
    """The centres of the cells that are not nodata, row by row."""

    work: Workspace
    raster: Raster
    moves: tuple[Callable[[Floats], Floats], ...]  # from the raster's own coordinates
    row_counts: Rows

    @classmethod
    def of(cls, work: Workspace, raster: Raster, place: Callable[[Floats], Floats]) -> Self:
        counts = by_rows(lambda values: np.isfinite(values).sum(axis=1), raster.values)
        return cls(work, raster, (place,), np.array(counts))

    def __len__(self) -> int:
        return int(self.row_counts.sum())

    def __repr__(self) -> str:
        return repr(self.held)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """Exact in plan. Of a large raster's heights, a few may lie beyond."""
        ends = np.cumsum(self.row_counts)[self.row_counts > 0]
        outermost = np.union1d(ends - 1, np.append(0, ends[:-1]))
        return bounds_of(np.vstack([self.take(outermost), self.spaced(len(self) / EDGE_CELLS)]))

    def sample(self) -> Floats:
        return self.spaced(len(self) / SAMPLE_POINTS)

    def spaced(self, cells_to_each: float) -> Floats:
        """Of rows and columns that are evenly far apart, to give one point for so many cells."""
        return np.concatenate([run.xyz for run in self._spaced_runs(cells_to_each)])

    def held_spaced(self, cells_to_each: float, work: Workspace) -> Points:
        """The same, in a workspace."""
        most = math.ceil(len(self) / max(cells_to_each, 1))
        return work.hold(None, lambda: self._spaced_runs(cells_to_each), most)

    def take(self, rows: NDArray[np.int64]) -> Floats:
        values, starts = self.raster.values, np.append(0, np.cumsum(self.row_counts))

        def of_band(band: slice) -> Floats:
            first, end = starts[[band.start, band.stop]]
            own = rows[slice(*np.searchsorted(rows, [first, end]))] - first
            is_whole = end - first == values[band].size
            cells = own if is_whole else np.flatnonzero(np.isfinite(values[band]))[own]
            down, across = np.divmod(cells, values.shape[1])
            return self._at(down + band.start, across)

        return np.concatenate([*each_band(of_band, values)])

    def moved(self, placement: Placement) -> Points:
        return replace(self, moves=(*self.moves, placement.put))

    @cached_property
    def held(self) -> Points:
        return self.held_spaced(1, self.work)

    def seen_from(self, frame: Floats) -> Points:
        return self.held.seen_from(frame)

    def runs(self, *flags: str) -> Iterator[tuple[int, Piece]]:
        return self.held.runs(*flags)

    def blocks(self, *flags: str) -> Iterator[Piece]:
        return self.held.blocks(*flags)

    def total(self, flag: str) -> int:
        return self.held.total(flag)

    def read(self, tile: Tile, *flags: str) -> Piece:
        return self.held.read(tile, *flags)

    def near(self, centre: Floats, radius: float) -> Floats:
        return self.held.near(centre, radius)

    def _spaced_runs(self, cells_to_each: float) -> Iterator[Run]:
        step = math.sqrt(max(cells_to_each, 1))
        rows, columns = (
            np.arange(min(step, count) / 2, count, step).astype(np.intp)
            for count in self.raster.values.shape
        )
        bands = math.ceil(len(rows) * self.raster.values.shape[1] / RUN_CELLS)
        return (
            Run(self._on(some, columns)) for some in np.array_split(rows, min(bands, len(rows)))
        )

    def _on(self, rows: Rows, columns: Rows) -> Floats:
        """Where some rows cross some columns."""
        heights = taken(self.raster.values, rows).take(columns, axis=1)
        x, y = cells_of(self.raster).centres()
        xyz = np.stack(np.broadcast_arrays(x[columns], y[rows, None], heights), axis=-1)
        return self._placed(xyz.reshape(-1, 3).compress(np.isfinite(heights).ravel(), axis=0))

    def _at(self, rows: Rows, columns: Rows) -> Floats:
        return self._placed(cells_of(self.raster).points(self.raster.values, rows, columns))

    def _placed(self, xyz: Floats) -> Floats:
        for move in self.moves:
            xyz = move(xyz)
        return xyz
