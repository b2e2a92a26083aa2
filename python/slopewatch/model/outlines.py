"""The outline of an event or a body, as a map shows it."""

from typing import Any

import numpy as np
import shapely

from .arrays import Floats

LEAST_AREA, LINE_WIDTH = 1e-4, 0.01  # in the units of the outline


def from_above(outline: Floats | list[list[float]]) -> shapely.Polygon:
    """On a wall an outline crosses itself, and its hull stands in."""
    plan = shapely.Polygon(np.array(outline)[:, :2])
    if not plan.is_valid or plan.area < LEAST_AREA:
        plan = shapely.MultiPoint(plan.exterior.coords).convex_hull.buffer(LINE_WIDTH, quad_segs=1)
    return plan


def feature_of(shape: Any, names: tuple[str, ...]) -> dict[str, Any]:
    """GeoJSON in its own coordinates, with its centre and some of its fields."""
    centre = dict(zip("xyz", shape.centre.tolist(), strict=True))
    return {
        "type": "Feature",
        "geometry": shapely.geometry.mapping(from_above(shape.outline)),
        "properties": centre | {name: getattr(shape, name) for name in names},
    }
