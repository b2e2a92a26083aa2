"""Grids the ground window by window, as `terrain.model` does in one piece.

A first pass reduces each cell to its median point, and needs hardly a halo. The second
interpolates those medians, which are few enough for a wide one.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..io.columns import Columns
from ..io.rasters import unit_name
from ..model.arrays import Floats
from ..model.cloud import bounds_of, scanners_in_metres
from ..model.crs import require_lengths
from ..model.options import TerrainOptions, options_json
from ..model.raster import Layout, grid_units_of, measure_on, raster_from_metres
from ..model.source import name_of, provenance_of, site_of
from ..points.cluster import Arrays
from ..points.cutting import Cost, Lattice, cut_tiles
from ..points.pages import EVERYWHERE, Store, Tile
from ..points.scratch import Saved
from ..points.workspace import Job, pooled_median
from ..runtime.progress import stage
from ..terrain.extent import (
    CELL_SIZES,
    Sampling,
    evenly_in_plan,
    sampling_from,
    squares_of,
    third_neighbours,
)
from ..terrain.face import principal_frame
from ..terrain.model import covers_no_cell, interpolated, margin_of, only_seen, settle_options
from .scan import Ground
from .thinning import thinned

SAMPLING = Cost(110, 60)
# Bytes for each point and for each cell.
REDUCING = 110, 70
INTERPOLATING = {"tin": (200, 24), "natural": (200, 24), "spline": (130, 90)}
BAND_COST, FACING_COST = 80, 300
# Cells. Only at the rim of a wider shadow can a cell depend on points further off.
WIDEST_HALO = 256


@dataclass(frozen=True)
class _Mosaic:
    """A grid in windows on disk. The first array of each is its values."""

    layout: Layout
    windows: list[tuple[Layout, Saved]]

    def rows(self, first: int, end: int) -> Floats:
        band = np.full((end - first, self.layout.columns), np.nan)
        for window, saved in self.windows:
            top = round((self.layout.top - window.top) / window.cell) - first
            left = round((window.left - self.layout.left) / window.cell)
            rows = max(top, 0), min(top + window.rows, len(band))
            columns = max(left, 0), min(left + window.columns, self.layout.columns)
            if rows[0] < rows[1] and columns[0] < columns[1] and (values := saved.mapped(0)).size:
                band[slice(*rows), slice(*columns)] = values[
                    rows[0] - top : rows[1] - top, columns[0] - left : columns[1] - left
                ]
        return band


@dataclass(frozen=True)
class Model:
    heights: _Mosaic
    distance: _Mosaic

    def rows(self, first: int, end: int) -> tuple[Floats, Floats]:
        """As `grid_points` gives them."""
        return only_seen(self.heights.rows(first, end), self.distance.rows(first, end))


def sampling_in_tiles(job: Job, ground: Store, room: int) -> Sampling:
    tiles = cut_tiles([ground], room, SAMPLING, Lattice(ground.bounds[0], CELL_SIZES[0], False))
    parts = job.each(
        "Measuring the ground", ground, tiles, _sampling, lambda t: [ground.read(t)["xyz"]]
    )
    count = sum(int(part[1]) for part in parts)
    return sampling_from(count, pooled_median(parts, 0, 1), (part[2] for part in parts))


def grid_in_tiles(
    job: Job, ground: Store, layout: Layout, options: TerrainOptions, room: int
) -> Model:
    assert options.max_gap is not None
    max_gap, margin = options.max_gap, margin_of(options.max_gap, layout.cell)
    tiles, windows = _windows(ground, layout.widened(margin), max_gap + layout.cell, REDUCING, room)
    reduced = job.each(
        "Reducing the ground to cells",
        (ground, layout, max_gap),
        tiles,
        _reduce,
        lambda tile: (
            *map(ground.read(tile, "index").get, ("xyz", "index")),
            windows[tile],
            max_gap,
        ),
    )
    distance = _Mosaic(layout, list(zip(windows.values(), reduced, strict=True)))

    def runs() -> Iterator[Columns]:
        for part in reduced:
            for first in range(0, len(part.mapped(1)), job.piece):
                yield {"xyz": np.array(part.mapped(1)[first : first + job.piece])}

    count = sum(len(part.mapped(1)) for part in reduced)
    medians = job.store([part.folder.name for part in reduced], runs, count)
    costs = INTERPOLATING[options.interpolation]
    tiles, windows = _windows(medians, layout, (margin + 1) * layout.cell, costs, room)
    if len(tiles) > 1:
        margin = max(margin, min(WIDEST_HALO, int(math.sqrt(room / sum(costs)) / 8)))
        tiles, windows = _windows(medians, layout, margin * layout.cell, costs, room)
    plain = TerrainOptions(interpolation=options.interpolation, anti_alias=options.anti_alias)
    heights = job.each(
        "Gridding the ground",
        (medians, layout, plain),
        tiles,
        _interpolate,
        lambda tile: (medians.read(tile)["xyz"], windows[tile], margin, plain),
    )
    return Model(_Mosaic(layout, list(zip(windows.values(), heights, strict=True))), distance)


def _windows(
    store: Store, layout: Layout, halo: float, costs: tuple[int, int], room: int
) -> tuple[list[Tile], dict[Tile, Layout]]:
    left, bottom, right, top = layout.bounds
    tiles = cut_tiles(
        [store],
        room,
        Cost(costs[0], square_metre=costs[1] / layout.cell**2),
        Lattice((left, bottom), layout.cell, False),
        Tile((left, bottom, -math.inf), (right, top, math.inf), halo),
    )

    def window(tile: Tile) -> Layout:
        columns, rows = (round((tile.high[a] - tile.low[a]) / layout.cell) for a in (0, 1))
        return Layout(tile.low[0], tile.high[1], layout.cell, columns, rows)

    return tiles, {tile: window(tile) for tile in tiles}


def write_terrain(
    ground: Ground, options: TerrainOptions, targets: tuple[Path, Path]
) -> tuple[dict[str, Any], tuple[int, int], int]:
    """Writes heights and distances. Returns the settled options, the shape and the seen cells."""
    import rasterio

    from ..io.bands import banded_cog

    job, like, store, frame = ground.scan.job, ground.like, ground.stored(), None
    require_lengths(like.crs, name_of(like))
    bounds = store.bounds
    if options.frame == "face":
        frame = principal_frame(
            thinned(job, store, 0.2, job.room // FACING_COST).xyz, scanners_in_metres(like)
        )
        store = store.seen_from(frame)
        bounds = bounds_of(
            np.concatenate([bounds_of(b["xyz"]) for b in store.blocks(EVERYWHERE, "xyz")])
        )
    if not (options.resolution and options.max_gap):
        options, _ = settle_options([sampling_in_tiles(job, store, job.room)], options)
    assert options.resolution is not None
    layout = Layout.covering(*bounds, options.resolution)
    model = grid_in_tiles(job, store, layout, options, job.room)

    site, history = site_of(like), provenance_of(like).after("dtm", options_json(options))
    corner = raster_from_metres(np.zeros((1, 1)), layout, site, frame, history)
    height, seen = max(job.room // BAND_COST // layout.columns, 1), 0
    with (
        rasterio.Env(GDAL_CACHEMAX=job.room // 8),
        ExitStack() as stack,
        stage("Writing") as advance,
    ):
        heights_out, distance_out = (
            stack.enter_context(banded_cog(target, r, (layout.rows, layout.columns), unit_name(r)))
            for target, r in zip(targets, (corner, measure_on(corner, corner.values)), strict=True)
        )
        for first in range(0, layout.rows, height):
            heights, distance = model.rows(first, min(first + height, layout.rows))
            heights_out(first, (heights / grid_units_of(corner).vertical).astype(np.float32))
            distance_out(first, distance.astype(np.float32))
            seen += int(np.isfinite(heights).sum())
            advance(first / layout.rows)
            del heights, distance
        if not seen:
            raise covers_no_cell(name_of(like), layout)
    return options_json(options), (layout.rows, layout.columns), seen


def _sampling(xyz: Floats) -> Arrays:
    plan = evenly_in_plan(xyz)
    return third_neighbours(plan), np.array(len(plan)), squares_of(plan)


def _reduce(xyz: Floats, index: NDArray[np.uint32], window: Layout, max_gap: float) -> Arrays:
    if not len(xyz):
        return np.empty(0), xyz
    # Of points at one height, the median is chosen by their order.
    medians = _core.block_median(xyz.take(np.argsort(index), axis=0), window)
    return _core.distance_to_points(xyz, window, max_gap), medians


def _interpolate(medians: Floats, window: Layout, margin: int, options: TerrainOptions) -> Arrays:
    return [interpolated(medians, window, margin, options) if len(medians) else np.empty(0)]
