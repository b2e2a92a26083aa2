"""Measures one event from the two epochs' ground itself, gridded finely on its own plane."""

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ..alignment.survey import Survey
from ..alignment.uncertainty import ErrorField
from ..model.arrays import Floats, Mask
from ..model.statistics import nmad
from .cells import EIGHT, joined, local_mean
from .event import Found
from .event_sum import Errors, integrate
from .event_window import CELLS_TO_RADIUS, Window, filled_in, window_around
from .misclassified import is_misclassified
from .seeds import Seed

# A window reaches beyond its cluster by so many cylinder radii, depths, and shares of its size.
MARGIN_RADII, MARGIN_DEPTHS, MARGIN_SHARE = 3, 2, 0.15
# If the event touches the window's edge, that margin is widened so much, for so many tries in all.
WIDENING, MOST_TRIES = 2.5, 3
OUTLINE_SHARE = 0.05  # of the depth: the least change that an outline holds
# A shallow event is smoothed over so many cells, or this share of its size, and outlined at this
# share of its depth.
SMOOTHING_CELLS, SMOOTHING_SHARE, SHALLOW_OUTLINE_SHARE = 15, 0.3, 0.3
SHARED_NOISE = 0.15  # the share of the noise that is the same over the whole event
# Metres. An event goes on through a shadow as wide as its depth, and at least as this.
LEAST_BRIDGE = 0.15


def measure_event(
    seed: Seed, surveys: tuple[Survey, Survey], misalignment: ErrorField
) -> tuple[Found | None, Window]:
    margin = MARGIN_RADII * seed.radius + MARGIN_DEPTHS * seed.depth
    margin += MARGIN_SHARE * float(np.linalg.norm(np.ptp(seed.places, axis=0)))
    for _ in range(MOST_TRIES):
        window = window_around(seed, surveys, margin)
        filled = filled_in(window.change(seed.sign), window.layout)
        window.footprint = _outlined(window, filled, seed)
        if not (window.footprint[[0, -1]].any() or window.footprint[:, [0, -1]].any()):
            break
        margin *= WIDENING
    if not (window.footprint & window.both).any():
        return None, window
    noise = _noise(window, filled)
    shared = misalignment.over(seed.places) + SHARED_NOISE * noise
    found = integrate(window, filled, seed.sign, Errors(_in_sums(noise, window), shared))
    if found and is_misclassified(window, filled, found.event, surveys):
        return None, window
    return found, window


def _outlined(window: Window, filled: Floats, seed: Seed) -> Mask:
    anchors = np.zeros_like(window.both)
    anchors[window.cells(seed.places)[:2]] = True
    changed = filled > max(seed.level, OUTLINE_SHARE * seed.depth)
    if seed.is_shallow:
        across = np.linalg.norm(np.ptp(seed.places, axis=0)) / window.layout.cell
        smoothed = local_mean(filled, min(SMOOTHING_CELLS, round(SMOOTHING_SHARE * across) | 1))
        changed = np.isfinite(filled) & (smoothed > SHALLOW_OUTLINE_SHARE * seed.depth)
    reach = max(seed.depth, LEAST_BRIDGE) / window.layout.cell
    either = window.seen[0] | window.seen[1]
    return _footprint(changed, anchors & window.both, window.both, either, reach)


def _noise(window: Window, change: Floats) -> float:
    """One sigma of a cell, from the ground around the event."""
    near = ndimage.binary_dilation(window.footprint, EIGHT, iterations=2 * window.fringe)
    around = window.both & ~near
    return nmad(change[around]) if around.any() else 0.0


def _in_sums(noise: float, window: Window) -> Callable[[Mask], float]:
    """The cells across one cylinder's radius share an error."""
    return lambda cells: noise * math.sqrt(cells.sum()) * CELLS_TO_RADIUS * window.layout.cell**2


def _footprint(changed: Mask, anchors: Mask, both: Mask, either: Mask, reach: float) -> Mask:
    """The changed cells joined to the cluster, through shadow too if it is not wide."""
    sure = ndimage.binary_opening(changed & both, EIGHT)
    away = ndimage.distance_transform_edt(~_joined(changed, anchors & sure) | ~sure)
    footprint = _joined(changed & (away <= np.where(either, 2 * reach, reach)), anchors & sure)
    return np.asarray(ndimage.binary_fill_holes(footprint) & (footprint | ~both))


def _joined(cells: Mask, anchors: Mask) -> Mask:
    return joined(ndimage.binary_opening(cells, EIGHT), anchors)
