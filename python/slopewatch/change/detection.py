"""The level of detection of a difference between terrain models.

A cell's variance is a sum of terms for slope, roughness and distance to scanned ground. Their
weights are fitted to the differences on stable ground, and the 95% factor is then read from
those differences in each band of slope, since their tails are heavier than a Gaussian's.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, optimize

from ..model.arrays import Floats, Mask

Z95 = 1.96
# Above 0.95, because picking the stable ground takes some of its own tail away.
QUANTILE = 0.965
LEAST_SIGMA = 0.0005  # metres
SLOPE_BANDS = (10, 20, 30, 40, 50, 60, 70, 80)  # degrees
STEEPEST = 89  # degrees, beyond which the error of a height grows no more
# Xiong et al.'s levels in metres, each up to a slope in degrees.
XIONG_GENTLE, XIONG_STEEP = (20, 0.05), (40, 0.10)
LEAST_CELLS = 100  # that a level rests on
MOST_FITTED = 200_000  # cells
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


@dataclass(frozen=True)
class Detection:
    level: Floats  # NaN where the model calls a difference unreliable
    stable: Mask
    notes: list[str]


def slope_degrees(heights: Floats, cell: float) -> Floats:
    """By central differences, one-sided beside nodata."""
    gradients = []
    for before, after in _neighbours(heights):
        central, forward, backward = (after - before) / 2, after - heights, heights - before
        gradients.append(
            np.nan_to_num(np.where(np.isnan(central), np.fmax(forward, backward), central))
        )
    return np.where(np.isnan(heights), np.nan, np.degrees(np.arctan(np.hypot(*gradients) / cell)))


def _neighbours(values: Floats) -> list[tuple[Floats, Floats]]:
    padded = np.pad(values, 1, constant_values=np.nan)
    return [(padded[1:-1, :-2], padded[1:-1, 2:]), (padded[:-2, 1:-1], padded[2:, 1:-1])]


def local_mean(values: Floats, size: int) -> Floats:
    """Of the cells that are not NaN; zero where there are none."""
    known = np.isfinite(values)
    total, share = (
        ndimage.uniform_filter(v, size, mode="constant")
        for v in (np.where(known, values, 0), known * 1.0)
    )
    return np.asarray(
        np.divide(total, share, out=np.zeros(values.shape), where=share > 0.5 / size**2)
    )


def _roughness_squared(heights: Floats, window: int) -> Floats:
    """How far cells stand off the line between their neighbours."""
    across, down = (((before + after) / 2 - heights) ** 2 for before, after in _neighbours(heights))
    return np.maximum(local_mean(np.fmax(across, down), window), 0)


def xiong_level(slope: Floats) -> Floats:
    (gentle, on_gentle), (steep, on_steep) = XIONG_GENTLE, XIONG_STEEP
    return np.select([slope < gentle, slope <= steep], [on_gentle, on_steep], np.nan)


def rim_level(
    seen: Mask, distance: Floats, slope: Floats, rim_cells: int, spacing: float
) -> Floats:
    """The least level beside a gap, where a cell with no point lies in a triangle across it."""
    is_rim = ndimage.maximum_filter(~seen, 2 * rim_cells + 1, mode="constant", cval=True)
    upright = distance / np.cos(np.radians(np.minimum(slope, STEEPEST)))
    return np.where(is_rim & (distance > RIM_SPACINGS * spacing), Z95 * RIM_TILT * upright, 0.0)


def calibrated_level(
    heights: tuple[Floats, Floats],
    distance: Floats,
    slope: Floats,
    alignment_error: Floats,
    window: int,
    marked_stable: Mask | None,
) -> Detection:
    """`distance` joins both epochs' distances to scanned ground. `window` is the number of cells
    over which one point's error reaches."""
    difference = heights[1] - heights[0]
    seen = np.isfinite(difference)
    gaps, bands = difference[seen], np.digitize(slope[seen], SLOPE_BANDS)
    steep = np.tan(np.radians(np.minimum(slope[seen], STEEPEST))) ** 2
    # The smoother epoch: a new scar's rim must not raise the level that it is judged by.
    rough = np.minimum(*(_roughness_squared(z, window | 1) for z in heights))[seen]
    far = distance[seen] ** 2
    terms = np.column_stack([np.ones_like(far), steep, rough, far, far * steep, far * rough])
    floor = LEAST_SIGMA**2 + alignment_error[seen] ** 2 * (1 + steep)

    notes = []
    stable = np.ones(len(gaps), bool) if marked_stable is None else marked_stable[seen]
    middle = float(np.median(gaps))
    if (
        marked_stable is None
        and abs(middle) > OFFSET_SCATTERS * np.median(np.abs(gaps - middle)) + LEAST_SIGMA
    ):
        gaps = gaps - middle
        notes.append(
            f"Most of the ground differs by about {middle:+.3f} m: either it all changed, or the "
            "epochs are not aligned. The level of detection allows only for the scatter about that."
        )
    # A first scale from the quietest quarter, which change over much of the scene leaves intact.
    sigma = np.sqrt(floor + rough + np.median(rough))
    sigma *= max(float(np.quantile(np.abs(gaps / sigma), QUIET_SHARE)) / QUIET_SIGMAS, 1e-3)
    level = Z95 * np.maximum(sigma, np.sqrt(floor))
    for _ in range(CALIBRATING_ROUNDS):
        if marked_stable is None:
            stable = ~_changed(gaps / level, seen, 2 * window + 1)
            if stable.sum() < max(LEAST_CELLS, LEAST_STABLE * len(gaps)):
                stable = np.abs(gaps) <= np.maximum(
                    FALLBACK_LEVELS * level, np.quantile(np.abs(gaps), QUIET_SHARE)
                )
        sigma = _fit_sigma(terms, floor, gaps, stable, sigma)
        level = np.maximum(
            sigma * _factors(np.abs(gaps) / sigma, bands, stable), Z95 * np.sqrt(floor)
        )
    if stable.sum() < LEAST_CELLS or (marked_stable is None and stable.mean() < AMPLE_STABLE):
        notes.append(
            f"The level of detection rests on {stable.sum():,} cells ({stable.mean():.0%}) that "
            "seem stable. If more ground is known not to have changed, mark it with --stable."
        )
    return Detection(_spread(level, seen, np.nan), _spread(stable, seen, False), notes)


