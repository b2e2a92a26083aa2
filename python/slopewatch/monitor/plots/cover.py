"""Tells snow and plants from the slope, by what they do to its relief."""

import numpy as np

from ...model.arrays import Floats, Mask
from ...model.statistics import nmad
from .layout import Plots

# Snow leaves less than this share of the relief. Plants make the surface so many times as thick.
SMOOTHED, FUZZY = 0.5, 1.4
FUZZ_SHARE = 0.25  # of how far the surface seems to have moved, by which plants also thicken it
THINLY_SMOOTHED = 0.7  # the same share, for ground that touches snow
# A quieter or sparser scan shows less relief everywhere. That is read from this quantile of the
# plots, and may take all but this share, at the baseline's density.
BARE_QUANTILE, LEAST_BARE_RATIO = 0.8, 0.7
# Cover stands so many metres over the ground, and so many times the scatter of the bare plots.
LEAST_DEPTH, STANDING_SIGMAS = 0.005, 2.0
# Metres. Ground this far beneath its old self is a scar, whatever lies in it.
DEEPEST_DENT = 0.25
LEAST_PLOTS = 3  # of a cover, and of the bare ground that its depth is told from


def ratio_around(plots: Plots, ratios: Floats, is_seen: Mask) -> Floats:
    """The geometric mean over each plot and its neighbours."""
    logs = np.log(np.where(is_seen, ratios, 1))
    means = (plots.around @ logs) / np.maximum(plots.around @ is_seen.astype(float), 1)
    return np.where(is_seen, np.exp(means), np.nan)


def relative_relief(ratios: Floats, coarsening: float) -> Floats:
    """`coarsening` is the scan's spacing over the baseline's."""
    if np.isnan(ratios).all():
        return ratios
    least = LEAST_BARE_RATIO / max(coarsening, 1) ** 4
    return np.asarray(ratios / np.clip(np.nanquantile(ratios, BARE_QUANTILE), least, 1))


def relative_thickness(ratios: Floats) -> Floats:
    """A noisier scan is thicker everywhere."""
    if np.isnan(ratios).all():
        return ratios
    return np.asarray(ratios / max(np.nanquantile(ratios, 1 - BARE_QUANTILE), 1))


def smoothed(plots: Plots, relief: Floats) -> Mask:
    found = np.zeros(len(plots), bool)
    if (is_sure := relief < SMOOTHED).any():
        for piece in plots.pieces_of(relief < THINLY_SMOOTHED):
            found |= piece & (2 * is_sure[piece].sum() >= LEAST_PLOTS)
    return found


def overgrown(ratios: Floats, thickness: Floats, moved: Floats) -> Mask:
    """Ground that breaks up roughens too, but by little beside its movement."""
    added = thickness * np.sqrt(np.maximum(ratios**2 - 1, 0))
    return np.asarray((ratios > FUZZY) & (added > FUZZ_SHARE * moved))


def covered(plots: Plots, heights: Floats, is_unlike: Mask) -> Mask:
    """Where ground that `is_unlike` its reference stands over it, by `heights` or NaN."""
    is_bare, found = np.isfinite(heights) & ~plots.widened(is_unlike), np.zeros(len(plots), bool)
    for piece in plots.pieces_of(is_unlike):
        # Alignment may have sunk a wide cover onto the baseline, so bare ground sets the level.
        has_level = is_bare.sum() >= LEAST_PLOTS
        level = np.median(heights[is_bare]) if has_level else np.median(heights[piece])
        stands = not has_level or np.median(heights[piece]) > level + max(
            LEAST_DEPTH, STANDING_SIGMAS * nmad(heights[is_bare] - level)
        )
        if stands and piece.sum() >= LEAST_PLOTS:
            found |= plots.widened(piece) & (heights > level - DEEPEST_DENT)
    return found
