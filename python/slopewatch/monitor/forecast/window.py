"""How far back the present motion goes: all windows that end now are tried at once."""

import numpy as np

from ...model.arrays import Floats
from . import law
from .noise import TELLING_KINDS, Noise, centred_squares, log_sum
from .readings import MEDIAN_TO_SIGMA, Bins, roughness

LEAST_READINGS = 5
# Steps in the logarithm of the time left: for a first look, and for choosing the window.
COARSE_STEP, STEP = 0.7, 0.25
# The logarithm of the odds on acceleration that makes a window worth a closer look.
COARSE_ODDS, PROMISING_ODDS = 1.5, 4.0
# A window grows while the curve tells its readings to within this many times their own scatter.
SUITED_SCATTER = 3.0
GRID_SLACK = 4.0  # what so few curves add to the slack of the law, in slacks
SCATTER_NEIGHBOURS = 4  # on either side
# By how much, in the logarithm of the odds, a window may suit the curve worse than a shorter one.
UNSUITED_ODDS = 4.0
# The windows in which an outlier is sought, and the sigmas from which it is one.
OUTLIER_WINDOWS, OUTLIER_SIGMAS = (8, 14, 28), 4.5
# The curves that are tried there are few, and may be off by this share of a recent step.
STEP_TOLERANCE = 0.05


def accelerating_window(bins: Bins, noise: Noise, scatter: float) -> int | None:
    """The number of bins in the window that the law suits best, of those that seem to speed up."""
    odds, _ = _odds(bins, noise, COARSE_STEP, np.exp([-0.5, 0.5]))
    if odds.max() < COARSE_ODDS:
        return None
    odds, evidence = _odds(bins, noise, STEP, law.GRID_STEEPNESSES)
    sigmas = _local_sigmas(bins, max(scatter, noise.expected_sigma))
    allowed = np.log(SUITED_SCATTER * sigmas * np.sqrt(2 * np.pi * np.e))
    suitability = evidence + np.cumsum(allowed)[LEAST_READINGS - 1 :]
    is_suited = suitability > np.maximum.accumulate(suitability) - UNSUITED_ODDS
    candidates = np.flatnonzero(is_suited & (odds > PROMISING_ODDS))
    if not len(candidates):
        return None
    best = suitability[candidates].max()
    return int(candidates[suitability[candidates] > best - UNSUITED_ODDS][-1]) + LEAST_READINGS


def _odds(bins: Bins, noise: Noise, step: float, steepnesses: Floats) -> tuple[Floats, Floats]:
    """By window, in logarithms: the odds on the law against steady motion, and its evidence."""
    lefts = law.tried_days_left(bins.ages, step)
    curves = np.vstack([-bins.ages, law.family(bins.ages, lefts, steepnesses)])
    curves -= curves[:, :1]  # or the sums below would lose their digits
    one, values = np.split(noise.whitened(np.stack([np.ones_like(bins.ages), bins.values])), 2, 1)
    white, used = noise.whitened(curves), slice(LEAST_READINGS - 1, None)

    def sums(a: Floats, b: Floats) -> Floats:
        return np.cumsum(a * b, axis=2)[..., used]

    weight, curve_sums, value_sums = sums(one, one), sums(white, one), sums(values, one)
    norms = centred_squares(sums(white, white), curve_sums, weight)
    shared = sums(white, values) - curve_sums * (value_sums / weight)
    misfits = sums(values, values) - value_sums**2 / weight - shared**2 / norms
    freedom = np.arange(len(bins.ages))[used] - 1.0
    logs = noise.log_evidence(misfits, np.asarray(freedom, float))
    logs -= 0.5 * np.log(norms * weight / curves[:, used] ** 2)
    logs -= np.cumsum(noise.log_sigmas, axis=1)[:, None, used]
    prior = np.tile(law.log_prior(steepnesses), len(lefts))
    prior -= log_sum(prior)
    by_kind = log_sum(logs[:, 1:] + prior[:, None], axis=1)
    odds = log_sum(by_kind[TELLING_KINDS], axis=0) - log_sum(logs[TELLING_KINDS, 0], axis=0)
    return odds, log_sum(by_kind, axis=0)


def _local_sigmas(bins: Bins, scatter: float) -> Floats:
    """Each bin's scatter among its neighbours, which holds the wander at its own scale."""
    variances = bins.variances + bins.slack
    rough = roughness(bins.ages, bins.values, variances)
    around = np.arange(len(bins.ages))[:, None] + np.arange(
        -SCATTER_NEIGHBOURS - 1, SCATTER_NEIGHBOURS
    )
    local = MEDIAN_TO_SIGMA * np.median(rough[np.abs(around) % len(rough)], axis=1)
    return np.asarray(np.maximum(local, scatter) * np.sqrt(variances + GRID_SLACK * bins.slack))


def outlier_of(bins: Bins, noise: Noise) -> int | None:
    """The one recent bin without which the others follow the law, or a line, far better."""
    found, worst = None, OUTLIER_SIGMAS**2
    recent = bins.take(slice(OUTLIER_WINDOWS[-1]))
    lefts = law.tried_days_left(recent.ages, STEP)
    family = law.family(recent.ages, lefts, law.GRID_STEEPNESSES)
    slack = (
        STEP_TOLERANCE * np.median(np.abs(np.diff(bins.values[:6]))) / noise.expected_sigma
    ) ** 2
    for count in sorted({min(count, len(bins.ages)) for count in OUTLIER_WINDOWS}):
        roots = (bins.variances + bins.slack + slack)[:count] ** -0.5
        one = roots / np.linalg.norm(roots)
        curves, values = family[:, :count] * roots, bins.values[:count] * roots
        curves -= (curves @ one)[:, None] * one
        curves /= np.linalg.norm(curves, axis=1)[:, None]
        squares = (values - (values @ one) * one - (curves @ values)[:, None] * curves) ** 2
        misfits = squares.sum(axis=1)
        without = (misfits[:, None] - squares / np.maximum(1 - one**2 - curves**2, 1e-9)).min(0)
        least = max(without.min(), 0.0)
        variance = (least + noise.squares[0]) / (count - 4 + noise.freedom)
        if count > LEAST_READINGS and (gain := (misfits.min() - least) / variance) > worst:
            found, worst = int(np.argmin(without)), gain
    return found
