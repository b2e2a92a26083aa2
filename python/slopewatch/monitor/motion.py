"""Velocity and acceleration from a series of displacements. Days and metres; errors are at 95%."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .store.records import Reading
from .times import DAY

# Readings in the windows that are tried, shortest first.
WINDOWS = (2, 3, 4, 6, 9, 14, 20, 30)
# In errors at 95%, which makes three sigma: what parts motion from noise when several windows
# are tried.
SIGNIFICANCE = 1.5


class Estimate(NamedTuple):
    value: float
    error: float

    @property
    def is_significant(self) -> bool:
        return abs(self.value) > self.widened.error

    @property
    def widened(self) -> "Estimate":
        """With the error that allows for the choice among windows."""
        return Estimate(self.value, SIGNIFICANCE * self.error)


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
    return _first_significant(samples, degree=1)


def acceleration(samples: Sequence[Sample]) -> Estimate | None:
    return _first_significant(samples, degree=2)


def _first_significant(samples: Sequence[Sample], degree: int) -> Estimate | None:
    estimate = None
    for count in WINDOWS:
        estimate = _derivative(samples[-count:], degree) or estimate
        if (estimate and estimate.is_significant) or count >= len(samples):
            break
    return estimate


def _derivative(samples: Sequence[Sample], degree: int) -> Estimate | None:
    """The highest derivative of the weighted least-squares polynomial, by Gram-Schmidt."""
    if len({round(s.day * DAY) for s in samples}) <= degree:
        return None
    weights = [s.error**-2 for s in samples]

    def dot(a: Sequence[float], b: Sequence[float]) -> float:
        return sum(w * x * y for w, x, y in zip(weights, a, b, strict=True))

    basis: list[list[float]] = []
    for power in range(degree + 1):
        column = [(s.day - samples[-1].day) ** power for s in samples]
        for earlier in basis:
            share = dot(column, earlier) / dot(earlier, earlier)
            column = [c - share * e for c, e in zip(column, earlier, strict=True)]
        basis.append(column)
    norm, factor = dot(basis[-1], basis[-1]), math.factorial(degree)
    return Estimate(
        factor * dot(basis[-1], [s.displacement for s in samples]) / norm, factor / math.sqrt(norm)
    )
