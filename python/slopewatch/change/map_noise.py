"""What a map's cells differ by without any change: a bias, and noise that varies with place."""

import math

import numpy as np
from scipy import ndimage

from ..model.arrays import Floats, Mask, Singles
from .cells import block_sums, on_cells, pooled
from .detection import MOST_SIGMAS, Z95, rim_level
from .grids import Grids

# The map is cut into about so many blocks. It has no bias if this share of them lie nearer to zero
# than to their median.
BIAS_BLOCKS, AGREEING_SHARE = 64, 0.25
SLIVER_SPACINGS = 2  # from its corners, at which a cell in a cloud's outermost triangles may lie
TILE = 8  # measurements across; steps are averaged over three by three tiles
MOST_SAMPLED = 200_000
# A step counts for at most so many times the median one, taken to be at least so many sigmas.
MOST_STEP, LEAST_STEP = 6, 0.5
QUIETER = 3  # times: most ground must be so much quieter than the mean, for its error to be lowered


def bias_of(difference: Floats, sigma: Floats, stable: Mask, is_guessed: bool) -> float:
    """What stable ground differs by. Unless it was marked, a quarter of the ground that agrees
    with zero outweighs the rest, which may be a wide, thin change."""
    step = math.isqrt(stable.size // MOST_SAMPLED) + 1
    gaps = difference[::step, ::step][stable[::step, ::step]]
    if not len(gaps):
        return 0.0
    bias = float(np.median(gaps))
    if not is_guessed:
        return bias
    scores = np.where(stable, np.clip(difference / sigma, -MOST_SIGMAS, MOST_SIGMAS), np.nan)
    width = max(math.isqrt(int(stable.sum()) // BIAS_BLOCKS), 1)
    means = _block_means(scores, width)
    agreeing = np.abs(means) < np.abs(means - np.median(means))
    return 0.0 if agreeing.mean() > AGREEING_SHARE else bias


def _block_means(values: Floats, width: int) -> Floats:
    """Of the blocks that are at least half known."""
    sums = block_sums(np.nan_to_num(values), width)
    counts = block_sums(np.isfinite(values).astype(np.int32), width)
    is_known = counts >= counts.max() / 2
    return np.asarray(sums[is_known] / counts[is_known])


def local_sigma(difference: Floats, sigma: Floats, grids: Grids, slope: Floats) -> Floats:
    """Each cell's error, given what the cells around it show."""
    local = sigma * _unrest(difference / sigma, grids.detail)
    if not grids.distance.any():  # between rasters
        return np.asarray(local)
    far = np.full(sigma.shape, SLIVER_SPACINGS * grids.natural_cell)
    rim = rim_level(np.isfinite(difference), far, slope, math.ceil(grids.detail), 0)
    return np.asarray(np.maximum(local, rim / Z95))


def _unrest(sigmas: Floats, detail: float) -> Singles:
    """Water, crops and scrub are noisy in ways that the heights' own roughness does not foretell.
    That is told by the steps from cell to cell, which smooth change does not add to."""
    lag, values = round(detail), sigmas.astype(np.float32)
    steps = np.full(values.shape, np.nan, np.float32)
    steps[:-lag, :-lag] = np.abs(values[lag:, lag:] - values[:-lag, :-lag])
    known = np.isfinite(steps)
    sample = steps[known][:: known.sum() // MOST_SAMPLED + 1]
    if not sample.any():
        return np.ones_like(values)
    most = MOST_STEP * max(float(np.median(sample)), LEAST_STEP)
    usual = float(np.minimum(sample, most).mean())
    sums, counts, width = np.minimum(np.nan_to_num(steps), most), known.astype(np.float32), 1
    while width < TILE * lag:
        sums, counts, width = pooled(sums), pooled(counts), 2 * width
    sums, cells = (ndimage.uniform_filter(v, 3, mode="constant") for v in (sums, counts))
    local = sums / np.maximum(cells, 1 / 9)
    # A noisy minority has raised the level for all the rest.
    least = min(QUIETER * float(np.median(local[counts > 0])) / usual, 1)
    return on_cells(np.maximum(local / max(usual, LEAST_STEP), least), width, values.shape)
