"""The kinds of noise that a record may have, and the evidence for a curve under each.

Noise is white, plus a part that wanders and forgets (Ornstein-Uhlenbeck). Neither its kind nor
its size is known, so both are summed over, as are a curve's offset and scale.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ...model.arrays import Floats
from .readings import Bins

# Each kind's memory in usual intervals, the white share of the scatter between two readings, and
# its chance before any reading is seen.
MEMORIES, WHITE_SHARES, CHANCES = np.array(
    [
        (1.0, 1.0, 0.35),
        (1.5, 0.1, 0.25),
        (6.0, 0.1, 0.15),
        (6.0, 0.7, 0.10),
        (100.0, 0.1, 0.05),
        (100.0, 0.8, 0.05),
        (100.0, 0.98, 0.05),
        (30.0, 1.0, 0.00002),
    ]
).T
# In the last kind it is the speed that wanders, by this share of itself, as with rain. That can
# stand in for any motion, so it is a last resort, and has no say in whether a slope accelerates.
TELLING_KINDS = slice(-1)
SPEED_WANDER = 0.25
SURE_SIGMAS = 3.0
# A stated error has a margin, so the noise is expected at this share of it.
STATED_SHARE = 0.5
# What the stated errors, and the whole record's scatter, are worth, in degrees of freedom.
STATED_FREEDOM, MOST_SCATTER_FREEDOM, LEAST_FREEDOM = 6.0, 6.0, 0.5
# The scatter of fewer readings is mostly the curve's own. It gains a degree with every four more.
SCATTER_BEGINS, READINGS_PER_FREEDOM = 10, 4.0
UNKNOWN_SHARE = 0.3  # of that scatter, at which the noise is expected if nothing else is known
ROUNDING = 1e-14


class Noise(NamedTuple):
    """The first axis is the kind. Bins are newest first, so the first rows and columns of
    `whitening` serve every window that ends now.
    """

    whitening: Floats
    log_sigmas: Floats  # of each bin, given the newer ones
    freedom: float  # what is known of the noise's size beforehand, as if from so many readings
    squares: Floats  # and the sum of their squares

    @property
    def expected_sigma(self) -> float:
        return float(np.sqrt(self.squares[0] / self.freedom))

    def newest(self, count: int) -> "Noise":
        return self._replace(
            whitening=self.whitening[:, :count, :count], log_sigmas=self.log_sigmas[:, :count]
        )

    def whitened(self, rows: Floats) -> Floats:
        return rows @ self.whitening.transpose(0, 2, 1)

    def log_evidence(self, misfits: Floats, freedom: Floats | float) -> Floats:
        """Of chi-squares by kind, curve and window, without the determinants."""
        squares, total = self.squares[:, None, None], (self.freedom + freedom) / 2
        constant = (
            np.log(CHANCES)[:, None, None]
            + self.freedom / 2 * np.log(squares)
            + gammaln(total)
            - freedom / 2 * np.log(np.pi)
        )
        return np.asarray(constant - total * np.log(np.maximum(misfits, 0) + squares))


def noise_of(bins: Bins, scatter: float, stated: float | None) -> Noise:
    interval = np.median(np.diff(bins.ages[: len(bins.ages) // 3 + 2]))
    wander = (1 - WHITE_SHARES) / -np.expm1(-1 / MEMORIES)
    correlations = _correlations(bins, MEMORIES * interval)
    covariances = wander[:, None, None] * correlations
    steps = SPEED_WANDER * _sure_steps(bins, scatter) / scatter
    covariances[-1] = (steps[:, None] * correlations[-1] * steps).cumsum(0).cumsum(1)
    diagonal = np.arange(len(bins.ages))
    covariances[:, diagonal, diagonal] += (
        WHITE_SHARES[:, None] * np.minimum(bins.variances, 1 / bins.counts)
        + np.maximum(bins.variances - 1 / bins.counts, 0)
        + bins.slack
    )
    factors = np.linalg.cholesky(covariances)
    earned = (bins.counts.sum() - SCATTER_BEGINS) / READINGS_PER_FREEDOM
    own = float(np.clip(earned, 0, MOST_SCATTER_FREEDOM))
    if stated:
        lent = STATED_FREEDOM * (1 - own / MOST_SCATTER_FREEDOM)
        variances = (STATED_SHARE * stated) ** 2 / (WHITE_SHARES + wander)
    else:
        lent, variances = LEAST_FREEDOM, np.full(len(CHANCES), (UNKNOWN_SHARE * scatter) ** 2)
    return Noise(
        np.linalg.inv(factors),
        np.log(factors[:, diagonal, diagonal]),
        own + lent,
        own * scatter**2 + lent * variances,
    )


def _sure_steps(bins: Bins, scatter: float) -> Floats:
    """How far each bin is from the next newer one, but for noise and jumps."""
    days = np.diff(bins.ages)
    speeds = np.maximum(np.abs(np.diff(bins.values)) - SURE_SIGMAS * scatter, 0) / days
    around = np.concatenate([speeds[1:2], speeds, speeds[-2:-1]])
    return np.append(0, np.sort([around[:-2], speeds, around[2:]], axis=0)[1] * days)


def _correlations(bins: Bins, memories: Floats) -> Floats:
    """Between the means of the wandering part over each two bins."""
    widths = np.maximum(bins.widths / memories[:, None], 1e-5)
    shares = -np.expm1(-widths) / widths
    gaps = np.abs(bins.ages[:, None] - bins.ages) - (bins.widths[:, None] + bins.widths) / 2
    # A bin's readings may crowd at one end, so its span is laid out from its neighbour's.
    spans = np.cumsum(np.append(0, np.maximum(np.diagonal(gaps, 1), 0)) + bins.widths)
    middles = spans - bins.widths / 2
    gaps = np.abs(middles[:, None] - middles) - (bins.widths[:, None] + bins.widths) / 2
    result = shares[:, :, None] * shares[:, None] * np.exp(-np.abs(gaps) / memories[:, None, None])
    diagonal = np.arange(len(bins.ages))
    result[:, diagonal, diagonal] = 2 * (1 - shares) / widths
    return np.asarray(result)


def centred_squares(squares: Floats, sums: Floats, weight: Floats) -> Floats:
    """About the mean, and no less than rounding leaves of them."""
    return np.maximum(squares - sums**2 / weight, ROUNDING * squares)


def log_sum(logs: Floats, axis: int | tuple[int, ...] | None = None) -> Floats:
    """scipy's `logsumexp`, without the checks that take longer than these sums."""
    top = logs.max(axis=axis, keepdims=True)
    return np.asarray(np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis))