def _spread(values: NDArray[np.generic], seen: Mask, elsewhere: float) -> NDArray:  # type: ignore[type-arg]
    grid = np.full(seen.shape, elsewhere, values.dtype)
    grid[seen] = values
    return grid


def _changed(ratios: Floats, seen: Mask, window: int) -> Mask:
    """Regions that are over their level as a whole and all one way, which noise seldom is."""
    clipped = _spread(np.clip(ratios, -MOST_LEVELS, MOST_LEVELS), seen, np.nan)
    filled = ndimage.uniform_filter(seen * 1.0, window, mode="constant")
    cores = (np.abs(local_mean(clipped, window)) > 1) & (filled > LEAST_FILLED)
    return np.asarray(ndimage.maximum_filter(cores, window + 2)[seen])


def _fit_sigma(terms: Floats, floor: Floats, gaps: Floats, stable: Mask, sigma: Floats) -> Floats:
    rows = np.flatnonzero(stable)[:: int(stable.sum()) // MOST_FITTED + 1]
    sample, scale = terms[rows], np.maximum(sigma[rows] ** 2, floor[rows])
    for _ in range(FITTING_ROUNDS):
        squares = np.minimum(gaps[rows] ** 2, MOST_SIGMAS**2 * scale)
        design = sample / scale[:, None]
        norms = np.linalg.norm(design, axis=0) + 1e-30
        weights = (
            optimize.nnls(design / norms, (squares - floor[rows]) / scale, maxiter=200)[0] / norms
        )
        scale = floor[rows] + sample @ weights
    return np.asarray(np.sqrt(floor + terms @ weights))


def _factors(ratios: Floats, bands: NDArray[np.intp], stable: Mask) -> Floats:
    def factor(members: Mask) -> float:
        margin = np.sqrt(QUANTILE * (1 - QUANTILE) / members.sum()) / 2
        return float(np.quantile(ratios[members], min(QUANTILE + margin, 1), method="higher"))

    members = [stable & (bands == band) for band in range(len(SLOPE_BANDS) + 1)]
    pooled = factor(stable)
    return np.array([factor(m) if m.sum() >= LEAST_CELLS else pooled for m in members])[bands]
