"""The law in one window: every onset, exponent and time of failure, weighed by its evidence."""

from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats
from . import law
from .noise import Noise, log_sum
from .readings import Bins

STEP = 0.16  # in the logarithm of the time left
# Onsets inside the window, as shares of its length, and the fewest bins after one.
ONSETS, LEAST_AFTER_ONSET = (0.75, 0.55, 0.38, 0.25, 0.15), 5
# The steady speed before such an onset, in speeds at the onset, and the chance of each.
LEAD_INS = {1.0: 0.7, 0.0: 0.3}
LATE_ONSET_CHANCE = 0.5
QUANTILES = (0.025, 0.5, 0.975)


class Curve(NamedTuple):
    """In days before or after the newest reading, and metres from it."""

    left: float
    steepness: float
    onset: float
    offset: float
    speed: float  # now, with its sign

    def at(self, ages: Floats) -> Floats:
        return self.offset + self.speed * law.travel(ages, self.left, self.steepness)

    def speed_at(self, ages: Floats | float) -> Floats:
        return self.speed * law.speed(ages, self.left, self.steepness)


class Fit(NamedTuple):
    curve: Curve  # the likeliest of those that fail at the median time
    days_left: Floats  # at the QUANTILES
    # Logarithms of the odds on the law, against steady motion: plain, with one jump, and with one
    # change of speed.
    over_steady: float
    over_jump: float
    over_change: float


def fit(bins: Bins, noise: Noise) -> Fit:
    lefts = law.tried_days_left(bins.ages, STEP)
    onsets, priors, curves = _curves(bins.ages, lefts)
    logs, offsets, gains = _weigh(curves.reshape(-1, len(bins.ages)), bins, noise)
    priors = priors[:, None, None] + law.log_prior(law.STEEPNESSES) - np.log(len(lefts))
    joint = logs.reshape(-1, *curves.shape[:3]) + priors
    by_left = log_sum(joint, axis=(0, 1, 3))
    evidence = float(log_sum(by_left))
    shares = np.append(0, np.cumsum(np.exp(by_left - evidence)))
    edges = np.log(lefts[0]) + STEP * (np.arange(len(lefts) + 1) - 0.5)
    days_left = np.exp(np.interp(QUANTILES, shares, edges))
    middle = int(np.argmin(np.abs(np.log(lefts / days_left[1]))))
    kind, start, steep = np.unravel_index(np.argmax(joint[:, :, middle]), joint[:, :, 0].shape)
    best = kind, np.ravel_multi_index((start, middle, steep), curves.shape[:3])
    curve = Curve(
        float(lefts[middle]),
        float(law.STEEPNESSES[steep]),
        float(onsets[start]),
        float(offsets[best]),
        float(gains[best]),
    )
    ages, breaks = bins.ages, bins.ages[1:, None]
    steady = float(log_sum(_weigh(-ages[None], bins, noise)[0]))
    jump = _with_one_break((ages < breaks) * 1.0, bins, noise)
    change = _with_one_break(np.maximum(1 - ages / breaks[1:-1], 0), bins, noise)
    return Fit(curve, days_left, evidence - steady, evidence - jump, evidence - change)


def _curves(ages: Floats, lefts: Floats) -> tuple[Floats, Floats, Floats]:
    """The age and log prior of each start, and curves by start, time left, steepness and bin."""
    left, steepness = lefts[:, None, None], law.STEEPNESSES[:, None]
    whole = law.travel(ages, left, steepness)
    places = np.unique(np.searchsorted(ages, ages[-1] * np.array(ONSETS)))
    places = places[(places >= LEAST_AFTER_ONSET - 1) & (places < len(ages) - 1)]
    onsets, chances, curves = [ages[-1]], [1 - LATE_ONSET_CHANCE], [whole]
    for place in places:
        after = whole[..., np.minimum(np.arange(len(ages)), place)]
        before = law.speed(ages[place], left, steepness) * np.maximum(ages - ages[place], 0)
        for share, chance in LEAD_INS.items():
            onsets.append(ages[place])
            chances.append(LATE_ONSET_CHANCE * chance / len(places))
            curves.append(after - share * before)
    return np.array(onsets), np.log(np.array(chances) / sum(chances)), np.stack(curves)


def _weigh(curves: Floats, bins: Bins, noise: Noise) -> tuple[Floats, Floats, Floats]:
    """The log evidence, offset and gain, by kind of noise and curve."""
    one, values = noise.whitened(np.stack([np.ones_like(bins.ages), bins.values])).swapaxes(0, 1)
    weight, value_sums = (one**2).sum(1, keepdims=True), (one * values).sum(1, keepdims=True)
    values = values - one * value_sums / weight
    squares, curve_sums, shared = np.empty((3, len(one), len(curves)))
    for kind, whitening in enumerate(noise.whitening):
        white = curves @ whitening.T
        squares[kind] = np.einsum("ij,ij->i", white, white)
        curve_sums[kind], shared[kind] = white @ one[kind], white @ values[kind]
    norms = np.maximum(squares - curve_sums**2 / weight, 1e-300)
    gains = shared / norms
    misfits = (values**2).sum(1, keepdims=True) - gains * shared
    logs = noise.log_evidence(misfits[..., None], len(bins.ages) - 2)[..., 0]
    # Any distance over the window is as likely as another, whatever the curve.
    logs -= 0.5 * np.log(norms * weight / (curves[:, -1] - curves[:, 0]) ** 2)
    logs -= noise.log_sigmas.sum(1, keepdims=True)
    return logs, (value_sums - gains * curve_sums) / weight, gains


def _with_one_break(breaks: Floats, bins: Bins, noise: Noise) -> float:
    """The log evidence for a line plus any one of the `breaks`, each of which rises by 1."""
    line = np.stack([np.ones_like(bins.ages), bins.ages / bins.ages[-1]])
    basis, sizes = np.linalg.qr(noise.whitened(line).transpose(0, 2, 1))
    rows = noise.whitened(np.vstack([bins.values, breaks]))
    rows -= rows @ basis @ basis.transpose(0, 2, 1)
    values, shapes = rows[:, :1], rows[:, 1:]
    norms = np.maximum((shapes**2).sum(2), 1e-300)
    misfits = (values**2).sum(2) - (shapes * values).sum(2) ** 2 / norms
    logs = noise.log_evidence(misfits[..., None], len(bins.ages) - 3)[..., 0]
    logs -= 0.5 * np.log(norms) + noise.log_sigmas.sum(1, keepdims=True)
    logs -= np.log(np.abs(sizes[:, 0, :1] * sizes[:, 1, 1:]))
    # A break may be of any size up to all that the window moved.
    return float(log_sum(logs) - np.log(len(breaks) * np.ptp(bins.values)))
