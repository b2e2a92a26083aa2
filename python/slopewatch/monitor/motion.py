"""Velocity across the surface. In days and metres; errors are at 95%."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .store.records import Estimate, Reading
from .times import DAY

# Readings in the windows that are tried, shortest first.
WINDOWS = (2, 3, 4, 6, 9, 14, 20, 30)
# In errors at 95%, which makes three sigma: what parts motion from noise when several windows
# are tried.
SIGNIFICANCE = 1.5


class Sample(NamedTuple):
    day: float
    displacement: float
    error: float


def samples_of(readings: Sequence[Reading]) -> list[Sample]:
    return [
        Sample(r.time / DAY, r.displacement, r.displacement_error)
        for r in readings
        if r.displacement is not None and r.displacement_error is not None
    ]


def velocity(samples: Sequence[Sample]) -> Estimate | None:
    """Over the shortest recent window in which it stands out of the noise, else the longest."""
    estimate = None
    for count in WINDOWS:
        estimate = _slope(samples[-count:]) or estimate
        is_clear = estimate and abs(estimate.value) > SIGNIFICANCE * estimate.error
        if is_clear or count >= len(samples):
            break
    return estimate


def _slope(samples: Sequence[Sample]) -> Estimate | None:
    """By weighted least squares, without numpy, which `status` does not load."""
    if len({round(s.day * DAY) for s in samples}) < 2:
        return None
    middle = sum(s.day / s.error**2 for s in samples) / sum(s.error**-2 for s in samples)
    spread = sum(((s.day - middle) / s.error) ** 2 for s in samples)
    rise = sum((s.day - middle) * s.displacement / s.error**2 for s in samples)
    return Estimate(rise / spread, 1 / math.sqrt(spread))
