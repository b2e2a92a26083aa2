"""Marks the events that are only the shape of a body in its new place."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..model.arrays import Floats, Mask, Rows
from ..model.cloud import bounds_of
from ..model.paging import HELD_ROWS, at_most, folder_of, taken
from ..motion.field import Movement
from ..points.pieces import Tile
from ..points.searching import Index, Paged, PagedIndex
from ..runtime.rows import rows_where
from .event import Event, holds, radius_of

MOST_POINTS, MOST_PER_EVENT = 150_000, 400  # that are tried
PLANE_POINTS = 9
BODY_RADII = 8  # of a window, within which ground may have moved with a body
# A body's margin is blurred, so the vector that is so many places further in is tried too.
INNER_RANK = 150
LEAST_PER_EVENT = 5
# Movement closes a gap if it leaves only this share of it or of the vector's error, or so many
# times the ground's thickness.
LEFT_SHARE, LEFT_THICKNESSES = 0.25, 2.5
# Ground went out of sight if the other epoch ends short of it by so many times a plane's width.
HIDDEN_WIDTHS = 3
# An event is explained if this share of its depth can be judged, and this share of that is closed.
JUDGED_SHARE, CLOSED_SHARE = 0.3, 0.6


@dataclass(frozen=True)
class _Side:
    """One epoch's ground, and the vectors that lead from it to the other's."""

    ground: cKDTree
    starts: cKDTree
    vectors: Floats
    errors: Floats
    other: Index


class Vectors(NamedTuple):
    """Those of the ground that moved, from its places on the earlier ground. In metres."""

    starts: Floats
    vectors: Floats
    errors: Floats
    bodies: Rows  # from 1
    reach: float  # within which other ground may have moved with them


def explained(events: list[Event], movement: Movement) -> list[Event]:
    if not events or not movement.bodies or not movement.window_radius:
        return events
    motion, rows = movement.motion, at_most(rows_where(np.asarray, movement.motion.body), HELD_ROWS)
    moved = Vectors(
        taken(motion.xyz, rows),
        taken(motion.displacement, rows).astype(np.float64),
        np.nan_to_num(taken(motion.error, rows).astype(np.float64), posinf=0),
        taken(motion.body, rows).astype(np.intp),
        BODY_RADII * movement.window_radius,
    )
    return explained_by(events, moved, movement.grounds)


def explained_by(
    events: list[Event], moved: Vectors, grounds: tuple[Floats, Floats]
) -> list[Event]:
    """A loss is explained if its ground is found where a body took it, and a gain if its ground is
    what a body brought."""
    (starts, vectors, errors, bodies, reach), (before, after) = moved, grounds
    marked = list(events)

    def mark(kind: str, ground: Floats, starts: Floats, vectors: Floats, other: Floats) -> None:
        tree = cKDTree(starts, balanced_tree=False)
        near = {
            at: event
            for at, event in enumerate(events)
            if event.kind == kind and tree.query(event.centre)[0] < reach + _extent_of(event)
        }
        if not near:
            return
        some = cKDTree(at_most(ground, MOST_POINTS), balanced_tree=False)
        margin = reach + float(np.abs(vectors).max())
        side = _Side(some, tree, vectors, errors, _index_around(other, [*near.values()], margin))
        for at, event in near.items():
            if len(movers := _movers(event, side, reach)):
                marked[at] = replace(event, body=int(np.bincount(bodies[movers]).argmax()))

    mark("loss", before, starts, vectors, after)
    mark("gain", after, starts + vectors, -vectors, before)
    return marked


def _extent_of(event: Event) -> float:
    return radius_of(event) + event.depth


def _index_around(ground: Floats, events: list[Event], margin: float) -> Index:
    if folder_of(ground):
        return PagedIndex(ground)
    corners = [event.centre + sign * _extent_of(event) for event in events for sign in (-1, 1)]
    low, high = bounds_of(np.array(corners))
    return Paged(ground).read(Tile(tuple(low), tuple(high), margin)).tree


def _movers(event: Event, side: _Side, reach: float) -> Rows:
    """The vectors that explain an event, or none."""
    rows = side.ground.query_ball_point(event.centre, _extent_of(event), return_sorted=True)
    xyz = side.ground.data[rows]
    xyz = xyz[holds(event, xyz)]
    if len(xyz) < LEAST_PER_EVENT:
        xyz = side.ground.data[side.ground.query(event.centre, LEAST_PER_EVENT)[1]]
    xyz = np.ascontiguousarray(xyz[:: len(xyz) // MOST_PER_EVENT + 1])
    distances, nearest = side.starts.query(xyz)
    if (is_near := distances < reach).any():
        inner = side.starts.query(xyz, [min(INNER_RANK, side.starts.n)])[1][:, 0]
        for rows in (nearest, inner):
            if (is_closed := _closed(xyz, side, rows, is_near)).any():
                return np.asarray(rows[is_closed])
    return np.empty(0, np.intp)


def _closed(xyz: Floats, side: _Side, rows: Rows, is_near: Mask) -> Mask:
    """The points whose gaps some vectors close; none, unless that is most of the event."""
    was, now = (side.other.planes(at, PLANE_POINTS) for at in (xyz, xyz + side.vectors[rows]))
    depth, left = (np.abs((found.offset * found.normal).sum(axis=1)) for found in (was, now))
    aside = np.sqrt(np.maximum((now.offset**2).sum(axis=1) - left**2, 0))
    is_hidden = is_near & (aside > np.maximum(HIDDEN_WIDTHS * now.width, left))
    allowed = LEFT_SHARE * np.maximum(depth, side.errors[rows])
    is_closed = (
        is_near & ~is_hidden & (left < np.maximum(allowed, LEFT_THICKNESSES * now.thickness))
    )
    judged, closed = depth[~is_hidden].sum(), depth[is_closed].sum()
    return np.asarray(
        is_closed & (judged > JUDGED_SHARE * depth.sum()) & (closed > CLOSED_SHARE * judged)
    )
