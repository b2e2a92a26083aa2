"""Tells an event from a plant, a boulder or a roof that only one epoch's filter took for ground."""

from typing import NamedTuple

import numpy as np

from .. import _core
from ..alignment.survey import Survey
from ..model.arrays import Floats, Mask
from ..model.cloud import bounds_of
from ..model.frames import into_frame, transform
from ..model.paging import taken
from .event import Event
from .event_window import Window

DEEP_SHARE = 0.4  # of an event's depth, beyond which its two surfaces are clearly apart
# A point lies on a surface within so many metres, or so many cells.
ON_SURFACE_METRES, ON_SURFACE_CELLS = 0.1, 2
OPAQUE_SHARE = 0.6  # an outer surface under which less of the inner one was seen is solid
# Cubic metres. A larger gain where plants stood is a deposit that buried them.
LARGEST_PLANT = 0.4
# Shares of a surface on which the other epoch has points too. Above them, the event is none: a
# lower one does if it is small or solid, or if it is the outer surface of a loss.
PLANT_ON_OUTER, ANY_ON_OUTER = 0.5, 0.9
PLANT_ON_INNER, ANY_ON_INNER = 0.15, 0.5
RIDING_SLACK = 0.25  # the share by which plants that moved with the ground may differ
LEAST_BURYING = 50  # points on such a deposit; with fewer, it cannot be told from a bush
SPARSE_SPACINGS = 1.3  # along a surface, within which a sparse epoch would have a point on it
# Each surface needs so many points that the other epoch has nothing near. The outer one needs more
# if plants stand within so many depths of it.
LEAST_WITNESSES, WITNESSES_IN_PLANTS, PLANT_DEPTHS = 4, 25, 3


class _Surface(NamedTuple):
    """One epoch's points in the deep part of an event, in the window's frame."""

    points: Floats
    in_cover: float  # the share on which the other epoch has what it did not take for ground
    witnesses: int  # those that the other epoch has nothing near


def is_misclassified(
    window: Window, change: Floats, event: Event, surveys: tuple[Survey, Survey]
) -> bool:
    """Whether one epoch's surface is there in the other too."""
    out, under = (1, 0) if event.volume > 0 else (0, 1)
    deep = window.footprint & (change > DEEP_SHARE * event.depth)
    near = max(ON_SURFACE_METRES, ON_SURFACE_CELLS * window.layout.cell)
    near, covers = min(near, DEEP_SHARE * event.depth), [_cover_in(window, s) for s in surveys]
    # A sparse epoch has a point on the same surface, but not at the same place.
    along = max(near, SPARSE_SPACINGS * surveys[under].even.natural)

    def surface_of(epoch: int, along: float) -> _Surface:
        points = window.points[epoch]
        points = points[window.holds(transform(window.frame, points), deep)]
        in_cover = _has_near(points, covers[1 - epoch], along, near)
        is_matched = in_cover | _has_near(points, window.points[1 - epoch], near, near)
        return _Surface(points, in_cover.sum() / max(len(points), 1), int((~is_matched).sum()))

    outer, inner = surface_of(out, along), surface_of(under, near)
    is_small = abs(event.volume) < LARGEST_PLANT
    # Nothing is seen inside rock, so points on the inner surface show that none lay over it.
    if inner.in_cover > (PLANT_ON_INNER if is_small else ANY_ON_INNER):
        return True
    if inner.witnesses < LEAST_WITNESSES or len(outer.points) < LEAST_WITNESSES:
        return True
    # Plants that sank or rose with the ground stand as high over the one surface as over the other.
    raised = outer.points.copy()
    raised[:, 2] += change[window.cells(transform(window.frame, raised))[:2]]
    riding = _has_near(raised, covers[out], along, near).mean()
    if inner.witnesses >= WITNESSES_IN_PLANTS and outer.in_cover < riding + RIDING_SLACK:
        return False

    among = _has_near(outer.points, covers[under], along, PLANT_DEPTHS * event.depth).mean()
    if outer.witnesses < (WITNESSES_IN_PLANTS if among > PLANT_ON_OUTER else LEAST_WITNESSES):
        return True
    # A deposit that buried plants lies on ground that was seen before; a boulder hides its own.
    on_top = deep & window.seen[out]
    is_opaque = (on_top & window.seen[under]).sum() < OPAQUE_SHARE * on_top.sum()
    may_bury = event.volume > 0 and not (is_opaque or is_small or len(outer.points) < LEAST_BURYING)
    return outer.in_cover > (ANY_ON_OUTER if may_bury else PLANT_ON_OUTER)


def _cover_in(window: Window, survey: Survey) -> Floats:
    """What an epoch did not take for ground, in the window's frame."""
    if not len(survey.cover):
        return survey.cover
    rows = survey.cover_index.within(window.frame[:3, 3].tolist(), window.reach)
    return into_frame(window.frame, taken(survey.cover, rows))


def _has_near(points: Floats, others: Floats, along: float, across: float) -> Mask:
    """Within so many metres along the window's plane, and across it."""
    if not len(others) or not len(points):
        return np.zeros(len(points), bool)
    squeeze, (low, high) = np.array([along, along, across]), bounds_of(points)
    near = others.compress(
        _core.gaps_to_box(others, (low - squeeze).tolist(), (high + squeeze).tolist()) < 0, axis=0
    )
    return _core.Index(near / squeeze).reach(points / squeeze, 1) < 1
