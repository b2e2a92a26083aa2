"""Speed and acceleration in 3D, from a subject's whole series. Days and metres."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..change.detection import Z95
from ..model.arrays import Floats
from .motion import SIGNIFICANCE, Sample
from .plots.equations import unit
from .plots.trends import OWN_NOISE_SHARE
from .readings import length_of
from .store.records import Estimate, Reading
from .times import DAY

WIDENING = 1.5  # times as many readings as the window before
AGREEING_ERRORS = 0.8  # by which a longer run may differ from a shorter one


class Course:
    """The readings that have a vector, from the time at which the subject last fell."""

    def __init__(self, readings: Sequence[Reading], since: float | None = None) -> None:
        self.readings = [r for r in readings if r.movement and r.time >= (since or -math.inf)]
        movements = [r.movement for r in self.readings if r.movement]
        self._days = np.array([reading.time / DAY for reading in self.readings])
        self._vectors = np.array([movement.vector for movement in movements]).reshape(-1, 3)
        noise = np.array([movement.covariance for movement in movements]).reshape(-1, 3, 3)
        # The first reading is of the reference itself, whose noise is in all the others.
        if len(noise) > 1 and np.trace(noise[0]) < np.trace(noise[1]):
            noise[0] = noise[1]
        self._noise = OWN_NOISE_SHARE * noise

    def with_rates(self, first: float) -> Iterator[Reading]:
        """Those from that time on, each with what was known by then."""
        for end, reading in enumerate(self.readings, 1):
            if reading.movement and reading.time >= first:
                speed, acceleration = self._rates(end)
                movement = replace(reading.movement, speed=speed, acceleration=acceleration)
                yield replace(reading, movement=movement)

    def samples(self) -> list[Sample]:
        """Along the way that it has gone, told mostly from the part that is measured best."""
        if not self.readings:
            return []
        way = self._vectors[-1] - self._vectors[0]
        way = unit(way) if way.any() else np.array([0, 0, -1.0])
        weights = np.linalg.solve(self._noise.mean(axis=0), way)
        weights /= weights @ way
        travels, errors = self._vectors @ weights, Z95 * np.sqrt(self._noise @ weights @ weights)
        return [*map(Sample, self._days.tolist(), travels.tolist(), errors.tolist())]

    def _rates(self, end: int) -> tuple[Estimate | None, Estimate | None]:
        velocity, change = (self._steadiest(end, degree) for degree in (1, 2))
        speed = velocity and length_of(*velocity)
        if velocity is None or speed is None or change is None:
            return speed, None
        if speed.value <= SIGNIFICANCE * speed.error:
            return speed, Estimate(0.0, length_of(*change).error)
        way = velocity[0] / speed.value
        return speed, Estimate(float(change[0] @ way), length_of(way, change[1]).error)

    def _steadiest(self, end: int, degree: int) -> tuple[Floats, Floats] | None:
        """Over the most readings that agree with every shorter run of them."""
        agreeing: list[tuple[Floats, Floats]] = []
        count = degree + 1
        while count - 1 < WIDENING * end:
            if wider := self._derivative(slice(max(end - count, 0), end), degree):
                gaps = (length_of(wider[0] - value, noise) for value, noise in agreeing)
                if any(gap.value > AGREEING_ERRORS * gap.error for gap in gaps):
                    break
                agreeing.append(wider)
            count = max(int(WIDENING * count), count + 1)
        return agreeing[-1] if agreeing else None

    def _derivative(self, rows: slice, degree: int) -> tuple[Floats, Floats] | None:
        """The highest of the weighted least-squares polynomial, and its covariance."""
        days, noise = self._days[rows] - self._days[rows][-1], self._noise[rows]
        if len(np.unique((days * DAY).round())) <= degree:
            return None
        span, weights = -days[0], np.trace(noise, axis1=1, axis2=2) ** -0.5
        terms = np.vander(days / span, degree + 1) * weights[:, None]
        shares = np.linalg.pinv(terms)[0] * weights * math.factorial(degree) / span**degree
        return shares @ self._vectors[rows], np.einsum("n,nij->ij", shares**2, noise)
