"""Puts the results of pieces together."""

import hashlib
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, Self, cast

import numpy as np
from numpy.typing import NDArray

from ..model.arrays import Bytes, Floats, Mask, Singles
from ..model.paging import folder_of, in_bands, scattered, taken
from .interface import Points, Result
from .pieces import EVERYWHERE, Cost, Lattice, Piece, Tile
from .searching import CUT_STEP, Paged

BYTE_BITS = np.uint64(8)
SEARCHING = Cost(110, 30)


@dataclass(frozen=True)
class Marks:
    """A byte for each point of a piece's core."""

    rows: NDArray[np.uint32]  # ascending; none if the piece is the whole cloud
    values: Bytes

    @classmethod
    def of(cls, piece: Piece, values: Bytes) -> Self:
        """From a byte for each point of the piece."""
        if piece.rows is None:
            return cls(np.empty(0, np.uint32), values)
        words = piece.of_core(piece.rows).astype(np.uint64)  # sorted faster than pairs are
        words <<= BYTE_BITS
        words |= piece.of_core(values)
        words.sort()
        return cls((words >> BYTE_BITS).astype(np.uint32), words.astype(np.uint8))


@dataclass(frozen=True)
class Labels:
    """A byte for each point of a cloud."""

    pieces: Sequence[Marks]

    def between(self, first: int, count: int) -> Bytes:
        values = np.zeros(count, np.uint8)
        for at, (least, most) in enumerate(self._ranges):
            if most < first or least >= first + count:
                continue
            if len((marks := self.pieces[at]).rows) < len(marks.values):
                return marks.values[first : first + count]
            own = slice(*np.searchsorted(marks.rows, np.array([first, first + count], np.uint32)))
            values[marks.rows[own] - np.uint32(first)] = marks.values[own]
        return values

    @cached_property
    def _ranges(self) -> list[tuple[float, float]]:
        """Of each piece's rows, so that only those which matter are read again."""
        rows = (marks.rows for marks in self.pieces)
        return [(int(own[0]), int(own[-1])) if len(own) else (0, math.inf) for own in rows]

    def count(self, value: int) -> int:
        return sum(int(np.count_nonzero(marks.values == value)) for marks in self.pieces)


class Sampled(Protocol):
    """Some values, and the number of points that they were sampled from."""

    @property
    def values(self) -> Singles: ...
    @property
    def count(self) -> int: ...


@dataclass(frozen=True)
class Spacings:
    """Distances between some points of a piece, and how many points those stand for."""

    values: Singles
    count: int


def pooled_median(pieces: Iterable[Sampled]) -> float:
    samples = [(np.array(piece.values), piece.count) for piece in pieces]
    weights = [np.full(len(values), count / max(len(values), 1)) for values, count in samples]
    order = np.argsort(pooled := np.concatenate([values for values, _ in samples]))
    running = np.cumsum(np.concatenate(weights)[order])
    middle = np.searchsorted(running, running[-1] / 2 * np.array([1 - 1e-9, 1 + 1e-9]))
    return float(pooled[order[middle]].mean())


def at_places(
    title: str,
    clouds: Sequence[Points],
    places: Floats,
    reach: float,
    cost: Cost,
    function: Callable[..., Result],
    columns: Sequence[NDArray[Any]] = (),
    given: Sequence[object] = (),
) -> Result:
    """Runs `function(*pieces, places, *columns, *given)`, which looks `reach` metres around.

    `columns`, and the arrays of the result, have a row for each place.
    """
    work = clouds[0].work
    corner = np.min([cloud.bounds[0] for cloud in clouds], axis=0)
    tiles = work.cut(clouds, cost, Lattice(corner, CUT_STEP, True), EVERYWHERE._replace(halo=reach))

    def run(key: object, columns_in: Callable[[Tile], list[NDArray[Any]]]) -> Sequence[Result]:
        def arguments(tile: Tile) -> tuple[Any, ...]:
            return *(cloud.read(tile) for cloud in clouds), *columns_in(tile), *given

        return work.each(title, (clouds, key, given), tiles, function, arguments)

    if work.tiling is None:
        return run(None, lambda tile: [places, *columns])[0]
    paged = Paged(places)

    def columns_in(tile: Tile) -> list[NDArray[Any]]:
        rows, xyz = paged.core(tile)
        return [xyz, *(taken(values, rows) for values in columns)]

    parts = run(Content(places, *columns), columns_in)
    rows = (paged.core(tile)[0] for tile in tiles)
    return cast(Result, scattered(zip(rows, parts, strict=True), len(places), folder_of(places)))


class Content:
    """Stands for some arrays in a key."""

    def __init__(self, *arrays: NDArray[Any]) -> None:
        self._arrays = arrays

    def __repr__(self) -> str:
        return self._digest

    @cached_property
    def _digest(self) -> str:
        digest = hashlib.sha256(repr([values.shape for values in self._arrays]).encode())
        for values in self._arrays:
            for rows in in_bands(values):
                digest.update(values[rows].tobytes())
        return digest.hexdigest()


def has_point_within(points: Points, places: Floats, radius: float) -> Mask:
    gaps = at_places("Searching", [points], places, radius, SEARCHING, _gaps_to_nearest)
    return np.asarray(gaps.values < radius)


@dataclass(frozen=True)
class _Gaps:
    values: Singles


def _gaps_to_nearest(piece: Piece, places: Floats) -> _Gaps:
    return _Gaps(piece.tree.reach(places, 1))
