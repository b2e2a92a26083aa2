"""The equations of each plot's velocity, through runs of scans that end with the newest."""

from collections.abc import Sequence

import numpy as np

from ...model.arrays import Floats
from ..times import DAY
from .equations import Equations
from .layout import Plots
from .tracks import Tracks

# A scan's equations hold its own noise and its reference's. A trend is free of the second.
OWN_NOISE_SHARE = 0.5
LEAST_HISTORY = 6  # scans, from which a place's own noise can be told
CALM_SURPRISE = 3.0  # a little over the median of chi-square
FRINGE_SHARE = 0.2  # of its neighbours under cover, from which a plot may be partly covered too


def trends_of(plots: Plots, history: Sequence[Tracks]) -> list[Equations]:
    """In metres a day: if movement began one scan ago, two, four, and so on to the first."""
    newest, days = history[-1], np.array([tracks.time for tracks in history]) / DAY
    sets = [_comparable(plots, tracks, newest) for tracks in history]
    trust = 1 / _restlessness(plots, sets, days)
    sets = [each.scaled(trust) for each in sets]
    weights = np.array([each.across(plots.outward)[1] for each in sets])
    onsets = {max(len(days) - 1 - 2**power, 0) for power in range(len(days).bit_length() + 1)}
    ramps = [np.maximum(days - days[onset], 0) for onset in sorted(onsets, reverse=True)]
    return [_slope(sets, weights, ramp) for ramp in ramps if ramp.any()]


def _comparable(plots: Plots, tracks: Tracks, newest: Tracks) -> Equations:
    """Only plots that have the same reference, told from where they are now."""
    own = newest.equations
    own = tracks.equations.where(
        tracks.is_reference, Equations(own.information, own.variance, 0 * own.pull)
    )
    is_clear = plots.share_around(tracks.is_covered) < FRINGE_SHARE
    is_used = (tracks.since == newest.since) & newest.is_followed & is_clear
    return own.scaled(is_used).less(newest.vector)


def _restlessness(plots: Plots, sets: list[Equations], days: Floats) -> Floats:
    """How many times its stated variance the ground about each plot jumps from scan to scan.

    Grass, scree and ground seen at a glancing angle do. Steady movement is no jump.
    """
    if len(sets) < LEAST_HISTORY:
        return np.ones(len(plots))
    jumps = []
    for at in range(1, len(sets) - 1):
        before, own, after = sets[at - 1 : at + 2]
        share = (days[at] - days[at - 1]) / max(days[at + 1] - days[at - 1], 1e-9)
        is_known = before.is_known & own.is_known & after.is_known
        pull = own.pull - (1 - share) * before.pull - share * after.pull
        variance = own.variance + (1 - share) ** 2 * before.variance + share**2 * after.variance
        jump = Equations(own.information, OWN_NOISE_SHARE * variance, pull).scaled(is_known)
        jumps.append(jump.pooled(plots.around).surprise)
    return np.maximum(np.median(jumps, axis=0) / CALM_SURPRISE, 1)


def _slope(sets: list[Equations], weights: Floats, ramp: Floats) -> Equations:
    levers = ramp[:, None] - (ramp @ weights) / weights.sum(axis=0)
    total = Equations.none(weights.shape[1])
    for each, lever in zip(sets, levers / OWN_NOISE_SHARE, strict=True):
        squared = each.scaled(OWN_NOISE_SHARE * lever**2)
        total += Equations(squared.information, squared.variance, lever[:, None] * each.pull)
    return total
