"""The errors of vectors, calibrated on those of the ground that stood still.

A fit knows its own noise, but not what the surveys share over many windows. So its error is scaled,
and given a floor, until it holds nearly all the vectors of stable ground.
"""

from typing import NamedTuple

import numpy as np

from ..alignment.uncertainty import ErrorField
from ..model.arrays import Floats, Mask, Singles
from ..runtime.rows import by_rows
from .nodes import Nodes
from .pieces import pieces_of

HELD_SHARE = 0.975  # of the stable vectors; over 95%, for other ground is not quite alike
LEAST_FACTOR = 1.4  # that the errors of a fit need even on exact data
FLOORS = 0, 0.5, 1, 2, 4, 8  # that are tried, in the median error of the fits
LEAST_ERROR = 1e-4  # metres
# At first, this share of the vectors is taken to be stable, and to be within one part in so many of
# their errors. Then the median of those within so many errors is within one part in so many.
QUIET_SHARE, QUIET_PARTS = 0.1, 6.0
NEAR_ERRORS, MEDIAN_PARTS = 1.5, 2.6
# Vectors that would need a larger factor than this are not those of stable ground.
MOST_FACTOR = 15.0
UNCALIBRATED_FACTOR = 3.0
LEAST_STABLE = 30  # nodes
ROUNDS = 2


class Calibration(NamedTuple):
    error: Floats  # of each node, at 95%, in metres
    is_stable: Mask  # none, if there was too little to go by


def radius_of(covariance: Floats) -> Floats:
    """That of the ball which holds 95% of the errors, by Satterthwaite's approximation."""
    total = np.trace(covariance, axis1=1, axis2=2).clip(LEAST_ERROR**2 / 4)
    freedom = np.clip(total**2 / (covariance**2).sum(axis=(1, 2)).clip(1e-30), 1, 3)
    # The chi-squared quantile over its degrees of freedom, to within 1% from one to three.
    return np.asarray(np.sqrt(total * (1 + 2.84 * freedom**-0.52)))


def calibrate(nodes: Nodes, misalignment: ErrorField, is_marked: Mask) -> Calibration:
    """`is_marked` may say which nodes are stable."""

    def radii(covariance: Singles, fixed: Singles, centre: Floats) -> tuple[Floats, Floats]:
        shared = fixed @ misalignment.of_vectors(centre) @ fixed
        return radius_of(covariance.astype(np.float64)), radius_of(shared)

    own, shared = by_rows(radii, nodes.covariance, nodes.fixed, nodes.centre)
    unexplained = np.sqrt(np.maximum(nodes.length**2 - shared**2, 0))
    error = _first_guess(nodes.length, own)
    for _ in range(ROUNDS):
        is_stable = is_marked
        if is_marked.sum() < LEAST_STABLE:
            is_stable = ~pieces_of(nodes, np.hypot(error, shared)).is_moving
        if is_stable.sum() < LEAST_STABLE:
            return Calibration(
                np.hypot(UNCALIBRATED_FACTOR * own, shared), np.zeros(len(own), bool)
            )
        error = _holding(unexplained, own, is_stable)
    return Calibration(np.hypot(error, shared), is_stable)


def _first_guess(length: Floats, own: Floats) -> Floats:
    """From the shortest vectors, since most of the scene may have moved."""
    if len(own) < LEAST_STABLE:
        return UNCALIBRATED_FACTOR * own
    rough = np.hypot(own, np.median(own))
    ratios = length / rough
    quiet = QUIET_PARTS * np.quantile(ratios, QUIET_SHARE)
    factor = MEDIAN_PARTS * np.median(ratios[ratios <= NEAR_ERRORS * quiet])
    return UNCALIBRATED_FACTOR * own if factor > MOST_FACTOR else max(factor, LEAST_FACTOR) * rough


def _holding(length: Floats, own: Floats, is_stable: Mask) -> Floats:
    """The tightest errors that hold the stable vectors."""

    def with_floor(floor: float) -> Floats:
        rough = np.hypot(own, floor * np.median(own[is_stable]))
        factor = np.quantile((length / rough)[is_stable], HELD_SHARE)
        return np.asarray(np.maximum(factor * rough, LEAST_FACTOR * own))

    return min(map(with_floor, FLOORS), key=lambda error: float(np.log(error[is_stable]).mean()))
