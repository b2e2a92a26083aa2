"""The time of failure by inverse velocity (Fukuzono 1985).

If 1/v falls along a straight line to zero at `tf`, displacement is `c - A ln(tf - t)`. That form
is fitted to the displacements themselves, because dividing by small noisy velocities is biased.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from .motion import Sample

# Readings in the windows that are tried, longest first.
WINDOWS = (200, 100, 50, 30, 20, 14, 10, 8, 6, 5)
# The F statistic, against steady motion, at which acceleration is taken as real: four sigma.
LEAST_IMPROVEMENT = 16.0
# Sigmas in an error at 95%, and the quantile at the upper end of such an interval.
Z95, UPPER_QUANTILE = 1.96, 0.975
# What is fitted: c, A and tf.
PARAMETERS = 3
# The times of failure that are tried, in lengths of the window after its last reading.
TRIED_ENDS = np.geomspace(1e-3, 20, 1500)
# Chi-square for each degree of freedom. Above the first, the readings' errors are too small to be
# believed, and their scatter sets the interval. Above the second, the curve does not suit them.
TRUSTED_SCATTER, SUITED_SCATTER = 1.5, 4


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
        span, weights = days[-1] - days[0], (Z95 / errors) ** 2
        ends = days[-1] + span * TRIED_ENDS
        misfits = _misfit(np.log(ends[:, None] - days), displacements, weights)
        best = int(np.argmin(misfits))
        freedom = count - PARAMETERS
        scatter = max(misfits[best] / freedom, 1.0)
        if scatter > SUITED_SCATTER and count > counts[-1]:
            continue  # the acceleration began later, or there is none
        steady = _misfit(days[None] - days[-1], displacements, weights)[0]
        sigmas = stats.t.ppf(UPPER_QUANTILE, freedom) if scatter > TRUSTED_SCATTER else Z95
        plausible = ends[misfits <= misfits[best] + sigmas**2 * scatter]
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
