"""A body: connected ground that moved together."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..model.arrays import Floats
from ..model.crs import Units
from ..model.frames import frame_at, into_frame, transform
from ..model.outlines import feature_of
from .nodes import Nodes

OUTLINE_POINTS = 1500
# An outline cuts into bays that are wider than so many windows' radii.
BAY_RADII = 8.0
RIDGE = 1e-9  # so that a turn that nothing fixes is none


@dataclass(frozen=True, eq=False)
class Body:
    """Connected ground that moved together.

    Args:
        centre: x, y and z, in the coordinates of the earlier epoch.
        outline: A closed ring on the earlier ground, n by 3, in the same coordinates.
        area: Within the outline, in square metres, on the ground's own plane.
        displacement: The mean of its vectors: east, north and up, in metres.
        movement_error: That of a typical vector of it, in metres, at 95%.
        greatest_movement: The length that one vector in twenty exceeds, in metres.
        directions: How many of the three its relief fixes. With fewer, it may have moved further
            along the others, and `movement_error` does not allow for that.
        rotation: How far it turned as a whole, in degrees.
        rotation_error: In degrees, at 95%.
        rotation_axis: The unit vector that it turned about, by the right hand.
    """

    centre: Floats
    outline: Floats
    area: float
    displacement: Floats
    movement_error: float
    greatest_movement: float
    directions: int
    rotation: float
    rotation_error: float
    rotation_axis: Floats

    @property
    def movement(self) -> float:
        """The length of `displacement`, in metres."""
        return float(np.linalg.norm(self.displacement))

    @property
    def trend(self) -> float:
        """The bearing of `displacement`, in degrees clockwise from the grid's north."""
        return math.degrees(math.atan2(*self.displacement[:2])) % 360

    @property
    def plunge(self) -> float:
        """How far it points below the level, in degrees; negative if it rises."""
        east, north, up = self.displacement
        return math.degrees(math.atan2(-up, math.hypot(east, north)))

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        """A feature with the outline from above, in the coordinates of the earlier epoch."""
        movement = "movement", "movement_error", "greatest_movement", "trend", "plunge"
        return feature_of(self, ("area", *movement, "directions", "rotation", "rotation_error"))


class RigidFit(NamedTuple):
    centre: Floats
    shift: Floats
    turn: Floats  # radians about each axis
    misses: Floats  # of each node, in metres


def rigid_fit(nodes: Nodes) -> RigidFit:
    """The mean vector, and the turn that explains most of the rest."""
    # The vectors of a blurred edge are too short, and have wide errors.
    weights = nodes.weight / np.maximum(nodes.error, nodes.median(nodes.error)) ** 2
    centre, shift = (np.average(v, axis=0, weights=weights) for v in (nodes.centre, nodes.shift))
    # About the places halfway along their vectors, the equations hold for turns of any size.
    rest = nodes.shift - shift
    levers = nodes.fixed @ np.cross(
        np.eye(3), (nodes.centre - centre + rest / 2)[:, None]
    ).swapaxes(1, 2)
    weighted = levers.swapaxes(1, 2) * weights[:, None, None]
    normal = (weighted @ levers).sum(axis=0)
    normal += RIDGE * (np.trace(normal) + 1) * np.eye(3)
    tangents = np.linalg.solve(normal, np.einsum("nij,nj->i", weighted, rest))
    size = float(np.linalg.norm(tangents))
    turn = tangents * (2 * math.atan(size / 2) / size if size else 1)
    return RigidFit(centre, shift, turn, np.linalg.norm(rest - levers @ tangents, axis=1))


def body_of(nodes: Nodes, places: Floats) -> Body:
    """`places` are those that take their vectors from the nodes."""
    fit, error = rigid_fit(nodes), float(nodes.median(nodes.error))
    radius, turn = float(nodes.median(nodes.radius)), float(np.linalg.norm(fit.turn))
    size = max(float(np.sqrt(nodes.centre.var(axis=0).sum())), radius)
    outline, area = _outline_of(np.concatenate([places, nodes.centre]), radius)
    centre = np.average(nodes.centre, axis=0, weights=nodes.weight)
    return Body(
        centre=centre,
        outline=outline,
        area=area,
        displacement=fit.shift + np.cross(fit.turn, centre - fit.centre),
        movement_error=error,
        greatest_movement=float(np.quantile(nodes.length, 0.95)),
        directions=int(nodes.median(nodes.directions)),
        rotation=math.degrees(turn),
        rotation_error=math.degrees(math.hypot(error, nodes.median(fit.misses)) / size),
        rotation_axis=fit.turn / turn if turn else np.array([0, 0, 1.0]),
    )


def body_in(units: Units, body: Body) -> Body:
    """From one whose coordinates are in metres, as they are while it is measured."""
    return replace(body, centre=body.centre / units.xyz, outline=body.outline / units.xyz)


def _outline_of(xyz: Floats, radius: float) -> tuple[Floats, float]:
    xyz = xyz[:: len(xyz) // OUTLINE_POINTS + 1]
    frame = frame_at(xyz.mean(axis=0), np.linalg.eigh(np.cov(xyz.T))[1][:, 0])
    local = into_frame(frame, xyz)
    bays = min(BAY_RADII * radius / np.ptp(local[:, :2], axis=0).max(), 1)
    hull = shapely.concave_hull(shapely.multipoints(local[:, :2]), bays)
    if not isinstance(hull, shapely.Polygon):  # the points lie on a line
        hull = hull.buffer(radius, quad_segs=1)
    ring = shapely.get_coordinates(hull.exterior)
    nearest = np.linalg.norm(ring[:, None] - local[:, :2], axis=2).argmin(axis=1)
    return transform(frame, np.column_stack([ring, local[nearest, 2]])), float(hull.area)
