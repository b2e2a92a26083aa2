"""Voight's law, a = A v^alpha (Voight 1988), as curves of displacement.

Speed then grows as `(time to failure) ** -steepness`, where steepness is `1 / (alpha - 1)`. At
alpha = 2, inverse velocity falls along a straight line (Fukuzono 1985). The curves are fitted to
the displacements themselves, because dividing by small noisy velocities is biased.
"""

import numpy as np

from ...model.arrays import Floats

# The logarithm of steepness: as far from 0 as is tried, which is alpha from 1.3 to 4.3, and its
# sigmas below and above 0 before any reading is seen, which put alpha within 1.5 to 4 at 95%.
STEEPNESS_REACH, STEEPNESS_SPREADS = 1.2, (0.55, 0.33)
GRID_STEEPNESSES = np.exp(np.linspace(-0.9, 0.9, 5))
# The soonest failure that is tried, in recent intervals, and the latest, in lengths of the fit.
SOONEST, HORIZON = 0.05, 10.0


def travel(ages: Floats, left: Floats | float, steepness: Floats | float) -> Floats:
    """Displacement `ages` days before now, for a failure in `left` days and a speed of 1 now."""
    power = np.where(steepness == 1, 1e-9, 1 - steepness)  # the limit is a logarithm
    return np.asarray(-left * np.expm1(power * np.log1p(ages / left)) / power)


def speed(ages: Floats | float, left: Floats | float, steepness: Floats | float) -> Floats:
    return np.asarray((1 + ages / left) ** -steepness)


def log_days_left(ages: Floats) -> tuple[float, float]:
    """The range that is tried, for readings of these ages, newest first."""
    return np.log(SOONEST * (ages[2] - ages[0]) / 2), np.log(HORIZON * ages[-1])


def tried_days_left(ages: Floats, step: float) -> Floats:
    return np.asarray(np.exp(np.arange(*log_days_left(ages), step)))


def log_prior(steepnesses: Floats, spreads: tuple[float, float] = STEEPNESS_SPREADS) -> Floats:
    """The density of the logarithm of steepness."""
    sigmas = np.log(steepnesses) / np.where(steepnesses < 1, *spreads)
    return np.asarray(-0.5 * sigmas**2 - np.log(sum(spreads) * np.sqrt(np.pi / 2)))


def family(ages: Floats, lefts: Floats, steepnesses: Floats) -> Floats:
    """A row for each time of failure and steepness."""
    return travel(ages, lefts[:, None, None], steepnesses[:, None]).reshape(-1, len(ages))
