"""Takes out what the still plots share, for a faint slide draws an alignment along with it."""

from typing import NamedTuple, Self

import numpy as np

from ...model.arrays import Floats, Mask
from .equations import LEAST_AGREEMENT, ROUNDING, Equations, times
from .layout import Plots

# Fewer still plots, or a smaller share of those that were followed, leave the alignment as it is.
LEAST_PLOTS, LEAST_SHARE = 12, 0.08
ROUNDS = 4
NOISE_STIFFNESS = 0.1  # is added to a fit, so that what the relief barely fixes moves less
# The largest rigid part is sought from so many places, each with this share of the ground, among
# at most so many windows of so many plots.
STARTS, START_SHARE, MOST_WINDOWS, WINDOW_PLOTS = 8, 0.25, 150, 10
# A window is on that part if its chi-square is under the first, and under so many times this
# quantile of them all.
FITTING_SURPRISE, FITTING_QUIETS, QUIET_QUANTILE = 12.0, 8.0, 0.25


class Datum(NamedTuple):
    """A small rigid motion, as each plot's shift in metres."""

    shifts: Floats
    levers: Floats  # how each of its six numbers moves each plot
    covariance: Floats  # of the numbers

    @classmethod
    def of(cls, plots: Plots, equations: Equations, is_still: Mask) -> Self:
        levers, is_used = plots.levers, is_still & equations.is_known
        if is_used.sum() < max(LEAST_PLOTS, LEAST_SHARE * equations.is_known.sum()):
            return cls(np.zeros_like(plots.centre), levers, np.zeros((6, 6)))
        numbers, covariance = _fitted(levers[is_used], equations[is_used])
        return cls(levers @ numbers, levers, covariance)

    def covariance_at(self, some: Mask) -> Floats:
        """Of the mean shift of some plots."""
        lever = self.levers[some].mean(axis=0)
        return np.asarray(lever @ self.covariance @ lever.T)


def rigid_part(plots: Plots, equations: Equations, among: Mask) -> Mask:
    """The most ground that one motion fits. A fit to it all would split the difference."""
    among = among & equations.is_known
    stride = max(len(plots) // MOST_WINDOWS, 1)
    windows = plots.windows(min(WINDOW_PLOTS, len(plots)), stride)
    rows = np.flatnonzero(windows @ among.astype(float) > WINDOW_PLOTS / 2)
    if len(rows) < LEAST_PLOTS / START_SHARE:
        return among
    sums, places = equations.scaled(among).pooled(windows[rows]), plots.centre[::stride][rows]
    levers = (windows[rows] @ plots.levers.reshape(len(plots), -1)).reshape(-1, 3, 6) / WINDOW_PLOTS

    def misfits_from(some: Mask) -> Floats:
        return sums.less(levers @ _fitted(levers[some], sums[some])[0]).surprise

    gaps = np.linalg.norm(places[:: -(-len(places) // STARTS), None] - places, axis=2)
    starts = [*(gaps <= np.quantile(gaps, START_SHARE, axis=1, keepdims=True)), gaps[0] >= 0]
    tried = [misfits_from(start) for start in starts]
    quiet = min(np.quantile(misfits, QUIET_QUANTILE) for misfits in tried)
    limit = max(FITTING_SURPRISE, FITTING_QUIETS * quiet)
    misfits = min(tried, key=lambda misfits: np.minimum(misfits, limit).sum())
    is_fitting = misfits_from(misfits < limit) < limit
    votes = windows[rows].T @ np.where(is_fitting, 1.0, -1.0)
    return np.asarray(among & np.where(votes, votes > 0, is_fitting[plots.nearest_of(places)]))


def _fitted(levers: Floats, equations: Equations) -> tuple[Floats, Floats]:
    """The six numbers, and their covariance."""

    def summed(matrices: Floats) -> Floats:
        return np.asarray(levers.reshape(-1, 6).T @ (matrices @ levers).reshape(-1, 6))

    numbers = np.zeros(6)
    for number in range(ROUNDS):
        shifts = levers @ numbers
        rest = (equations.trusted(shifts) if number else equations).less(shifts)
        inverse = _inverse(summed(rest.information), summed(rest.variance))
        numbers = numbers + inverse @ times(levers.swapaxes(1, 2), rest.pull).sum(axis=0)
    return numbers, inverse @ summed(rest.variance) @ inverse


def _inverse(information: Floats, variance: Floats) -> Floats:
    """Only of the motions that the relief fixes. Noise would send the others anywhere."""
    sizes, axes = np.linalg.eigh(variance)
    is_shown = sizes > ROUNDING * sizes[-1]
    whitened = axes[:, is_shown] / np.sqrt(sizes[is_shown])
    shares, turns = np.linalg.eigh(whitened.T @ information @ whitened)
    fixed = whitened @ turns[:, shares > LEAST_AGREEMENT]
    return np.asarray(fixed / (shares[shares > LEAST_AGREEMENT] + NOISE_STIFFNESS) @ fixed.T)
