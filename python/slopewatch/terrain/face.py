"""Finds the frame in which a face is seen square on, and whether its side is sure."""

import numpy as np

from .. import _core
from ..model.arrays import Floats
from ..model.frames import frame_at
from ..model.paging import every, holding_step
from ..points.interface import Points

# A face that leans back by more than the angle of this sine, 15 degrees, is no overhang.
SURE_LEAN = 0.26
# Else this share of the ground must be gentler than the slope of this cosine, 45 degrees.
LEAST_GENTLE, GENTLE_COSINE = 0.01, 0.7
SIDE_SAMPLE, PLANE_POINTS = 10_000, 16


def principal_frame(ground: Floats, scanners: Floats) -> Floats:
    """The frame of the plane that fits evenly thinned ground best."""
    ground = every(ground, holding_step(ground))
    centre = ground.mean(axis=0)
    axes = np.linalg.eigh((ground - centre).T @ (ground - centre))[1]
    outward = _core.Facing(_core.Index(ground), scanners).overall()
    return frame_at(centre, axes[:, 0] if axes[:, 0] @ outward >= 0 else -axes[:, 0])


def side_notes(name: str, ground: Points, scanners: Floats, outward: Floats) -> list[str]:
    """A note if only a slight lean tells which side is air. `outward` is the side taken."""
    length = float(np.linalg.norm(outward))
    if len(scanners) or not length or abs(outward[2]) / length > SURE_LEAN:
        return []
    sample = ground.sample()
    sample = np.ascontiguousarray(sample[:: len(sample) // SIDE_SAMPLE + 1])
    normals = _core.Index(sample).planes(sample, PLANE_POINTS).normal
    if np.mean(np.abs(normals[:, 2]) > GENTLE_COSINE) >= LEAST_GENTLE:
        return []
    bearing = round(np.degrees(np.arctan2(outward[0], outward[1]))) % 360
    return [
        f"{name} shows a face with neither foot nor top, so which side is air is a guess: the side "
        f"towards {bearing}°. If that is wrong, losses and gains are swapped; pass --scanner X,Y,Z."
    ]
