"""The law in one window: every onset, exponent and time of failure, weighed by its evidence."""

from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats
from . import law
from .noise import TELLING_KINDS, Noise, centred_squares, log_sum
from .readings import Bins
from .sampling import quantiles, weighted_draws

LEAST_AFTER_ONSET = 5  # bins
# The chance that a window begins with steady motion, by its bins: a short one has no room for it.
LATE_ONSET_BINS, LATE_ONSET_CHANCES = (10, 24), (0.05, 0.7)
# That motion was as fast as at the onset, or there was none, or it was anything between.
EVEN_LEAD_IN_CHANCE, REST_CHANCE = 0.6, 0.2
# Slopes mostly fail with alpha near 2. The likeliest time leans on that as far as the readings
# allow, and the interval does not. The spread is that of the logarithm of steepness.
USUAL_CHANCE, USUAL_SPREADS = 0.7, (0.08, 0.08)
# The late end is trimmed more: its tail is long, and nobody acts on it.
INTERVAL = (0.025, 0.96)
# The curve that is shown is among so many draws, within about this share of the likeliest time.
NEAR_DRAWS, NEAR_FAILURE = 50, 0.05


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
    days_left: Floats  # the least, likeliest and most
    # Logarithms of the odds on the law, against steady motion: plain, with one jump, and with one
    # change of speed.
    over_steady: float
    over_jump: float
    over_change: float


class Shapes(NamedTuple):
    lefts: Floats
    steepnesses: Floats
    onsets: Floats  # as ages
    lead_ins: Floats  # the steady speed before the onset, in speeds at the onset

    def curves(self, ages: Floats) -> Floats:
        left, steepness, onset, lead_in = (column[:, None] for column in self)
        before = lead_in * law.speed(onset, left, steepness) * np.maximum(ages - onset, 0)
        return law.travel(np.minimum(ages, onset), left, steepness) - before


def fit(bins: Bins, noise: Noise) -> Fit:
    telling_shares = []

    def log_density(points: Floats) -> Floats:
        shapes = _shapes(points, bins.ages)
        prior = law.log_prior(shapes.steepnesses) + np.log(2 * law.STEEPNESS_REACH)
        by_kind = _weigh(shapes.curves(bins.ages), bins, noise)[0]
        total = log_sum(by_kind, axis=0)
        telling_shares.append(log_sum(by_kind[TELLING_KINDS], axis=0) - total)
        return np.asarray(total + prior)

    points, logs = weighted_draws(log_density)
    shapes = _shapes(points, bins.ages)
    evidence = float(log_sum(logs + np.concatenate(telling_shares)))
    leaning = law.log_prior(shapes.steepnesses, USUAL_SPREADS) - law.log_prior(shapes.steepnesses)
    usual = logs + np.log(1 - USUAL_CHANCE + USUAL_CHANCE * np.exp(leaning))
    [left] = quantiles(shapes.lefts, usual, (0.5,))
    least, most = quantiles(shapes.lefts, logs, INTERVAL)
    days_left = np.array([min(least, left), left, max(most, left)])
    curve = _likeliest(shapes, usual, left, bins, noise)
    ages, breaks = bins.ages, bins.ages[1:, None]
    steady = float(log_sum(_weigh(-ages[None], bins, noise)[0][TELLING_KINDS]))
    jump = _with_one_break((ages < breaks).astype(float), bins, noise)
    change = _with_one_break(np.maximum(1 - ages / breaks[1:-1], 0), bins, noise)
    return Fit(curve, days_left, evidence - steady, evidence - jump, evidence - change)


def _shapes(points: Floats, ages: Floats) -> Shapes:
    """What the points of the unit box stand for, each as likely as the next but for steepness."""
    soonest, latest = law.log_days_left(ages)
    late_chance = np.interp(len(ages), LATE_ONSET_BINS, LATE_ONSET_CHANCES)
    lateness = np.maximum(1 - points[:, 2] / late_chance, 0)
    between = 1 - EVEN_LEAD_IN_CHANCE - REST_CHANCE
    return Shapes(
        np.exp(soonest + points[:, 0] * (latest - soonest)),
        np.exp(law.STEEPNESS_REACH * (2 * points[:, 1] - 1)),
        ages[-1] * (ages[LEAST_AFTER_ONSET - 1] / ages[-1]) ** lateness,
        np.clip((points[:, 3] - REST_CHANCE) / between, 0, 1),
    )


def _likeliest(shapes: Shapes, logs: Floats, left: float, bins: Bins, noise: Noise) -> Curve:
    """Of the weighty draws that fail about then, the one that fits best."""
    away = np.log(shapes.lefts / left) / NEAR_FAILURE
    near = Shapes(*(column[np.argsort(away**2 - logs)[:NEAR_DRAWS]] for column in shapes))
    near = near._replace(lefts=np.full(NEAR_DRAWS, left))
    fits, offsets, gains = _weigh(near.curves(bins.ages), bins, noise)
    fits += law.log_prior(near.steepnesses)
    kind, best = np.unravel_index(np.argmax(fits), fits.shape)
    steepness, onset = float(near.steepnesses[best]), float(near.onsets[best])
    return Curve(left, steepness, onset, float(offsets[kind, best]), float(gains[kind, best]))


def _weigh(curves: Floats, bins: Bins, noise: Noise) -> tuple[Floats, Floats, Floats]:
    """The log evidence, offset and gain, by kind of noise and curve."""
    # Scaled alike, so that any distance over the window is as likely under one as under another.
    starts, spans = curves[:, 0], curves[:, 0] - curves[:, -1]
    curves = (curves - starts[:, None]) / spans[:, None]
    one, values = noise.whitened(np.stack([np.ones_like(bins.ages), bins.values])).swapaxes(0, 1)
    weight, value_sums = (one**2).sum(1, keepdims=True), (one * values).sum(1, keepdims=True)
    values = values - one * value_sums / weight
    squares, curve_sums, shared = np.empty((3, len(one), len(curves)))
    for kind, whitening in enumerate(noise.whitening):
        white = curves @ whitening.T
        squares[kind] = np.einsum("ij,ij->i", white, white)
        curve_sums[kind], shared[kind] = white @ one[kind], white @ values[kind]
    norms = centred_squares(squares, curve_sums, weight)
    gains = shared / norms
    misfits = (values**2).sum(1, keepdims=True) - gains * shared
    logs = noise.log_evidence(misfits[..., None], len(bins.ages) - 2)[..., 0]
    logs -= 0.5 * np.log(norms * weight)
    logs -= noise.log_sigmas.sum(1, keepdims=True)
    return logs, (value_sums - gains * curve_sums) / weight - gains * starts / spans, gains / spans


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
    return float(log_sum(logs[TELLING_KINDS]) - np.log(len(breaks) * np.ptp(bins.values)))
