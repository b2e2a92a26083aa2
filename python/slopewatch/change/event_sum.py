"""Adds up an outlined event's volume, and its error."""

import numpy as np
from scipy import ndimage

from ..model.arrays import Floats, Mask, Rows
from ..model.frames import transform
from ..model.statistics import nmad
from .detection import Z95
from .event import Event, outline_of
from .event_window import EIGHT, Window

FRINGE_CELLS = 2  # around the outline, which hold what tapers off below the level of detection
DEEPEST_QUANTILE = 0.99  # of the change, which is given as the depth
# A shadow hides more of an event that is still this share of its mean depth at the edge, for at
# most so many times the event's half-width.
STILL_DEEP, BEHIND_RADII = 0.5, 2

# The parts of one sigma of a volume.
CORRELATED_CELLS = 9  # that share one point's error
SHARED_NOISE = 0.3  # the share of the noise that is the same over the whole event
RIM_CELLS = 1.2  # by which the rim may lie elsewhere between the points
GUESSED_ERROR = 0.3  # of what was added behind a rim, beyond a straight line
HIDDEN_ERROR = 0.08  # of the volume in shadow
BEYOND_ERROR = 0.6  # of what may go on unseen beyond the outline
LEAST_ERROR = 0.005  # of the whole volume


def integrate(
    window: Window, change: Floats, filled: Floats, sign: float, registration_error: float
) -> Event | None:
    """`None` if what was seen is within its own error."""
    layout, footprint = window.layout, window.footprint
    both, cell_area = window.seen[0] & window.seen[1], layout.cell**2
    hidden = footprint & ~both
    linear = np.nan_to_num(filled)
    # A scar's rim hides the ground just behind it, where a straight line cuts the corner. The
    # rest of the event shows how deep it is at each distance from its outline.
    inset = _inset(footprint, both)
    counts = np.bincount(inset[footprint & both])
    rings = np.flatnonzero(counts)
    profile = np.bincount(inset[footprint & both], change[footprint & both])[rings] / counts[rings]
    depths = np.where(hidden, np.maximum(np.interp(inset, rings, profile), linear), linear)
    counted = ndimage.binary_dilation(footprint, EIGHT, iterations=FRINGE_CELLS)
    volume = float(depths[counted].sum()) * cell_area

    around = both & ~ndimage.binary_dilation(counted, EIGHT, iterations=FRINGE_CELLS)
    noise = nmad(change[around]) if around.any() else 0.0
    area = float(footprint.sum()) * cell_area
    guessed = float((depths - linear)[hidden].sum()) * cell_area
    # Where an event is still deep at the edge of a shadow, it goes on unseen.
    gaps, nearest = ndimage.distance_transform_edt(~both, return_indices=True)
    behind = ~both & ~footprint & footprint[tuple(nearest)] & (gaps < BEHIND_RADII * inset.max())
    deep = change[tuple(nearest)] > STILL_DEEP * volume / area
    beyond = float(np.maximum(change[tuple(nearest)][behind], 0).sum()) * cell_area
    parts = (
        noise * np.sqrt(area * CORRELATED_CELLS * cell_area),
        (registration_error + SHARED_NOISE * noise) * area,
        RIM_CELLS * layout.cell * volume / np.sqrt(area),
        GUESSED_ERROR * guessed,
        HIDDEN_ERROR * float(depths[hidden].sum()) * cell_area,
        LEAST_ERROR * volume,
    )
    if volume <= Z95 * np.linalg.norm(parts):
        return None
    weights = np.where(footprint, np.maximum(depths, 0), 0)
    x, y = np.meshgrid(*layout.centres())
    before = np.where(
        np.isfinite(window.heights[0]), window.heights[0], np.nanmean(window.heights[0][footprint])
    )
    centre = [np.average(v, weights=weights) for v in (x, y, before + sign * depths / 2)]
    return Event(
        centre=transform(window.frame, np.array([centre]))[0],
        normal=window.frame[:3, 2],
        outline=transform(window.frame, outline_of(footprint, before, layout)),
        area=area,
        depth=float(np.quantile(change[footprint & both], DEEPEST_QUANTILE)),
        volume=sign * volume,
        volume_error=Z95 * float(np.linalg.norm([*parts, BEYOND_ERROR * beyond])),
        hidden_share=float((hidden | (behind & deep)).sum() / (footprint | (behind & deep)).sum()),
    )


def _inset(footprint: Mask, both: Mask) -> Rows:
    """Cells from the outline, where that was seen."""
    outside = ~footprint & both if (~footprint & both).any() else ~footprint
    return np.where(footprint, ndimage.distance_transform_edt(~outside).round(), 0).astype(np.intp)
