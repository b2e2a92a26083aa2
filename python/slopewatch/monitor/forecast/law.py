"""Voight's law, a = A v^alpha (Voight 1988), as curves of displacement.

Speed then grows as `(time to failure) ** -steepness`, where steepness is `1 / (alpha - 1)`. At
alpha = 2, inverse velocity falls along a straight line (Fukuzono 1985). The curves are fitted to
the displacements themselves, because dividing by small noisy velocities is biased.
"""

import numpy as np

from ...model.arrays import Floats

# Alpha from 1.3 to 4.3. None is exactly 1, where the curve is a logarithm.
STEEPNESSES = np.exp(np.linspace(-1.2, 1.2, 11) + 1e-6)
# Of the logarithm of steepness, before any reading is seen: alpha is 1.4 to 3.5 at 95%.
STEEPNESS_SPREAD = 0.47
# The soonest failure that is tried, in recent intervals, and the latest, in lengths of the fit.
SOONEST, HORIZON = 0.05, 10.0


def travel(ages: Floats, left: Floats | float, steepness: Floats | float) -> Floats:
    """Displacement `ages` days before now, for a failure in `left` days and a speed of 1 now."""
    power = 1 - steepness
    return np.asarray(-left * np.expm1(power * np.log1p(ages / left)) / power)


def speed(ages: Floats | float, left: Floats | float, steepness: Floats | float) -> Floats:
    return np.asarray((1 + ages / left) ** -steepness)


def tried_days_left(ages: Floats, step: float) -> Floats:
    """For readings of these ages, newest first. `step` is in the logarithm."""
    interval = (ages[2] - ages[0]) / 2
    return np.exp(np.arange(np.log(SOONEST * interval), np.log(HORIZON * ages[-1]), step))


def log_prior(steepnesses: Floats) -> Floats:
    density = -0.5 * (np.log(steepnesses) / STEEPNESS_SPREAD) ** 2
    return np.asarray(density - np.log(np.exp(density).sum()))


def family(ages: Floats, lefts: Floats, steepnesses: Floats) -> Floats:
    """A row for each time of failure and steepness."""
    return travel(ages, lefts[:, None, None], steepnesses[:, None]).reshape(-1, len(ages))
