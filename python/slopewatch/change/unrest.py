"""How noisy a map is from place to place.

Water, crops and scrub are noisy in ways that the heights' own roughness does not foretell. That is
told by the steps in the difference from cell to cell, which smooth change does not add to.
"""

import numpy as np
from scipy import ndimage

from ..model.arrays import Floats, Singles
from .map_search import on_cells, pooled

TILE = 8  # measurements across; steps are averaged over three by three tiles
MOST_SAMPLED = 200_000
# A step counts for at most so many times the median one, taken to be at least so many sigmas.
MOST_STEP, LEAST_STEP = 6, 0.5
QUIETER = 3  # times: most ground must be so much quieter than the mean, for its error to be lowered


def unrest_of(sigmas: Floats, detail: float) -> Singles:
    """The factor for each cell's error. `sigmas` is each cell's change over that error, and
    `detail` the cells between the poorer epoch's measurements."""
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
