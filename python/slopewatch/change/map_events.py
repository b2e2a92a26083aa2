"""Measures the regions of a map as events, for epochs that have no points to compare in 3D."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..model.arrays import Floats, Mask, Singles
from ..model.paging import taken as taken_from
from ..runtime.rows import by_rows, step_for
from .detection import Z95
from .event import Found, largest_first
from .event_shape import DEEPEST_QUANTILE
from .event_sum import Errors, integrate
from .event_window import Window, filled_in
from .heights import HeightChange
from .map_regions import BRIDGED_CELLS, Region, regions_of
from .map_window import MapWindow

CLEAR_SIGMAS = 4  # of noise: a few coarse cells show a loss for sure, though not its volume


def map_events(heights: HeightChange) -> list[Found]:
    """Largest first."""
    regions = list(regions_of(heights))
    if not regions:
        return []
    taken = by_rows(lambda signs: signs != 0, heights.regions.signs)
    # A thin region's fringe is wide, so deep ones have theirs first.
    regions.sort(key=lambda region: (region.fringe, -region.runs.cells))
    return largest_first(filter(None, (_measured(heights, region, taken) for region in regions)))


def _measured(heights: HeightChange, region: Region, taken: Mask) -> Found | None:
    """Adds the cells that it counts to those `taken`."""
    part, errors = MapWindow.around(region, heights, taken), heights.errors
    window, cell_area = part.window, heights.grids.layout.cell**2
    filled = filled_in(window.change(region.sign), window.layout)
    window.footprint = _through_voids(window, filled, part.blocks.sigma)

    def noise_of(blocks: Mask) -> float:
        return errors.own(*part.error_sums(blocks)) * cell_area

    some = region.runs.every(step_for(region.runs.cells))
    shared = math.hypot(taken_from(errors.misalignment, *some).mean(dtype=float), errors.bias)
    if not (
        found := integrate(window, filled, region.sign, Errors(noise_of, shared, CLEAR_SIGMAS))
    ):
        return None
    part.add_counted(taken)
    if part.width == 1:
        return found
    # Blocks keep its volume, but would make a narrow one wider and shallower.
    voids = np.count_nonzero(window.footprint & ~window.both) * part.width**2
    area = (region.runs.cells + voids) * cell_area
    depths = region.sign * (taken_from(heights.difference, *some) - heights.bias)
    depth = max(float(np.quantile(depths, DEEPEST_QUANTILE)), abs(found.event.volume) / area)
    return replace(found, event=replace(found.event, area=float(area), depth=depth))


def _through_voids(window: Window, filled: Floats, sigma: Singles) -> Mask:
    """With the voids that it surrounds, and those beside it that the change around them fills."""
    own, void = window.footprint, ~window.both & ~window.barred
    if not void.any():
        return own
    least = min(Z95 * float(np.median(sigma[own])), float(filled[own].mean()) / 2)
    near = void & (filled > least) & ndimage.maximum_filter(own, 2 * BRIDGED_CELLS + 1)
    return np.asarray(own | (void & ndimage.binary_fill_holes(own | near)))
