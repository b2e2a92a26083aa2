"""From ground points to a terrain model."""

import math
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from ..ground.filtering import ground_of
from ..model.arrays import Floats
from ..model.cloud import Cloud, bounds_of, metres_of, scanners_in_metres
from ..model.errors import InputError
from ..model.frames import into_frame
from ..model.options import TerrainOptions, options_json
from ..model.raster import Layout, Raster, measure_on, raster_from_metres
from ..model.source import name_of, provenance_of, site_of
from ..runtime.memory import expect
from ..runtime.progress import stage
from .extent import Sampling, sampling_of, without_strays
from .face import principal_frame

AnyTerrainOptions = TypeVar("AnyTerrainOptions", bound=TerrainOptions)

GAP_IN_CELLS = 2
CELL_COST = 80  # bytes, beside what the points take


@dataclass(frozen=True)
class Terrain:
    """A terrain model, and for each of its cells the distance to scanned ground in metres."""

    heights: Raster
    distance: Raster


def make_terrain(points: Cloud | ArrayLike, options: TerrainOptions | None = None) -> Terrain:
    """Grid a cloud's class 2, filtering the cloud first if it has none. Shadows stay NaN."""
    ground, options = ground_of(points), options or TerrainOptions()
    xyz, frame = without_strays(metres_of(ground)), None
    if options.frame == "face":
        frame = principal_frame(xyz[_core.thin(xyz, 0.2)], scanners_in_metres(ground))
        xyz = into_frame(frame, xyz)
    if not (options.resolution and options.max_gap):
        options, _ = settle_options([sampling_of(xyz)], options)
    assert options.resolution is not None
    layout = Layout.covering(*bounds_of(xyz), options.resolution)
    expect(CELL_COST * layout.rows * layout.columns)
    heights, distance = grid_points(xyz, layout, options)
    if np.isnan(heights).all():
        raise covers_no_cell(name_of(ground), layout)
    provenance = provenance_of(ground).after("dtm", options_json(options))
    model = raster_from_metres(heights, layout, site_of(ground), frame, provenance)
    return Terrain(model, measure_on(model, distance))


def covers_no_cell(name: str, layout: Layout) -> InputError:
    return InputError(
        f"the ground of {name} covers no cell of {layout.cell:g} m: "
        "its points lie on a line or within one cell"
    )


def settle_options(
    samplings: list[Sampling], options: AnyTerrainOptions
) -> tuple[AnyTerrainOptions, float]:
    """Fill in what was left open from the sparsest cloud, and give its natural cell too."""
    natural = max((sampling.cell for sampling in samplings), default=0.0)
    cell = options.resolution or natural
    widest = max(cell, natural, *(sampling.mean_spacing for sampling in samplings))
    max_gap = options.max_gap or float(f"{GAP_IN_CELLS * widest:.2g}")
    return replace(options, resolution=cell, max_gap=max_gap), natural


def grid_points(xyz: Floats, layout: Layout, options: TerrainOptions) -> tuple[Floats, Floats]:
    """Heights, and distances to the nearest point. Both are NaN beyond the widest gap."""
    assert options.max_gap is not None
    with stage("Gridding the ground") as advance:
        distance = _core.distance_to_points(xyz, layout, options.max_gap).astype(np.float64)
        advance(0.4)
        margin = margin_of(options.max_gap, layout.cell)
        heights = interpolated(
            _core.block_median(xyz, layout.widened(margin)), layout, margin, options
        )
    return only_seen(heights, distance)


def margin_of(max_gap: float, cell: float) -> int:
    """Cells around a grid whose points support the cells at its edge."""
    return min(math.ceil(max_gap / cell), 16) + 1


def interpolated(medians: Floats, layout: Layout, margin: int, options: TerrainOptions) -> Floats:
    heights = _core.interpolate(medians, layout.widened(margin), options.interpolation)
    if options.interpolation == "spline" and options.anti_alias:
        heights = _core.anti_alias(heights)
    return heights[margin:-margin, margin:-margin].copy()


def only_seen(heights: Floats, distance: Floats) -> tuple[Floats, Floats]:
    unseen = np.isinf(distance) | np.isnan(heights)
    heights[unseen] = distance[unseen] = np.nan
    return heights, distance
