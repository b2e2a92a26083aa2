"""Chooses a grid for a set of points."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..model.arrays import Floats, Singles
from ..model.cloud import bounds_of

Squares = NDArray[np.int64]

SQUARE_CELLS = 8  # across the squares by which the scanned area is counted
CELL_SIZES = np.array([0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0])


class Sampling(NamedTuple):
    cell: float  # the round size at which typical ground has about one point to a cell
    mean_spacing: float  # over the whole scanned area; wider, where ground is seen in clumps


def sampling_of(xyz: Floats) -> Sampling:
    plan = evenly_in_plan(xyz)
    return sampling_from(len(plan), float(np.median(third_neighbours(plan))), [squares_of(plan)])


def sampling_from(count: int, third_neighbour: float, squares: Iterable[Squares]) -> Sampling:
    """From what the three functions below give, of the whole ground or of its parts."""
    cell = float(CELL_SIZES[np.argmin(np.abs(np.log(CELL_SIZES / max(third_neighbour, 1e-3))))])
    wider = [_distinct(part // round(cell / CELL_SIZES[0])) for part in squares]
    area = len(_distinct(np.concatenate(wider))) * (SQUARE_CELLS * cell) ** 2
    return Sampling(cell, min(float(np.sqrt(area / count)), 3 * cell))


def evenly_in_plan(xyz: Floats) -> Floats:
    """Thinned, or the ground at the scanner's feet would decide."""
    plan = xyz * (1, 1, 0)
    return plan.take(_core.thin(plan, CELL_SIZES[0]), axis=0)


def third_neighbours(plan: Floats) -> Singles:
    sample = np.ascontiguousarray(plan[:: len(plan) // 5000 + 1])
    return _core.Index(plan).nearest(sample, 4)[1]


def squares_of(plan: Floats) -> Squares:
    """The squares that hold any points, on a lattice that all clouds share."""
    return _distinct(np.floor(plan[:, :2] / (SQUARE_CELLS * CELL_SIZES[0]) + 1e-6).astype(np.int64))


def _distinct(squares: Squares) -> Squares:
    low = np.array([column.min(initial=2**62) for column in squares.T])
    words = np.sort((squares[:, 0] - low[0]) << 32 | (squares[:, 1] - low[1]))
    words = words[np.diff(words, prepend=-1) > 0]  # several times faster than numpy's unique
    return np.asarray(np.column_stack([words >> 32, words & 0xFFFF_FFFF]) + low)


def without_strays(xyz: Floats, like: Floats | None = None) -> Floats:
    """Leave out a few points so far off that the grid would be nearly all empty.

    If they are part of a cloud, `like` is a sample of the whole.
    """
    like = xyz if like is None else like
    low, high = (corner[:2] for corner in bounds_of(xyz))
    sample = like[:: len(like) // 20_000 + 1, :2]
    inner_low = np.quantile(sample, 0.001, axis=0, method="higher")
    inner_high = np.quantile(sample, 0.999, axis=0, method="lower")
    margin = max(5 * (inner_high - inner_low).max(), 100.0)
    if (low > inner_low - margin).all() and (high < inner_high + margin).all():
        return xyz
    return xyz[((xyz[:, :2] > inner_low - margin) & (xyz[:, :2] < inner_high + margin)).all(axis=1)]
