"""Adds up an outlined event's volume, and its error.

Ground hidden from either epoch is filled in from the change around it, never from the shape of
the ground, and widens the error.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..model.arrays import Floats, Mask, Rows
from .detection import Z95
from .event import Found
from .event_shape import Size, found_in
from .event_window import Window

# The fringe grows by rings, each so much wider, while a ring holds so many sigmas of change.
RING_GROWTH, RING_SIGMAS = 1.5, 2.0
# A shadow hides more of an event that is still this share of its mean depth at the edge, for at
# most so many times the event's half-width.
STILL_DEEP, BEHIND_RADII = 0.5, 2
DEEPEST_EDGE = 3  # mean depths; what is deeper at the edge of a shadow is a stray point
MOST_GUESSED = 4  # times the straight line, that the ground behind a rim is taken to be deep
# With this share hidden, a volume is a lower bound, and is lowered by a sigma. What was seen of
# it must be so many sigmas, since a shadow's edge is where stray points lie.
MOSTLY_HIDDEN, BOUND_SIGMAS = 0.48, 3
PICKED_SIGMAS = 3.5  # of its noise, that an event must exceed, since it was picked for being large

# The parts of one sigma of a volume.
STEP_VARIANCE = 1 / 24  # of a step's squared second differences, as it may lie anywhere between two
MEAN_TO_MEDIAN = 1.5  # of those squares, in noise
RIM_SPACINGS = 0.2  # by which the whole outline may lie further out or in
SHADOW_SPACINGS = 1.6  # the same for a shadow's edge, which often hides a step
GUESSED_ERROR = 0.55  # of what was added behind a rim, beyond a straight line
# Of the volume in shadow, by its sign. A heap hides its own far side, and so where it ends.
HIDDEN_ERROR = {-1: 0.04, 1: 0.2}
BEYOND_ERROR, BOUND_ERROR = 0.6, 0.9  # of what may go on unseen beyond the outline; for a bound
LEAST_ERROR = 0.003  # of the whole volume


class Errors(NamedTuple):
    """One sigma each."""

    noise_of: Callable[[Mask], float]  # cubic metres, in the sum over some cells
    shared: float  # metres, the same in all cells
    clear_sigmas: float = math.inf  # of those two, from which it is kept however ill it is measured


def integrate(window: Window, filled: Floats, sign: int, errors: Errors) -> Found | None:
    """`filled` is the change, with its gaps interpolated. `None` if it may be chance."""
    footprint, both, cell_area = window.footprint, window.both, float(window.layout.cell) ** 2
    hidden, linear, inset = footprint & ~both, np.nan_to_num(filled), _inset(footprint, both)
    guessed = _behind_rims(window, linear, inset) if hidden.any() else linear
    depths = guessed if sign < 0 else linear  # a heap has no rim
    window.counted = counted = _with_fringe(window, linear, errors, inset.max())
    volume, area = float(depths[counted].sum()) * cell_area, float(footprint.sum()) * cell_area
    noise, shared = errors.noise_of(counted), errors.shared * float(counted.sum()) * cell_area
    shadow = float((counted & ~both).sum()) * cell_area
    sigma = math.hypot(
        noise,
        shared,
        _sampling_error(window, filled),
        RIM_SPACINGS * window.spacing * volume / math.sqrt(area),
        SHADOW_SPACINGS * window.spacing * math.sqrt(shadow) * volume / area,
        GUESSED_ERROR * float((guessed - linear)[hidden].sum()) * cell_area,
        HIDDEN_ERROR[sign] * float(depths[hidden].sum()) * cell_area,
        LEAST_ERROR * volume,
    )
    if volume <= PICKED_SIGMAS * noise:
        return None
    beyond = np.minimum(_beyond(window, linear, inset.max()), DEEPEST_EDGE * volume / area)
    unseen = hidden | (beyond > STILL_DEEP * volume / area)
    hidden_share, more = float(unseen.sum() / (footprint | unseen).sum()), beyond.sum() * cell_area
    is_bound = bool(hidden_share > MOSTLY_HIDDEN or Z95 * BEYOND_ERROR * more >= volume)
    is_clear = volume > errors.clear_sigmas * math.hypot(noise, shared)
    if volume <= (BOUND_SIGMAS if is_bound else Z95) * sigma and not is_clear:
        return None
    lowered = min(sigma, volume / 2) if is_bound else 0.0
    error = Z95 * math.hypot(sigma, (BOUND_ERROR if is_bound else BEYOND_ERROR) * more) + lowered
    size = Size(sign * (volume - lowered), error, Z95 * sigma - lowered, Z95 * shared)
    return found_in(window, depths, size, hidden_share, is_bound)


def _inset(footprint: Mask, both: Mask) -> Rows:
    """Cells from the outline, where that was seen."""
    outside = ~footprint & both if (~footprint & both).any() else ~footprint
    return np.where(footprint, ndimage.distance_transform_edt(~outside).round(), 0).astype(np.intp)


def _behind_rims(window: Window, linear: Floats, inset: Rows) -> Floats:
    """A scar's rim hides the ground just behind it, where a straight line cuts the corner. The
    rest of the event shows how deep it is at each distance from its outline."""
    seen = window.footprint & window.both
    counts = np.bincount(inset[seen])
    rings = np.flatnonzero(counts)
    profile = np.bincount(inset[seen], linear[seen])[rings] / counts[rings]
    guessed = np.maximum(
        np.minimum(np.interp(inset, rings, profile), MOST_GUESSED * linear), linear
    )
    return np.where(window.footprint & ~window.both, guessed, linear)


def _with_fringe(window: Window, linear: Floats, errors: Errors, half_width: float) -> Mask:
    """The footprint, and around it what tapers off below the level of detection."""
    away = np.where(window.barred, np.inf, ndimage.distance_transform_edt(~window.footprint))
    reach = tried = window.fringe + 0.5
    cell_area = window.layout.cell**2
    while tried < window.fringe + half_width:
        tried = RING_GROWTH * tried + 1
        ring = (away > reach) & (away <= tried) & window.both
        sigma = math.hypot(errors.noise_of(ring), errors.shared * ring.sum() * cell_area)
        if linear[ring].sum() * cell_area > RING_SIGMAS * sigma:
            reach = tried
    return np.asarray(window.footprint | (away <= reach))


def _sampling_error(window: Window, filled: Floats) -> float:
    """What the change may do between measurements, told by how much more it bends from one to
    the next than it does around the event."""
    lag = max(round(window.spacing / window.layout.cell), 1)
    padded, middle = np.pad(filled, lag, constant_values=np.nan), slice(lag, -lag)
    down = padded[: -2 * lag, middle] + padded[2 * lag :, middle] - 2 * filled
    across = padded[middle, : -2 * lag] + padded[middle, 2 * lag :] - 2 * filled
    bends = np.nan_to_num(down) ** 2 + np.nan_to_num(across) ** 2
    around = window.both & ~window.counted & ~window.barred
    usual = float(np.median(bends[around])) * MEAN_TO_MEDIAN if around.any() else 0.0
    excess = max(float((bends[window.counted] - usual).sum()), 0)
    return math.sqrt(STEP_VARIANCE * excess) * lag * window.layout.cell**2


def _beyond(window: Window, linear: Floats, half_width: float) -> Floats:
    """How deep the event may be in the shadows that it runs into."""
    unseen = ~window.both & ~window.footprint & ~window.barred
    if not unseen.any():
        return np.zeros(unseen.shape)
    gaps, nearest = ndimage.distance_transform_edt(~window.both, return_indices=True)
    behind = unseen & window.footprint[tuple(nearest)] & (gaps < BEHIND_RADII * half_width)
    return np.where(behind, np.maximum(linear[tuple(nearest)], 0), 0)
