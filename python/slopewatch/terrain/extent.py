"""Chooses a grid for a set of points."""

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..cloud import bounds_of

CELL_SIZES = (0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0)
# Points scattered at random reach this occupancy at a little over one to a cell.
WELL_OCCUPIED = 0.7


def natural_cell(xyz: NDArray[np.float64]) -> float:
    """The finest round size at which most cells over the scanned area hold a point."""
    shares = []
    for size in CELL_SIZES:
        shares.append(_core.occupancy(xyz, size))
        if shares[-1] >= WELL_OCCUPIED:
            return size
    return next(
        size for size, share in zip(CELL_SIZES, shares, strict=True) if share >= 0.9 * max(shares)
    )


def without_strays(xyz: NDArray[np.float64]) -> NDArray[np.float64]:
    """Leave out a few points so far off that the grid would be nearly all empty."""
    low, high = bounds_of(xyz[:, :2])
    sample = xyz[:: len(xyz) // 20_000 + 1, :2]
    inner_low = np.quantile(sample, 0.001, axis=0, method="higher")
    inner_high = np.quantile(sample, 0.999, axis=0, method="lower")
    margin = max(5 * (inner_high - inner_low).max(), 100.0)
    if (low > inner_low - margin).all() and (high < inner_high + margin).all():
        return xyz
    return xyz[((xyz[:, :2] > inner_low - margin) & (xyz[:, :2] < inner_high + margin)).all(axis=1)]
