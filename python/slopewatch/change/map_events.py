"""Measures the regions of a map as events, for epochs that have no points to compare in 3D."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..model.arrays import Floats, Mask
from ..model.raster import Layout
from .cells import EIGHT
from .detection import Z95
from .event import Found, largest_first
from .event_sum import Errors, integrate
from .event_window import Window, filled_in
from .heights import HeightChange

Box = tuple[slice, slice]

BRIDGED_CELLS = 3  # from a region, over which it goes on through a void
# A window reaches beyond its region by its width, and so many cells more; but by at most so many.
LEAST_MARGIN, MOST_MARGIN = 4, 200
# A deep part of a thin region is an event of its own if the rest is so many times wider, in area,
# and so many times thinner.
APART_AREAS, APART_DEPTHS = 4, 5
CLEAR_SIGMAS = 4  # of noise: a few coarse cells show a loss for sure, though not its volume


@dataclass(frozen=True)
class Region:
    sign: int
    box: Box
    cells: Mask  # within the box
    fringe: int  # cells by which its edge is blurred


def map_events(heights: HeightChange) -> list[Found]:
    """Largest first."""
    regions = list(regions_of(heights))
    if not regions:
        return []
    outside, taken = outside_of(heights), heights.regions.signs != 0
    # A thin region's fringe is wide, so deep ones have theirs first.
    regions.sort(key=lambda region: (region.fringe, -region.cells.sum()))
    found = (_measured(heights, region, outside, taken) for region in regions)
    return largest_first(filter(None, found))


def outside_of(heights: HeightChange) -> Mask:
    """Ground that neither epoch saw and that reaches the map's edge is no part of the survey."""
    before, after = heights.grids.heights
    unseen = np.isnan(before) & np.isnan(after)
    if not unseen.any():
        return unseen
    labels = ndimage.label(np.pad(unseen, 1, constant_values=True))[0]
    return np.asarray(labels[1:-1, 1:-1] == labels[0, 0])


def regions_of(heights: HeightChange) -> Iterator[Region]:
    void = np.isnan(heights.difference)
    for sign in (-1, 1):
        own = heights.regions.signs == sign
        if not own.any():
            continue
        bridges = void & ndimage.maximum_filter(own, 2 * BRIDGED_CELLS + 1) if void.any() else void
        labels = ndimage.label(own | bridges, EIGHT)[0]
        for label, box in enumerate(ndimage.find_objects(labels), 1):
            if (cells := (labels[box] == label) & own[box] & ~void[box]).any():
                yield from _parts(heights, Region(sign, box, cells, 1))


def _parts(heights: HeightChange, whole: Region) -> Iterator[Region]:
    """A scar on ground that is sinking is told from that ground."""
    doublings, depths = heights.regions.doublings[whole.box], np.abs(heights.difference[whole.box])
    thin = whole.cells & (doublings > 0)
    if thin.sum() < whole.cells.sum() / 2:
        yield whole
        return
    rest, thin_depth = whole.cells.copy(), abs(heights.difference[whole.box][thin].mean())
    labels = ndimage.label(whole.cells & ~thin, EIGHT)[0]
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        cells = labels[box] == label
        is_small = APART_AREAS * cells.sum() < thin.sum()
        if is_small and depths[box][cells].mean() > APART_DEPTHS * thin_depth:
            rest[box] &= ~cells
            rows, columns = (_shifted(a, b.start) for a, b in zip(box, whole.box, strict=True))
            yield Region(whole.sign, (rows, columns), cells, 1)
    yield Region(whole.sign, whole.box, rest, 2 ** int(np.median(doublings[thin])) // 2)


def _shifted(part: slice, by: int) -> slice:
    return slice(part.start + by, part.stop + by)


def _measured(heights: HeightChange, region: Region, outside: Mask, taken: Mask) -> Found | None:
    """Adds the cells that it counts to those `taken`."""
    grids, whole = heights.grids, heights.grids.layout
    margin = min(min(region.cells.shape) + LEAST_MARGIN, MOST_MARGIN) + region.fringe
    rows, columns = box = tuple(
        slice(max(part.start - margin, 0), min(part.stop + margin, count))
        for part, count in zip(region.box, taken.shape, strict=True)
    )
    own = np.zeros_like(taken[box])
    own[_shifted(region.box[0], -rows.start), _shifted(region.box[1], -columns.start)] = (
        region.cells
    )
    left, top = whole.left + columns.start * whole.cell, whole.top - rows.start * whole.cell
    surfaces = [grids.heights[0][box], grids.heights[1][box] - heights.bias]
    window = Window(
        frame=grids.to_site,
        layout=Layout(left, top, whole.cell, own.shape[1], own.shape[0]),
        heights=surfaces,
        seen=[np.isfinite(surface) for surface in surfaces],
        spacing=max(grids.natural_cell, whole.cell),
        footprint=own,
        barred=(taken[box] & ~own) | outside[box],
        fringe=region.fringe,
    )
    change = window.change(region.sign)
    filled = filled_in(change, window.layout)
    window.footprint = _through_voids(window, filled, heights.sigma[box])

    def noise_of(cells: Mask) -> float:
        down, across = np.nonzero(cells & window.both)
        return heights.errors.own((down + rows.start, across + columns.start)) * whole.cell**2

    shared = float(np.hypot(np.mean(heights.errors.misalignment[box][own]), heights.errors.bias))
    found = integrate(window, filled, region.sign, Errors(noise_of, shared, CLEAR_SIGMAS))
    if found:
        taken[box] |= window.counted
    return found


def _through_voids(window: Window, filled: Floats, sigma: Floats) -> Mask:
    """With the voids that it surrounds, and those beside it that the change around them fills."""
    own, void = window.footprint, ~window.both & ~window.barred
    if not void.any():
        return own
    least = min(Z95 * float(np.median(sigma[own])), float(filled[own].mean()) / 2)
    near = void & (filled > least) & ndimage.maximum_filter(own, 2 * BRIDGED_CELLS + 1)
    return np.asarray(own | (void & ndimage.binary_fill_holes(own | near)))
