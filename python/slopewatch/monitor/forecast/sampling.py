"""Sums a sharply peaked density over a box, by importance sampling that closes in on the peak.

A grid that is fine enough for a precise record would be too slow. The draws are a fixed, evenly
spread sequence, so the same readings always give the same forecast.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from ...model.arrays import Floats
from .noise import log_sum

# Rounds go on until the weighted draws are worth so many equal ones.
DRAWS, ROUNDS, ENOUGH_DRAWS = 600, 8, 200
# The fewest draws that steer the next round, and how much wider than them it spreads.
LEAST_STEERING, WIDENING = 15, 1.4
NARROWING = 0.4  # of every other round, which is about the heaviest draw
# Roberts's low-discrepancy sequence in four dimensions, from the root of x^5 = x + 1.
EVEN = (
    0.5 + np.arange(1, DRAWS * ROUNDS + 1)[:, None] * 1.1673039782614187 ** -np.arange(1, 5)
) % 1
NORMAL = ndtri(EVEN)


def weighted_draws(log_density: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Points of the four-dimensional unit box, and log weights that sum to the integral."""
    points = EVEN[:DRAWS]
    densities = log_density(points)
    logs = densities - np.log(DRAWS)
    proposals: list[tuple[Floats, Floats]] = []
    for start in range(DRAWS, DRAWS * ROUNDS, DRAWS):
        mean, factor = _proposal(points, logs)
        if len(proposals) % 2:  # a second peak is missed by one normal about both
            mean, factor = points[np.argmax(logs)], NARROWING * factor
        proposals.append((mean, factor))
        drawn = mean + NORMAL[start : start + DRAWS] @ factor.T
        drawn = drawn[((drawn > 0) & (drawn < 1)).all(axis=1)]
        points, densities = np.vstack([points, drawn]), np.append(densities, log_density(drawn))
        chances = 1 + sum(_normal_density(points, *proposal) for proposal in proposals)
        logs = densities - np.log(DRAWS * chances)
        if 2 * log_sum(logs) - log_sum(2 * logs) > np.log(ENOUGH_DRAWS):
            break
    return points, logs


def _proposal(points: Floats, logs: Floats) -> tuple[Floats, Floats]:
    """A normal about the weight so far, which is capped so that no few draws have it all."""
    capped = np.minimum(logs, np.partition(logs, -LEAST_STEERING)[-LEAST_STEERING])
    weights = np.exp(capped - log_sum(capped))
    mean = weights @ points
    covariance = (points - mean).T * weights @ (points - mean)
    return mean, WIDENING * np.linalg.cholesky(covariance + 1e-8 * np.eye(len(mean)))


def _normal_density(points: Floats, mean: Floats, factor: Floats) -> Floats:
    squares = (((points - mean) @ np.linalg.inv(factor).T) ** 2).sum(axis=1)
    return np.asarray(np.exp(-squares / 2) / np.prod(np.sqrt(2 * np.pi) * np.diag(factor)))


def quantiles(values: Floats, logs: Floats, shares: tuple[float, ...]) -> Floats:
    order = np.argsort(values)
    weights = np.exp(logs[order] - log_sum(logs))
    return np.asarray(np.interp(shares, np.cumsum(weights) - weights / 2, values[order]))
