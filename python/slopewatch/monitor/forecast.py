"""The time of failure by inverse velocity (Fukuzono 1985).

If 1/v falls along a straight line to zero at `tf`, displacement is `c - A ln(tf - t)`. That form
is fitted to the displacements themselves, because dividing by small noisy velocities is biased.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from .motion import Sample

WINDOWS = (200, 100, 50, 30, 20, 14, 10, 8, 6, 5)
# The F statistic, against steady motion, at which acceleration is taken as real: four sigma.
LEAST_IMPROVEMENT = 16.0


class Forecast(NamedTuple):
    """In days on the samples' clock. The interval is at 95%, if the model holds."""

    failure: float
    earliest: float
    latest: float
    readings: int


def forecast(samples: Sequence[Sample]) -> Forecast | None:
    """From the longest recent window that the model fits, if motion in it is clearly speeding
    up.
    """
    counts = sorted({min(count, len(samples)) for count in WINDOWS}, reverse=True)
    for count in counts if len(samples) >= WINDOWS[-1] else ():
        days, displacements, errors = np.array(samples[-count:]).T
        if len(np.unique(days)) < WINDOWS[-1]:
            return None
        span, weights = days[-1] - days[0], (1.96 / errors) ** 2
        ends = days[-1] + span * np.geomspace(1e-3, 20, 1500)
        misfits = _misfit(np.log(ends[:, None] - days), displacements, weights)
        best = int(np.argmin(misfits))
        scatter = max(misfits[best] / (count - 3), 1.0)
        if scatter > 4 and count > counts[-1]:
            continue  # the acceleration began later, or there is none
        steady = _misfit(days[None] - days[-1], displacements, weights)[0]
        allowed = stats.t.ppf(0.975, count - 3) ** 2 if scatter > 1.5 else 1.96**2
        plausible = ends[misfits <= misfits[best] + allowed * scatter]
        # A curve that ends at once only traces a jump in the last reading.
        if (
            steady - misfits[best] > LEAST_IMPROVEMENT * scatter
            and ends[0] < ends[best]
            and plausible[-1] < ends[-1]
        ):
            return Forecast(float(ends[best]), float(plausible[0]), float(plausible[-1]), count)
        return None
    return None


def _misfit(curves: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Chi-square of the best `a + b * curve`, for each row of curves."""
    curves = curves - np.average(curves, axis=1, weights=weights)[:, None]
    values = values - np.average(values, weights=weights)
    gains = (curves @ (weights * values)) / (curves**2 @ weights)
    return np.asarray((values - gains[:, None] * curves) ** 2 @ weights)
