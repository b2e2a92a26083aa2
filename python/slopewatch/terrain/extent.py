"""Chooses a grid for a set of points."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..cloud import bounds_of

CELL_SIZES = np.array([0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0])


class Sampling(NamedTuple):
    cell: float  # the round size at which typical ground has about one point to a cell
    mean_spacing: float  # over the whole scanned area; wider, where ground is seen in clumps


def sampling_of(xyz: NDArray[np.float64]) -> Sampling:
    plan = xyz * (1, 1, 0)
    plan = plan[_core.thin(plan, CELL_SIZES[0])]  # or the ground at the scanner's feet would decide
    sample = np.ascontiguousarray(plan[:: len(plan) // 5000 + 1])
    third_neighbour = np.median(_core.Index(plan).nearest(sample, 4)[1])
    cell = float(CELL_SIZES[np.argmin(np.abs(np.log(CELL_SIZES / max(third_neighbour, 1e-3))))])
    area = len(_core.thin(plan, 8 * cell)) * (8 * cell) ** 2
    return Sampling(cell, min(float(np.sqrt(area / len(plan))), 3 * cell))


def without_strays(xyz: NDArray[np.float64]) -> NDArray[np.float64]:
    """Leave out a few points so far off that the grid would be nearly all empty."""
    low, high = (corner[:2] for corner in bounds_of(xyz))
    sample = xyz[:: len(xyz) // 20_000 + 1, :2]
    inner_low = np.quantile(sample, 0.001, axis=0, method="higher")
    inner_high = np.quantile(sample, 0.999, axis=0, method="lower")
    margin = max(5 * (inner_high - inner_low).max(), 100.0)
    if (low > inner_low - margin).all() and (high < inner_high + margin).all():
        return xyz
    return xyz[((xyz[:, :2] > inner_low - margin) & (xyz[:, :2] < inner_high + margin)).all(axis=1)]
