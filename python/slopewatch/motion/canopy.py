"""Under forest, the ground has too few points to follow. The trees ride with it, and have many."""

from dataclasses import replace

import numpy as np

from .. import _core
from ..alignment.survey import Survey
from ..model.arrays import Floats, Mask
from .calibration import QUIET_SHARE
from .nodes import NONE, Tracked

POINTS_PER_CELL = 4.5  # of which the highest stands for the canopy
DENSITY_POINTS, DENSITY_PLACES = 30, 2000  # that the density is measured over, and where
LEAST_CELL = 0.3  # metres
REACH_CELLS = 3  # in plan, within which a place takes the vector of the canopy
GROUND_POINTS, WALL_COSINE = 12, 0.5  # that make a plane of the ground, and the slope of a wall
# The vector must lead to the later ground: to within so many metres, times its thickness, and this
# share of the distance to its points.
LANDED_METRES, LANDED_THICKNESSES, LANDED_SLOPE = 0.4, 2, 0.15
# The canopy's own change is the median of this share of its vectors that are nearest to it.
NEAREST_SHARE, ROUNDS = 3 * QUIET_SHARE, 4
PLAN = np.array([1.0, 1.0, 0.0])


def tracked_canopy(earlier: Survey, later: Survey, places: Floats, may_drift: bool) -> Tracked:
    """If it `may_drift`, what the stillest trees share is taken for growth or the season."""
    cell = max(_cell_of(earlier), _cell_of(later))
    before, after = (_top_of(survey, cell, places[0]) for survey in (earlier, later))
    found = Tracked.between(before, after, before)
    rows = np.flatnonzero(found.node != NONE)
    if not len(rows):
        return Tracked(found.nodes, np.full(len(places), NONE), np.full(places.shape, np.nan, "f4"))
    above = _core.Index(before[rows] * PLAN).nearest(places * PLAN)
    nodes, rows = found.nodes, rows[above.row]
    drift = nodes.fixed @ _drift_of(nodes.shift) if may_drift else np.zeros_like(nodes.shift)
    vector = found.vector[rows] - drift[found.node[rows]]
    is_under = (above.distance < REACH_CELLS * cell) & _can_ride(earlier, later, places, vector)
    vector[~is_under] = np.nan

    centre = nodes.centre.copy()
    centre[:, 2] = places[_core.Index(places * PLAN).nearest(centre * PLAN).row, 2]
    nodes = replace(nodes, centre=centre, shift=nodes.shift - drift)
    return Tracked(nodes, np.where(is_under, found.node[rows], NONE), vector.astype(np.float32))


def _can_ride(earlier: Survey, later: Survey, places: Floats, vector: Floats) -> Mask:
    """A wall's top is not above it, and trees can stand while the ground among them is lost."""
    was = earlier.even_index.planes(places, GROUND_POINTS)
    now = later.even_index.planes(places + vector, GROUND_POINTS)
    gap = np.abs((now.offset * now.normal).sum(axis=1)) - np.abs(
        (was.offset * was.normal).sum(axis=1)
    )
    most = LANDED_METRES + LANDED_THICKNESSES * np.minimum(was.thickness, now.thickness)
    most += LANDED_SLOPE * np.linalg.norm(now.offset, axis=1)
    return np.asarray((np.abs(was.normal[:, 2]) > WALL_COSINE) & (gap < most))


def _points_of(survey: Survey) -> Floats:
    return np.concatenate([survey.even.xyz, survey.held_cover])


def _cell_of(survey: Survey) -> float:
    plan = _points_of(survey) * PLAN
    reach = _core.Index(plan).reach(plan[:: len(plan) // DENSITY_PLACES + 1].copy(), DENSITY_POINTS)
    cell = float(np.median(reach)) * np.sqrt(np.pi * POINTS_PER_CELL / DENSITY_POINTS)
    return float(max(cell, LEAST_CELL))


def _top_of(survey: Survey, cell: float, corner: Floats) -> Floats:
    xyz = _points_of(survey)
    columns, rows = np.floor((xyz - corner)[:, :2] / cell).astype(np.int64).T
    cells = (rows - rows.min()) * (np.ptp(columns) + 1) + columns - columns.min()
    order = np.lexsort((-xyz[:, 2], cells))
    return np.asarray(xyz[order[np.diff(cells[order], prepend=-1) != 0]])


def _drift_of(shifts: Floats) -> Floats:
    drift = np.zeros(3)
    for _ in range(ROUNDS):
        gaps = np.linalg.norm(shifts - drift, axis=1)
        drift = np.median(shifts[gaps <= np.quantile(gaps, NEAREST_SHARE)], axis=0)
    return drift
