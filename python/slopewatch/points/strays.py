"""Leaves out a few points so far off that a grid would be nearly all empty."""

from collections.abc import Callable

import numpy as np

from ..model.arrays import Floats, Mask
from .interface import Points, Run

# Of the points on each side, the most that can be strays.
STRAY_SHARE = 0.001
# A stray lies so many widths of the other points beyond them, and at least so many metres.
STRAY_WIDTHS, STRAY_METRES = 5, 100.0
SAMPLE_POINTS = 20_000


def belonging_with(xyz: Floats) -> Callable[[Floats], Mask]:
    """A test of whether points are no strays from these, which may be a sample of a cloud."""
    sample = xyz[:: len(xyz) // SAMPLE_POINTS + 1, :2]
    low = np.quantile(sample, STRAY_SHARE, axis=0, method="higher")
    high = np.quantile(sample, 1 - STRAY_SHARE, axis=0, method="lower")
    margin = max(STRAY_WIDTHS * (high - low).max(), STRAY_METRES)
    return lambda others: np.asarray(
        ((others[:, :2] > low - margin) & (others[:, :2] < high + margin)).all(axis=1)
    )


def without_strays(points: Points) -> Points:
    belong = belonging_with(points.sample())
    if belong(np.array(points.bounds)).all():
        return points
    return points.work.hold(
        ("without strays", points),
        lambda: (Run(run.xyz[belong(run.xyz)]) for _, run in points.runs()),
        len(points),
    )
