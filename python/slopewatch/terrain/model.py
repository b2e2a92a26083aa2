"""From ground points to a terrain model."""

import math
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from ..arrays import Floats
from ..cloud import Cloud, bounds_of
from ..crs import Site
from ..errors import InputError
from ..ground import ground_of
from ..memory import expect
from ..options import TerrainOptions
from ..progress import stage
from ..raster import Layout, Raster, raster_from_metres
from .extent import Sampling, sampling_of, without_strays
from .face import into_frame, principal_frame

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
    xyz, frame = without_strays(ground._metres()), None
    if options.frame == "face":
        frame = principal_frame(xyz[_core.thin(xyz, 0.2)], ground._scanners_in_metres)
        xyz = into_frame(frame, xyz)
    if not (options.resolution and options.max_gap):
        options, _ = settle_options([sampling_of(xyz)], options)
    assert options.resolution is not None
    layout = Layout.covering(*bounds_of(xyz), options.resolution)
    expect(CELL_COST * layout.rows * layout.columns)
    heights, distance = grid_points(xyz, layout, options)
    if np.isnan(heights).all():
        raise covers_no_cell(ground._name, layout)
    provenance = ground._provenance.after("dtm", options._as_json())
    model = raster_from_metres(heights, layout, Site(ground.crs, ground._units), frame, provenance)
    return Terrain(model, model._measure(distance))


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
