"""The shift of a body of plots, which need not have moved evenly. In metres."""

import numpy as np

from ...model.arrays import Floats
from ...model.statistics import nmad
from .equations import Equations, Shift, lengths, outer, sigma_along, slack_of, unit

CLIPPED_AT = 0.1, 0.9  # quantiles, so that a few strays do not move a mean
EQUAL_SHARE = 0.25  # of the median weight, from which plots count alike
# Sigmas of a movement across the ground, and of one along it, from which each is believed.
ACROSS_SIGMAS, ALONG_SIGMAS = 3.0, 4.0


def with_slack(own: Equations, outward: Floats) -> Equations:
    """With room for ground that bulges unevenly, and with its strays clipped."""
    gaps, weights = own.less(own.total().solved().vector).across(outward)
    slack = slack_of(nmad(gaps - np.median(gaps)), weights)
    strays = gaps - np.clip(gaps, *np.quantile(gaps, CLIPPED_AT))
    return own.less(strays[:, None] * outward).loosened(outward, slack)


def only_bulges(own: Equations, outward: Floats) -> bool:
    """On rounded ground the flank of a bulge looks like a slide, but each flank like another."""
    across = shift_across(*own.across(outward), outward)
    if across.vector @ across.vector <= ACROSS_SIGMAS**2 * np.trace(across.covariance):
        return False
    loose = with_slack(own, outward)
    whole, normal = loose.total(), unit(outward.sum(axis=0))
    shift = whole.solved()
    along = shift.vector - (shift.vector @ normal) * normal
    misses = loose.less(shift.vector).pull
    scattered = Equations(whole.information, misses.T @ misses, whole.pull).solved(whole.variance)
    sigma = max(sigma_along(unit(along), each.covariance) for each in (shift, scattered))
    return bool(lengths(along) <= ALONG_SIGMAS * sigma)


def shift_across(gaps: Floats, weights: Floats, outward: Floats) -> Shift:
    """The mean, if nothing moved along the ground."""
    shares = np.minimum(weights, EQUAL_SHARE * np.median(weights))
    shares /= shares.sum()
    normal = unit(shares @ outward)
    gap = shares @ np.clip(gaps, *np.quantile(gaps, CLIPPED_AT))
    return Shift(gap * normal, (shares**2 @ (1 / weights)) * outer(normal, normal), np.array(1))


def shift_of(own: Equations, outward: Floats) -> Shift:
    if only_bulges(own, outward):
        return shift_across(*own.across(outward), outward)
    return own.total().solved()
