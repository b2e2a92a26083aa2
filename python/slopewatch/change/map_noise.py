"""What a map's cells differ by without any change: a bias, and noise that varies with place."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage

from ..model.arrays import Floats, Mask, Singles
from ..runtime.rows import as_they_are, by_rows, sampled, step_for, summed
from .cells import on_cells, or_zero, pooled, singles
from .detection import MOST_SIGMAS

# The map is cut into about so many blocks. It has no bias if this share of them lie nearer to zero
# than to their median.
BIAS_BLOCKS, AGREEING_SHARE = 64, 0.25
MEDIAN_DOUBT = 0.01  # the share of the cells by which the median of a sample may be out
TILE = 8  # measurements across; steps are averaged over three by three tiles
# A step counts for at most so many times the median one, taken to be at least so many sigmas.
MOST_STEP, LEAST_STEP = 6, 0.5
QUIETER = 3  # times: most ground must be so much quieter than the mean, for its error to be lowered


def stable_median(difference: Floats, stable: Mask, count: int) -> float:
    """Of so many cells; zero if there are none."""
    step = step_for(count)
    _, gaps = sampled(as_they_are, stable, difference, step=step, keep=as_they_are)
    if step == 1 or not len(gaps):
        return float(np.median(gaps)) if len(gaps) else 0.0
    # It counts for every cell of a volume, so the sample only tells where to count them all.
    ends = np.quantile(gaps, [0.5 - MEDIAN_DOUBT, 0.5 + MEDIAN_DOUBT])

    def below(difference: Floats, stable: Mask) -> Floats:
        return np.array([np.count_nonzero(stable & (difference <= end)) for end in ends], float)

    return float(np.interp(count / 2, summed(below, difference, stable), ends))


def is_unbiased(difference: Floats, sigma: Singles, stable: Mask, count: int) -> bool:
    """A quarter of the ground that agrees with zero outweighs the rest, which may be a wide, thin
    change. So many cells are stable."""
    width = max(math.isqrt(count // BIAS_BLOCKS), 1)
    rows, columns = (np.arange(0, side, width) for side in stable.shape)

    def along_rows(difference: Floats, sigma: Singles, stable: Mask) -> tuple[Singles, Singles]:
        scores = np.clip(singles(difference) / sigma, -MOST_SIGMAS, MOST_SIGMAS)
        sums, cells = (
            np.add.reduceat(v, columns, 1) for v in (np.where(stable, scores, 0), singles(stable))
        )
        return sums, cells

    sums, counts = (
        np.add.reduceat(v, rows) for v in by_rows(along_rows, difference, sigma, stable)
    )
    is_known = counts >= max(counts.max() / 2, 1)
    means = sums[is_known] / counts[is_known]
    if not len(means):
        return True
    return bool(np.mean(np.abs(means) < np.abs(means - np.median(means))) > AGREEING_SHARE)


def unrest_of(
    difference: Floats, sigma: Singles, detail: float, seen_cells: int
) -> Callable[[slice], Singles | float]:
    """For some rows: the factor on each cell's error, given what the cells around it show.

    Water, crops and scrub are noisy in ways that the heights' own roughness does not foretell.
    That is told by the steps from cell to cell, which smooth change does not add to.
    """
    lag = round(detail)
    steps_of, width = partial(_steps, lag), 2 ** math.ceil(math.log2(TILE * lag))
    sample = sampled(steps_of, difference, sigma, step=step_for(seen_cells), halo=lag)
    if not sample.any():
        return lambda rows: 1.0
    most = MOST_STEP * max(float(np.median(sample)), LEAST_STEP)
    usual = float(np.minimum(sample, most).mean())

    def in_tiles(difference: Floats, sigma: Singles) -> tuple[Singles, Singles]:
        steps = steps_of(difference, sigma)
        return pooled(np.minimum(or_zero(steps), most), width), pooled(np.isfinite(steps), width)

    def around(*tiles: Singles) -> tuple[Singles, Singles]:
        sums, cells = (ndimage.uniform_filter(v, 3, mode="constant") for v in tiles)
        local = sums / np.maximum(cells, 1 / 9)
        return local, np.where(tiles[1] > 0, local, np.nan)

    tiles = by_rows(in_tiles, difference, sigma, halo=lag, shrink=width)
    local, known = by_rows(around, *tiles, halo=1)
    # A noisy minority has raised the level for all the rest.
    middle = float(np.median(sampled(np.asarray, known, step=step_for(seen_cells / width**2))))
    least = min(QUIETER * middle / usual, 1)
    factors = by_rows(lambda local: np.maximum(local / max(usual, LEAST_STEP), least), local)
    return lambda rows: on_cells(factors, width, rows, sigma.shape[1])


def _steps(lag: int, difference: Floats, sigma: Singles) -> Singles:
    values, steps = singles(difference) / sigma, np.full(sigma.shape, np.nan, np.float32)
    np.abs(values[lag:, lag:] - values[:-lag, :-lag], out=steps[:-lag, :-lag])
    return steps
