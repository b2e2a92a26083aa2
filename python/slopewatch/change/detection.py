"""The level of detection of a difference between terrain models.

A cell's variance is a sum of terms for slope, roughness and distance to scanned ground. Their
weights are fitted to the differences on stable ground, and the 95% factor is then read from
those differences in each band of slope, since their tails are heavier than a Gaussian's. Both
are read from a sample of the cells, so that the map can be gone through in bands.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import _core
from ..model.arrays import Bytes, Floats, Mask, Singles
from ..model.paging import Array, at_most
from ..points.interface import Workspace
from ..runtime.rows import as_they_are, by_rows, count_where, sampled, step_for
from .cells import singles

Z95 = 1.96
# Above 0.95, because picking the stable ground takes some of its own tail away.
QUANTILE = 0.965
LEAST_SIGMA = 0.0005  # metres
BAND_DEGREES, SLOPE_BANDS = 10, 9
STEEPEST = 89  # degrees, beyond which the error of a height grows no more
# Xiong et al.'s levels in metres, each up to a slope in degrees.
XIONG_GENTLE, XIONG_STEEP = (20, 0.05), (40, 0.10)
LEAST_CELLS = 100  # that a level rests on
MOST_SAMPLED, MOST_FITTED = 500_000, 200_000  # cells
# The ground as a whole is offset if its median is so many times its own scatter.
OFFSET_SCATTERS = 3
# The quietest share of the cells gives a first scale. For a Gaussian it ends at so many sigmas.
QUIET_SHARE, QUIET_SIGMAS = 0.25, 0.32
CALIBRATING_ROUNDS, FITTING_ROUNDS = 3, 4
# Shares of the cells. With less than the first stable, all within so many levels are taken for
# stable; with less than the second, a note says so.
LEAST_STABLE, FALLBACK_LEVELS, AMPLE_STABLE = 0.05, 2, 0.5
# In finding regions of change a cell counts for so many levels at most, and a window must have
# this share of its cells seen.
MOST_LEVELS, LEAST_FILLED = 1.5, 0.4
# Beside a gap, a cell over so many spacings from scanned ground is a guess: a triangle across
# the gap departs from the ground by this angle in radians, at one sigma.
RIM_SPACINGS, RIM_TILT = 0.9, 0.25
MOST_SIGMAS = 3  # that a difference counts for in the fit


class Terms(NamedTuple):
    """What each cell's error depends on. They are maps, or a sample of their cells."""

    difference: Floats
    slope: Singles  # of the earlier epoch, in degrees
    band: Bytes  # of the slope
    steep: Singles  # the square of its tangent
    rough: Singles  # square metres
    distance: Singles  # to scanned ground, of both epochs together
    misalignment: Singles

    @property
    def floor(self) -> Singles:
        """The least variance."""
        return LEAST_SIGMA**2 + self.misalignment**2 * (1 + self.steep)


class Noise(NamedTuple):
    """The weights of the terms of a variance, and the 95% factor in each band of slope."""

    weights: tuple[float, ...]  # of one, `steep` and `rough`, and of those times `distance` squared
    factors: Singles = np.full(SLOPE_BANDS, Z95, np.float32)
    floor_weight: float = 1.0

    def sigma(self, terms: Terms) -> Singles:
        near, far = self.weights[:3], self.weights[3:]
        variance = self.floor_weight * terms.floor + near[0]
        variance += near[1] * terms.steep + near[2] * terms.rough
        if any(far):
            variance += terms.distance**2 * (far[0] + far[1] * terms.steep + far[2] * terms.rough)
        return np.sqrt(variance)

    def level(self, terms: Terms) -> Singles:
        """NaN where an epoch did not see."""
        level = self.sigma(terms) * self.factors.take(terms.band)
        return singles(np.maximum(level, Z95 * np.sqrt(terms.floor)))


@dataclass(frozen=True)
class Detection:
    noise: Noise
    stable: Mask
    stable_cells: int
    notes: list[str]


def terms_of(
    work: Workspace,
    heights: tuple[Floats, Floats],
    cell: float,
    reach: int,
    known: tuple[Singles, Singles],
) -> Terms:
    """One point's error has a `reach` of so many cells. The last two of the terms are `known`."""
    shape = work.by_rows(partial(_shape_of, cell, reach), *heights, halo=reach + 1)
    return Terms(*shape, *known)


def _shape_of(
    cell: float, reach: int, *heights: Floats
) -> tuple[Floats, Singles, Bytes, Singles, Singles]:
    before, after = map(np.ascontiguousarray, heights)
    difference, gradient = after - before, _core.gradients(before, cell)
    slope = np.arctan(gradient) * np.float32(180 / np.pi)
    band = np.fmin(slope / BAND_DEGREES, SLOPE_BANDS - 1).astype(np.uint8)
    steep = np.minimum(gradient, np.float32(np.tan(np.radians(STEEPEST)))) ** 2
    # The smoother epoch: a new scar's rim must not raise the level that it is judged by.
    rough = np.minimum(
        *(_core.local_means(_core.squared_bends(z), reach, 0) for z in (before, after))
    )
    rough[np.isnan(difference)] = np.nan
    return difference, slope, band, steep, rough


def xiong_level(slope: Singles) -> Floats:
    (gentle, on_gentle), (steep, on_steep) = XIONG_GENTLE, XIONG_STEEP
    return np.select([slope < gentle, slope <= steep], [on_gentle, on_steep], np.nan)


