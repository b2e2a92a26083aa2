"""Looks square on to a slope."""

from dataclasses import dataclass

import numpy as np

from ..model.arrays import Floats
from ..model.frames import frame_at, into_frame

WALL_COSINE = 0.7  # of the slope above which ground is a wall
# A slope is unrolled if this share of it is wall, its walls' directions have a mean shorter than
# this, and they point at one axis by this share of their distance from it.
LEAST_WALLS, ONE_DIRECTION, LEAST_CONVERGENCE = 0.3, 0.8, 0.7


@dataclass(frozen=True)
class FaceView:
    """Looks along the mean normal. A bowl or a spur, which no one direction shows, is unrolled."""

    frame: Floats
    axis: Floats | None = None  # in plan, what the slope curves around
    radius: float = 0.0  # negative for a spur

    @classmethod
    def of(cls, cores: Floats, normals: Floats) -> "FaceView":
        """From some points of the slope, and its normals there, which point into the air."""
        frame = frame_at(cores.mean(axis=0), normals.mean(axis=0) + np.array([0, 0, 1e-9]))
        steep = np.abs(normals[:, 2]) < WALL_COSINE
        facing = normals[steep, :2] / np.linalg.norm(normals[steep, :2], axis=1, keepdims=True)
        if steep.mean() < LEAST_WALLS or np.linalg.norm(facing.mean(axis=0)) > ONE_DIRECTION:
            return cls(frame)
        # The axis is the point that the normals' lines pass closest to.
        across, plan = facing[:, ::-1] * (1, -1), cores[steep, :2] - frame[:2, 3]
        axis = np.linalg.lstsq(across, (across * plan).sum(axis=1), rcond=None)[0]
        inward = ((axis - plan) * facing).sum(axis=1)
        if abs(inward.mean()) < LEAST_CONVERGENCE * np.linalg.norm(axis - plan, axis=1).mean():
            return cls(frame)
        return cls(
            frame_at(frame[:3, 3], np.array([*facing.mean(axis=0) + 1e-9, 0])),
            axis + frame[:2, 3],
            float(inward.mean()),
        )

    def project(self, xyz: Floats) -> Floats:
        """Across, up, and towards the viewer."""
        local = into_frame(self.frame, xyz)
        if self.axis is None:
            return local
        plan, side = xyz[:, :2] - self.axis, np.sign(self.radius)
        turn = np.arctan2(plan @ self.frame[:2, 0], -side * (plan @ self.frame[:2, 2]))
        back = self.into_slope(xyz)
        # Tilting the view lets benches show between the walls.
        return np.column_stack(
            [
                turn * abs(self.radius),
                0.87 * local[:, 1] + 0.5 * back,
                0.5 * local[:, 1] - 0.87 * back,
            ]
        )

    def into_slope(self, xyz: Floats) -> Floats:
        """The level distance away from the viewer, in a section down the slope."""
        if self.axis is None:
            return (xyz - self.frame[:3, 3]) @ np.cross([0.0, 0.0, 1.0], self.frame[:3, 0])
        distances = np.linalg.norm(xyz[:, :2] - self.axis, axis=1)
        return np.asarray(np.sign(self.radius) * distances - self.radius)
