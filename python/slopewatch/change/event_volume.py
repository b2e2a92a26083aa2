"""Measures one event in the frame of its own face.

The volume comes from the two epochs' ground itself, gridded finely on the event's plane. Ground
hidden from either epoch is filled in from the change around it, never from the shape of the
ground, and widens the uncertainty.
"""

import numpy as np
from scipy import ndimage

from .. import _core
from ..alignment.survey import Survey
from ..model.arrays import Floats, Mask, Rows
from ..model.frames import transform
from ..model.raster import Layout
from .detection import local_mean
from .distances import Distances
from .event import Event
from .event_sum import integrate
from .event_window import EIGHT, Window, window_around

# A window reaches beyond its cluster by so many cylinder radii, depths, and shares of its size.
MARGIN_RADII, MARGIN_DEPTHS, MARGIN_SHARE = 3, 2, 0.15
# If the event touches the window's edge, that margin is widened so much, for so many tries in all.
WIDENING, MOST_TRIES = 2.5, 3
DEPTH_QUANTILE = 0.9  # of a cluster's distances, which is taken for its depth
OUTLINE_SHARE = 0.05  # of the depth: the least change that an outline holds
# An event under so many levels of detection deep is too shallow to outline cell by cell. It is
# smoothed over so many cells, and outlined at this share of its depth.
SHALLOW_LEVELS, SMOOTHING_CELLS, SHALLOW_OUTLINE_SHARE = 4, 15, 0.3
# Metres. An event goes on through a shadow as wide as its depth, and at least as this.
LEAST_BRIDGE = 0.15
DEEP_SHARE = 0.4  # of an event's depth, beyond which its two surfaces are clearly apart
# A point that is not ground lies on a surface within so many metres, or so many cells.
ON_SURFACE_METRES, ON_SURFACE_CELLS = 0.1, 2
OPAQUE_SHARE = 0.6  # an outer surface under which less of the inner one was seen is solid
# Cubic metres. A larger gain where plants stood is a deposit that buried them.
LARGEST_PLANT = 0.4
# Shares of a surface on which the other epoch has points that are not ground. Above them, the
# event is a plant or a boulder: a lower one does if it is small or solid.
PLANT_ON_OUTER, ANY_ON_OUTER = 0.5, 0.95
PLANT_ON_INNER, ANY_ON_INNER = 0.15, 0.5


def measure_event(
    distances: Distances, members: Rows, earlier: Survey, later: Survey
) -> tuple[Event | None, Window]:
    sign = float(np.sign(distances.distance[members[0]]))
    level = float(np.median(distances.level[members]))
    depth = float(np.quantile(np.abs(distances.distance[members]), DEPTH_QUANTILE))
    margin = (
        MARGIN_RADII * float(np.median(distances.cylinder_radius[members])) + MARGIN_DEPTHS * depth
    )
    margin += MARGIN_SHARE * float(np.linalg.norm(np.ptp(distances.cores[members], axis=0)))
    for _ in range(MOST_TRIES):
        window = window_around(distances, members, (earlier, later), margin)
        both = window.seen[0] & window.seen[1]
        change = sign * (window.heights[1] - window.heights[0])
        anchors = np.zeros_like(both)
        anchors[window.cells(distances.cores[members])[:2]] = True
        threshold = max(level, OUTLINE_SHARE * depth)
        filled = _filled(np.where(both, change, np.nan), window.layout)
        outlined = filled
        if depth < SHALLOW_LEVELS * level:
            outlined, threshold = (
                np.where(np.isnan(filled), np.nan, local_mean(filled, SMOOTHING_CELLS)),
                SHALLOW_OUTLINE_SHARE * depth,
            )
        window.footprint = _footprint(
            outlined > threshold,
            anchors & both,
            both,
            window.seen[0] | window.seen[1],
            max(depth, LEAST_BRIDGE) / window.layout.cell,
        )
        if not (window.footprint[[0, -1]].any() or window.footprint[:, [0, -1]].any()):
            break
        margin *= WIDENING
    if not (window.footprint & both).any():
        return None, window
    misalignment = distances.errors.over(distances.cores[members])
    event = integrate(window, change, filled, sign, misalignment)
    if event and _is_misclassified(window, change, event, (earlier, later)):
        return None, window
    return event, window


def _is_misclassified(
    window: Window, change: Floats, event: Event, surveys: tuple[Survey, Survey]
) -> bool:
    """Whether one epoch's surface is there in the other too, only not classed as ground."""
    outer, inner = (1, 0) if event.volume > 0 else (0, 1)
    x, y = window.layout.centres()
    deep = window.footprint & (change > DEEP_SHARE * event.depth)

    def share_in_cover(epoch: int) -> float:
        """Of one epoch's surface, the share on which the other has points that are not ground."""
        other = surveys[1 - epoch]
        rows, columns = np.nonzero(deep & window.seen[epoch])
        if not len(other.cover) or not len(rows):
            return 0.0
        places = np.column_stack([x[columns], y[rows], window.heights[epoch][rows, columns]])
        gaps = other.cover_index.reach(transform(window.frame, places), 1)
        return float(
            np.mean(
                gaps
                < min(
                    max(ON_SURFACE_METRES, ON_SURFACE_CELLS * window.layout.cell),
                    DEEP_SHARE * event.depth,
                )
            )
        )

    # A deposit that buried plants lies on ground that was seen before; a boulder hides its own.
    on_top = deep & window.seen[outer]
    is_opaque = (on_top & window.seen[inner]).sum() < OPAQUE_SHARE * on_top.sum()
    is_small = abs(event.volume) < LARGEST_PLANT
    if share_in_cover(outer) > (PLANT_ON_OUTER if is_opaque or is_small else ANY_ON_OUTER):
        return True
    # Nothing is seen inside rock, so points on the inner surface show that none lay over it.
    return share_in_cover(inner) > (PLANT_ON_INNER if is_small else ANY_ON_INNER)


def _filled(values: Floats, layout: Layout) -> Floats:
    """Gaps interpolated linearly from their borders; NaN where nothing surrounds them."""
    known = np.isfinite(values)
    rows, columns = np.nonzero(known & ndimage.binary_dilation(~known, EIGHT))
    x, y = layout.centres()
    border = np.column_stack([x[columns], y[rows], values[rows, columns]])
    return np.where(known, values, _core.interpolate(border, layout, "tin"))


def _footprint(changed: Mask, anchors: Mask, both: Mask, either: Mask, reach: float) -> Mask:
    """The changed cells joined to the cluster, through shadow too if it is not wide."""
    sure = ndimage.binary_opening(changed & both, EIGHT)
    away = ndimage.distance_transform_edt(~_joined(changed, anchors & sure) | ~sure)
    footprint = _joined(changed & (away <= np.where(either, 2 * reach, reach)), anchors & sure)
    return np.asarray(ndimage.binary_fill_holes(footprint) & (footprint | ~both))


def _joined(cells: Mask, anchors: Mask) -> Mask:
    labels = ndimage.label(ndimage.binary_opening(cells, EIGHT), EIGHT)[0]
    return np.asarray(np.isin(labels, np.unique(labels[anchors])) & (labels > 0))
