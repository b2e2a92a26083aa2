"""Speeds read straight off the record, whatever the law says."""

import numpy as np

from ...model.arrays import Floats
from .readings import Bins, scatter_of

SURE_SIGMAS = 3.0
# The more steps there are, the further chance takes one: sigmas, by the logarithm of their number.
SURE_DIGITS, SURE_OF_MANY = (2, 4), (SURE_SIGMAS, 5.0)
# Readings are pooled in threes, nines and so on. The median of an odd number keeps a jump whole.
POOLING = 3
ENOUGH_FOR_SCATTER = 20  # pools


def sustained_speeds(days: Floats, values: Floats, scatter: float, least_days: float) -> Floats:
    """The greatest speeds, backward and forward, that were surely held for two steps running.

    A jump lasts for one step, so it is no speed. Forward speed counts by what it has over the
    backward, since a daily or yearly swing has as much of one as of the other.
    """
    greatest = np.zeros(2)
    while len(days) >= 3:
        steps, moves = np.diff(days), np.diff(values)
        is_long = steps[1:] + steps[:-1] >= least_days
        held, sigmas = [], np.interp(np.log10(len(days)), SURE_DIGITS, SURE_OF_MANY)
        for forward in (-moves, moves):
            speeds = forward / steps
            is_sure = forward > sigmas * np.sqrt(2) * scatter
            counts = is_sure[1:] & is_sure[:-1] & is_long
            held.append(np.minimum(speeds[1:], speeds[:-1])[counts].max(initial=0))
        greatest = np.maximum(greatest, [held[0], held[1] - held[0]])
        whole = len(days) % POOLING
        days = days[whole + POOLING // 2 :: POOLING]
        values = np.sort(values[whole:].reshape(-1, POOLING), axis=1)[:, POOLING // 2]
        # Pooling calms white noise, but brings out the noise that wanders.
        scatter = scatter_of(days, values) if len(days) >= ENOUGH_FOR_SCATTER else scatter
    return greatest


def has_slowed(bins: Bins, direction: float, share: float, sigma: float, least_days: float) -> bool:
    """Whether a stretch up to now was surely below a share of the speed of one as long before."""
    ages, values = bins.ages, direction * bins.values
    recent = np.arange(max(2, int(np.searchsorted(ages, least_days))), len(ages) - 1)
    earlier = np.minimum(np.searchsorted(ages, 2 * ages[recent]), len(ages) - 1)
    late, early = ages[recent] - ages[0], (ages[earlier] - ages[recent]) / share
    loss = (values[recent] - values[earlier]) / early - (values[0] - values[recent]) / late
    spread = sigma * np.sqrt(late**-2 + (1 / late + 1 / early) ** 2 + early**-2)
    return bool(np.any(loss > SURE_SIGMAS * spread))
