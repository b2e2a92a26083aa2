"""Grids the ground, window by window.

A first pass reduces each cell to its median point, and needs hardly a halo. The second
interpolates those medians, which are few enough for a wide one.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..model.arrays import Floats
from ..model.options import TerrainOptions
from ..model.raster import Layout
from ..points.interface import Points, Run
from ..points.pieces import Cost, Lattice, Piece, Tile


class CellCost(NamedTuple):
    """Bytes."""

    point: int
    cell: int


REDUCING = CellCost(120, 70)
INTERPOLATING = {
    "tin": CellCost(200, 24),
    "natural": CellCost(200, 24),
    "spline": CellCost(130, 90),
}
# Cells around a grid whose points support the cells at its edge, at most.
WIDEST_MARGIN = 16
# Cells. Only at the rim of a wider shadow can a cell depend on points further off.
WIDEST_HALO = 256
HALO_SHARE = 1 / 8  # of the side of the largest window


@dataclass(frozen=True)
class _Window:
    values: NDArray[np.floating]  # none if it holds no point


@dataclass(frozen=True)
class _Reduced(_Window):
    """Its values are distances to the nearest point."""

    medians: Floats


@dataclass(frozen=True)
class _Mosaic:
    layout: Layout
    places: list[Layout]
    windows: Sequence[_Window]

    def rows(self, first: int, end: int) -> Floats:
        band = np.full((end - first, self.layout.columns), np.nan)
        for at, place in enumerate(self.places):
            top = round((self.layout.top - place.top) / place.cell) - first
            left = round((place.left - self.layout.left) / place.cell)
            rows = max(top, 0), min(top + place.rows, len(band))
            columns = max(left, 0), min(left + place.columns, self.layout.columns)
            overlaps = rows[0] < rows[1] and columns[0] < columns[1]
            if overlaps and (values := self.windows[at].values).size:
                band[slice(*rows), slice(*columns)] = values[
                    rows[0] - top : rows[1] - top, columns[0] - left : columns[1] - left
                ]
        return band


@dataclass(frozen=True)
class Gridded:
    _heights: _Mosaic
    _distance: _Mosaic

    def rows(self, first: int = 0, end: int | None = None) -> tuple[Floats, Floats]:
        """Heights, and distances to the nearest point. Both are NaN beyond the widest gap."""
        end = self._heights.layout.rows if end is None else end
        heights, distance = self._heights.rows(first, end), self._distance.rows(first, end)
        unseen = ~np.isfinite(distance) | np.isnan(heights)
        heights[unseen] = distance[unseen] = np.nan
        return heights, distance


def grid_points(ground: Points, layout: Layout, options: TerrainOptions) -> Gridded:
    assert options.max_gap is not None
    margin = min(math.ceil(options.max_gap / layout.cell), WIDEST_MARGIN) + 1
    distance, medians = _reduced(ground, layout, margin, options.max_gap)
    return Gridded(_interpolated(medians, layout, margin, options), distance)


def _reduced(ground: Points, layout: Layout, margin: int, max_gap: float) -> tuple[_Mosaic, Points]:
    work, key = ground.work, (ground, layout, max_gap)
    places = _windows(ground, layout.widened(margin), max_gap + layout.cell, REDUCING)
    reduced = work.each(
        "Reducing the ground to cells",
        key,
        list(places),
        _reduce,
        lambda tile: (ground.read(tile), places[tile], max_gap),
    )

    def runs() -> Iterator[Run]:
        for window in reduced:
            for first in range(0, len(window.medians) or 1, work.run_length):
                yield Run(window.medians[first : first + work.run_length])

    count = sum(len(window.medians) for window in reduced)
    return _Mosaic(layout, list(places.values()), reduced), work.hold((key, places), runs, count)


def _interpolated(medians: Points, layout: Layout, margin: int, options: TerrainOptions) -> _Mosaic:
    work, cost = medians.work, INTERPOLATING[options.interpolation]
    places = _windows(medians, layout, (margin + 1) * layout.cell, cost)
    if len(places) > 1:
        margin = max(margin, min(WIDEST_HALO, int(HALO_SHARE * math.sqrt(work.most(sum(cost))))))
        places = _windows(medians, layout, margin * layout.cell, cost)
    plain = TerrainOptions(interpolation=options.interpolation, anti_alias=options.anti_alias)
    heights = work.each(
        "Gridding the ground",
        (medians, layout, plain),
        list(places),
        _interpolate,
        lambda tile: (medians.read(tile).xyz, places[tile], margin, plain),
    )
    return _Mosaic(layout, list(places.values()), heights)


def _windows(points: Points, layout: Layout, halo: float, cost: CellCost) -> dict[Tile, Layout]:
    left, bottom, right, top = layout.bounds
    tiles = points.work.cut(
        [points],
        Cost(cost.point, square_metre=cost.cell / layout.cell**2),
        Lattice((left, bottom), layout.cell, False),
        Tile((left, bottom, -math.inf), (right, top, math.inf), halo),
    )

    def window(tile: Tile) -> Layout:
        columns, rows = (round((tile.high[a] - tile.low[a]) / layout.cell) for a in (0, 1))
        return Layout(tile.low[0], tile.high[1], layout.cell, columns, rows)

    return {tile: window(tile) for tile in tiles}


def _reduce(piece: Piece, window: Layout, max_gap: float) -> _Reduced:
    if not len(piece.xyz):
        return _Reduced(np.empty(0), piece.xyz)
    # Of points at one height, the median is chosen by their order.
    medians = _core.block_median(piece.in_order().xyz, window)
    return _Reduced(_core.distance_to_points(piece.xyz, window, max_gap), medians)


def _interpolate(medians: Floats, window: Layout, margin: int, options: TerrainOptions) -> _Window:
    if not len(medians):
        return _Window(np.empty(0))
    heights = _core.interpolate(medians, window.widened(margin), options.interpolation)
    if options.interpolation == "spline" and options.anti_alias:
        heights = _core.anti_alias(heights)
    return _Window(heights[margin:-margin, margin:-margin])
