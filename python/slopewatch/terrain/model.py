"""From ground points to a terrain model."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..cloud import Cloud, bounds_of
from ..errors import InputError
from ..ground import ground_of
from ..options import TerrainOptions
from ..progress import stage
from ..raster import Layout, Raster
from .extent import natural_cell, without_strays

GAP_IN_CELLS = 2


@dataclass(frozen=True)
class Terrain:
    """A terrain model, and for each of its cells the distance to scanned ground in metres."""

    heights: Raster
    distance: Raster


def make_terrain(points: Cloud | ArrayLike, options: TerrainOptions | None = None) -> Terrain:
    """Grid a cloud's class 2, filtering the cloud first if it has none. Shadows stay NaN."""
    ground = ground_of(points)
    xyz = without_strays(ground._metres())
    layout, options = plan_grid([xyz], options or TerrainOptions())
    return grid_ground(ground, xyz, layout, options)


def plan_grid(
    epochs: list[NDArray[np.float64]], options: TerrainOptions
) -> tuple[Layout, TerrainOptions]:
    """One grid over all epochs, and the options with what was left open taken from the sparsest."""
    natural = max(natural_cell(xyz) for xyz in epochs)
    cell = options.resolution or natural
    max_gap = options.max_gap or GAP_IN_CELLS * max(cell, natural)
    low, high = bounds_of(np.concatenate([bounds_of(xyz) for xyz in epochs]))
    return Layout.covering(low, high, cell), replace(options, resolution=cell, max_gap=max_gap)


def grid_ground(
    ground: Cloud, xyz: NDArray[np.float64], layout: Layout, options: TerrainOptions
) -> Terrain:
    """`xyz` holds the ground's points in metres, as `layout` is."""
    assert options.max_gap is not None
    with stage("Gridding the ground") as advance:
        distance = _core.distance_to_points(xyz, layout, options.max_gap).astype(np.float64)
        advance(0.4)
        heights = _core.interpolate_linear(_core.block_median(xyz, layout), layout)
    unseen = np.isinf(distance) | np.isnan(heights)
    if unseen.all():
        raise InputError(
            f"the ground of {ground._name} covers no cell of {layout.cell:g} m: "
            "its points lie on a line or within one cell"
        )
    heights[unseen] = distance[unseen] = np.nan
    units = ground._units
    left, top, cell, _, _ = layout.scaled(1 / units.horizontal)
    provenance = ground._provenance.after("dtm", options._as_json())
    model = Raster(
        heights / units.vertical,
        left,
        top,
        cell,
        ground.crs,
        _stated_units=units,
        _provenance=provenance,
    )
    return Terrain(model, model._measure(distance))