def rim_level(terms: Terms, rim_cells: int, spacing: float) -> Singles:
    """The least level beside a gap, where a cell with no point lies in a triangle across it."""
    unseen = np.pad(np.isnan(terms.difference), 1, constant_values=True)
    is_rim = _core.widened(unseen, rim_cells)[1:-1, 1:-1]
    upright = terms.distance * np.sqrt(1 + terms.steep)
    return np.where(is_rim & (terms.distance > RIM_SPACINGS * spacing), Z95 * RIM_TILT * upright, 0)


def calibrate(
    work: Workspace, terms: Terms, seen_cells: int, reach: int, marked: Mask | None
) -> Detection:
    """`marked` may say which of the cells that both epochs saw are stable."""
    seen, notes = Terms(*sampled(as_they_are, *terms, step=step_for(seen_cells))), []
    middle = float(np.median(seen.difference))
    scatter = np.median(np.abs(seen.difference - middle))
    if marked is None and abs(middle) > OFFSET_SCATTERS * scatter + LEAST_SIGMA:
        notes.append(
            f"Most of the ground differs by about {middle:+.3f} m: either it all changed, or the "
            "epochs are not aligned. The level of detection allows only for the scatter about that."
        )
    else:
        middle = 0.0
    gaps = np.abs(seen.difference - middle)
    noise, quiet_gap, window = (
        _first_guess(seen, gaps),
        np.quantile(gaps, QUIET_SHARE),
        2 * reach + 1,
    )
    for _ in range(CALIBRATING_ROUNDS):
        if (stable := marked) is None:
            unchanged = partial(_unchanged, noise, middle, window)
            stable = work.by_rows(unchanged, *terms, halo=2 * window + 1)
        count = count_where(as_they_are, stable)
        if marked is None and count < max(LEAST_CELLS, LEAST_STABLE * seen_cells):
            stable = by_rows(partial(_within_levels, noise, middle, quiet_gap), *terms)
            count = count_where(as_they_are, stable)
        step = step_for(count, MOST_SAMPLED)
        _, *sample = sampled(as_they_are, stable, *terms, step=step, keep=as_they_are)
        noise = _fitted(noise, Terms(*sample), middle)
    assert stable is not None
    if count < LEAST_CELLS or (marked is None and count < AMPLE_STABLE * seen_cells):
        notes.append(
            f"The level of detection rests on {count:,} cells ({count / seen_cells:.0%}) that "
            "seem stable. If more ground is known not to have changed, mark it with --stable."
        )
    return Detection(noise, stable, count, notes)


def _first_guess(seen: Terms, gaps: Floats) -> Noise:
    """From the quietest quarter, which change over much of the scene leaves intact."""
    usual = float(np.median(seen.rough))
    ratios = gaps / Noise((usual, 0, 1, 0, 0, 0)).sigma(seen)
    scale = max(float(np.quantile(ratios, QUIET_SHARE)) / QUIET_SIGMAS, 1e-3) ** 2
    return Noise((scale * usual, 0, scale, 0, 0, 0), floor_weight=scale)


def _unchanged(noise: Noise, middle: float, window: int, *maps: Array) -> Mask:
    """Outside the regions that are over their level as a whole and all one way, which noise seldom
    is. Their cells count for as far as `window`, each way."""
    terms = Terms(*maps)
    ratios = np.clip(
        singles(terms.difference - middle) / noise.level(terms), -MOST_LEVELS, MOST_LEVELS
    )
    means = _core.local_means(ratios, window, LEAST_FILLED * (2 * window + 1) ** 2)
    return np.asarray(~(_core.widened(np.abs(means) > 1, window + 1) | np.isnan(ratios)))


def _within_levels(noise: Noise, middle: float, quiet_gap: float, *maps: Array) -> Mask:
    terms = Terms(*maps)
    most = np.maximum(FALLBACK_LEVELS * noise.level(terms), quiet_gap, dtype=np.float64)
    return np.abs(terms.difference - middle) <= most


def _fitted(last: Noise, stable: Terms, middle: float) -> Noise:
    some = Terms._make(at_most(values, MOST_FITTED) for values in stable)
    near = np.array([np.ones_like(some.steep), some.steep, some.rough], np.float64)
    values, floor = np.vstack([near, near * some.distance**2]), some.floor
    scale, squares = np.maximum(last.sigma(some) ** 2, floor), (some.difference - middle) ** 2
    for _ in range(FITTING_ROUNDS):
        counted = np.minimum(squares, MOST_SIGMAS**2 * scale)
        weights = _least_squares(values / scale, (counted - floor) / scale)
        scale = floor + weights @ values
    noise = Noise(tuple(weights.tolist()))
    ratios = singles(np.abs(stable.difference - middle)) / noise.sigma(stable)
    return noise._replace(factors=_factors(ratios, stable.band))


def _least_squares(terms: Floats, wanted: Floats) -> Floats:
    """The weights of some rows, none negative. The root of their products stands for them all."""
    from scipy.optimize import nnls

    products, pulls = terms @ terms.T, terms @ wanted
    norms = np.sqrt(products.diagonal()) + 1e-30
    sizes, axes = np.linalg.eigh(products / np.outer(norms, norms))
    roots = np.sqrt(sizes.clip(1e-12))
    design, target = roots[:, None] * axes.T, axes.T @ (pulls / norms) / roots
    is_used = products.diagonal() > 0
    return np.asarray(is_used * nnls(design, target, maxiter=200)[0] / norms)


def _factors(ratios: Singles, bands: Bytes) -> Singles:
    def factor(own: Singles) -> float:
        margin = np.sqrt(QUANTILE * (1 - QUANTILE) / len(own)) / 2
        return float(np.quantile(own, min(QUANTILE + margin, 1), method="higher"))

    members, pooled = (ratios[bands == band] for band in range(SLOPE_BANDS)), factor(ratios)
    return singles(np.array([factor(m) if len(m) >= LEAST_CELLS else pooled for m in members]))
