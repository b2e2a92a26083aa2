"""Looks straight over and under ground that is gone for the surface that took its place."""

import numpy as np

from ...model.arrays import Floats, Rows
from ...points.searching import Index
from .layout import Plots

RAY_STRIDE = 5  # one of so many of a plot's samples sends a ray each way
HIT_RADII = 0.35  # of the plot: how near a ray must come to a point
STEPS, REACH = 30, 50.0  # the second in metres


def sounded(plots: Plots, rows: Rows, places: Floats, ground: Index, baseline: Index) -> Floats:
    """How far out from its `places` each of some plots has new ground, in metres, or NaN."""
    starts = places[:, ::RAY_STRIDE]
    ways = np.broadcast_to(plots.outward[rows, None], starts.shape).reshape(-1, 3)
    near = np.repeat(HIT_RADII * plots.radius[rows], starts.shape[1])
    inward, outward = (
        _first_hits(starts.reshape(-1, 3), side * ways, near, ground, baseline) for side in (-1, 1)
    )
    depths = np.where(inward < outward, -inward, outward).reshape(starts.shape[:2])
    # Most rays must agree on the side, and the deepest of those is where a scar's floor is.
    count, ordered = starts.shape[1], np.sort(depths)
    has_floor = (depths < 0).sum(axis=1) > count / 2
    has_top = ((depths > 0) & np.isfinite(depths)).sum(axis=1) > count / 2
    return np.select([has_floor, has_top], [ordered[:, count // 4], ordered[:, count // 2]], np.nan)


def _first_hits(
    starts: Floats, ways: Floats, near: Floats, ground: Index, baseline: Index
) -> Floats:
    """Infinite for a ray that meets nothing, or ground that was there before."""
    travelled, hits = np.zeros(len(starts)), np.full(len(starts), np.inf)
    rows = np.arange(len(starts))
    for _ in range(STEPS):
        places = starts[rows] + travelled[rows, None] * ways[rows]
        clearance = ground.reach(places, 1)
        is_hit = clearance < near[rows]
        is_new = is_hit & (baseline.reach(places, 1) > 2 * near[rows])
        hits[rows[is_new]] = travelled[rows[is_new]] + clearance[is_new]
        travelled[rows] += clearance
        if not len(rows := rows[~is_hit & (travelled[rows] < REACH)]):
            break
    return hits
