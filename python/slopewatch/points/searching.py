"""Searches among points that may lie on disk, such as the core points of a large survey."""

from collections.abc import Callable, Iterator
from functools import cached_property
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..model.arrays import Floats, Rows, Singles
from ..model.paging import HELD_ROWS, at_most, every, folder_of, let_go, scattered
from ..runtime.rows import by_rows
from .cutting import Sample, cut_tiles
from .pieces import EVERYWHERE, Cost, Lattice, Piece, Tile

PAGE_POINTS, BLOCK_PAGES = 1024, 64
CUT_STEP = 0.1  # metres between the lines on which tiles may end
CUTTING_POINTS, DISTANT_POINTS = 100_000, 20_000  # that stand for all, in cutting and far off
HALO_PAGES = 0.5  # of a usual page's diagonal, which is some fifty spacings


class Paged:
    """Points from which any box can be read. That is quick if neighbours follow each other."""

    def __init__(self, xyz: Floats) -> None:
        self.xyz = xyz
        self._lows, self._highs = map(np.array, by_rows(_boxes, xyz, shrink=PAGE_POINTS))

    @property
    def usual_reach(self) -> float:
        """Within which a point has far more neighbours than any search asks for."""
        return HALO_PAGES * float(np.median(np.linalg.norm(self._highs - self._lows, axis=1)))

    def tiles(self, halo: float, most: float | None = None) -> list[Tile]:
        """Each holds so many points at most, with its halo."""
        some = at_most(self.xyz, CUTTING_POINTS)
        weights = np.full(len(some), len(self.xyz) / len(some), np.float32)
        sample = Sample(some, np.ones(len(some), np.uint16), weights)
        lattice = Lattice(self._lows.min(axis=0), CUT_STEP, True)
        return cut_tiles(
            [sample], most or HELD_ROWS, Cost(1), lattice, EVERYWHERE._replace(halo=halo)
        )

    def blocks(self, tile: Tile) -> Iterator[tuple[int, Floats]]:
        """The pages that touch a tile, a few at a time, each with its first row."""
        low, high = np.subtract(tile.low, tile.halo), np.add(tile.high, tile.halo)
        pages = np.flatnonzero(((self._highs >= low) & (self._lows <= high)).all(axis=1))
        for row in np.split(pages, np.flatnonzero(np.diff(pages) > 1) + 1):
            for first in row[::BLOCK_PAGES].tolist():
                end = min(first + BLOCK_PAGES, row[-1] + 1)
                yield (
                    first * PAGE_POINTS,
                    (xyz := self.xyz[first * PAGE_POINTS : end * PAGE_POINTS]),
                )
                let_go(xyz)

    def read(self, tile: Tile) -> Piece:
        parts = [(np.empty((0, 3)), np.empty(0, np.uint32), np.empty(0, bool))]
        for first, xyz in self.blocks(tile):
            rows = np.flatnonzero(tile.reaches(gaps := tile.gaps(xyz)))
            parts.append((xyz.take(rows, 0), (rows + first).astype(np.uint32), gaps[rows] < 0))
        xyz, sources, is_core = map(np.concatenate, zip(*parts, strict=True))
        return Piece(xyz, {}, sources, is_core)

    def core(self, tile: Tile) -> tuple[Rows, Floats]:
        """The rows of the points in a tile's core, and those points."""
        piece = self.read(tile._replace(halo=0))
        return np.asarray(piece.rows, np.intp), piece.xyz


def _boxes(xyz: Floats) -> tuple[Floats, Floats]:
    starts = np.arange(0, len(xyz), PAGE_POINTS)
    return np.fmin.reduceat(xyz, starts), np.fmax.reduceat(xyz, starts)


class PagedIndex:
    """As `_core.Index`, a tile at a time. A query that is far from any point sees only a sample."""

    def __init__(self, xyz: Floats) -> None:
        self._paged, self._step = Paged(xyz), len(xyz) // DISTANT_POINTS + 1
        self._last: tuple[Tile, _core.Index, NDArray[np.uint32]] | None = None

    def within(self, centre: list[float], radius: float) -> NDArray[np.uint32]:
        found = [np.empty(0, np.uint32)]
        for first, xyz in self._paged.blocks(Tile(tuple(centre), tuple(centre), radius)):
            is_inside = np.einsum("ij,ij->i", offsets := xyz - centre, offsets) <= radius**2
            found.append((np.flatnonzero(is_inside) + first).astype(np.uint32))
        return np.concatenate(found)

    def reach(self, queries: Floats, count: int) -> Singles:
        found = self._answers(queries, lambda own, xyz: SimpleNamespace(it=own.reach(xyz, count)))
        return cast(Singles, found.it)

    def nearest(self, queries: Floats) -> "_core.Nearest":
        return cast("_core.Nearest", self._answers(queries, _core.Index.nearest))

    def planes(self, queries: Floats, count: int) -> "_core.Planes":
        return cast("_core.Planes", self._answers(queries, lambda own, xyz: own.planes(xyz, count)))

    def _answers(self, queries: Floats, ask: Callable[[_core.Index, Floats], Any]) -> Any:
        def parts(asked: Paged) -> Iterator[tuple[Rows, Any]]:
            for tile in self._tiles:
                rows, xyz = asked.core(tile)
                if len(rows):
                    index, sources = self._index_of(tile)
                    if hasattr(answer := ask(index, xyz), "row"):
                        answer.row = sources[answer.row]
                    yield rows, answer

        if not len(queries):
            return ask(_core.Index(self._distant), queries)
        return scattered(parts(Paged(queries)), len(queries), folder_of(queries))

    @cached_property
    def _tiles(self) -> list[Tile]:
        return self._paged.tiles(self._paged.usual_reach)

    @cached_property
    def _distant(self) -> Floats:
        return every(self._paged.xyz, self._step)

    def _index_of(self, tile: Tile) -> tuple[_core.Index, NDArray[np.uint32]]:
        if not self._last or self._last[0] != tile:
            self._last, piece = None, self._paged.read(tile)
            far = np.flatnonzero(~tile.reaches(tile.gaps(self._distant)))
            rows = np.append(np.asarray(piece.rows), (far * self._step).astype(np.uint32))
            self._last = tile, _core.Index(np.vstack([piece.xyz, self._distant[far]])), rows
        return self._last[1:]


Index = _core.Index | PagedIndex


def index_of(xyz: Floats) -> Index:
    return PagedIndex(xyz) if folder_of(xyz) else _core.Index(xyz)
