"""A section through an event, before and after."""

from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats, Mask
from ..model.raster import Layout

STEPS = 81
REACH = 1.5  # times the event's own extent along the line
LEVEL_SINE = 0.05  # of a slope too gentle to have a way down


class Section(NamedTuple):
    """Down the slope, in metres. Heights are out of the event's plane, and NaN where not seen."""

    along: Floats
    before: Floats
    after: Floats
    dip: float  # of that plane, in radians


def section_of(
    frame: Floats, layout: Layout, surfaces: list[Floats], footprint: Mask, weights: Floats
) -> Section:
    """Through the middle of the `weights`, which are those of the footprint's cells."""
    (x, y), (rows, columns) = layout.centres(), np.nonzero(footprint)
    places = np.column_stack([x[columns], y[rows]])
    middle = np.average(places, axis=0, weights=weights)
    deep = places[weights >= weights.mean() * (1 - 1e-9)]
    middle = deep[np.argmin(((deep - middle) ** 2).sum(axis=1))]
    is_level = frame[2, 1] < LEVEL_SINE
    uphill = _uphill(places, surfaces[0][footprint]) if is_level else np.array([0.0, 1.0])
    along = (places - middle) @ uphill
    half = REACH * (np.ptp(along) / 2 + layout.cell)
    along = (along.min() + along.max()) / 2 + np.linspace(-half, half, STEPS)
    line = middle + along[:, None] * uphill
    before, after = (layout.sample(surface, line[:, 0], line[:, 1]) for surface in surfaces)
    return Section(along, before, after, float(np.arctan2(frame[2, 1], frame[2, 2])))


def _uphill(places: Floats, heights: Floats) -> Floats:
    known = np.isfinite(heights)
    design = np.column_stack([places[known] - places[0], np.ones(known.sum())])
    rise = np.linalg.lstsq(design, heights[known], rcond=None)[0][:2]
    steepness = float(np.linalg.norm(rise))
    return rise / steepness if steepness > LEVEL_SINE else np.array([0.0, 1.0])
