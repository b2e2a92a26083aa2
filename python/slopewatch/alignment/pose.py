"""The numbers that alignment solves for, and what each does to a point.

There are three of rotation, three of shift, a scale, a stretch of heights, and the terms of a
warp. Each is in metres at the scene's radius, so that they can be compared.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.spatial.transform import Rotation

from ..model.arrays import Floats, Rows
from ..model.frames import frame_at, into_frame, transform
from ..model.placement import POWERS, Placement, Warp

RIGID, SCALE, STRETCH, WARP = 6, 6, 7, 8  # how many are rigid, and where the others begin
NUMBERS = WARP + len(POWERS)
# A scene that dips more, in degrees, was surveyed from the front, and so domes that way.
WALL_DIP = 60
LEAST_SIZE = 0.1  # metres


@dataclass(frozen=True, eq=False)
class Scene:
    """The ground that two epochs share, in the reference's coordinates."""

    pivot: Floats
    radius: float
    flat: Warp  # one that lifts nothing

    @classmethod
    def of(cls, reference: Floats, moving: Floats) -> Self:
        """From even samples of the two grounds, roughly in place."""
        pivot = moving.mean(axis=0)
        spreads, axes = np.linalg.eigh(np.cov((moving - pivot).T, bias=True))
        is_wall = abs(axes[2, 0]) < np.cos(np.radians(WALL_DIP))
        frame = frame_at(pivot, axes[:, 0] if is_wall else np.array([0, 0, 1.0]))
        local = [into_frame(frame, xyz) for xyz in (reference, moving)]
        low = np.maximum(*(xyz.min(axis=0) for xyz in local))
        high = np.minimum(*(xyz.max(axis=0) for xyz in local))
        frame[:3, 3] = transform(frame, (low + high) / 2)
        flat = Warp(frame, np.maximum((high - low)[:2] / 2, LEAST_SIZE))
        return cls(pivot, max(float(np.sqrt(abs(spreads.sum()))), LEAST_SIZE), flat)

    def levers(self, places: Floats, normals: Floats, count: int) -> Floats:
        """How far each of the first `count` numbers moves each place along its normal."""
        (x, y, z), (nx, ny, nz) = ((places - self.pivot) / self.radius).T, normals.T
        columns = [y * nz - z * ny, z * nx - x * nz, x * ny - y * nx, nx, ny, nz]
        if count > RIGID:
            columns += [x * nx + y * ny + z * nz, z * nz]
        if count > WARP:
            columns += list(self.flat.shapes(places).T * (normals @ self.flat.axis))
        return np.stack(columns[:count], axis=1)


@dataclass(frozen=True, eq=False)
class Pose:
    """`bends` holds the numbers that are not rigid, at their places among all the numbers."""

    scene: Scene
    rigid: Floats
    bends: Floats = field(default_factory=lambda: np.zeros(NUMBERS))

    @property
    def bent(self) -> Rows:
        """Which of those numbers are in use."""
        return np.flatnonzero(self.bends)

    @property
    def scale(self) -> float:
        return float(1 + self.bends[SCALE] / self.scene.radius)

    @property
    def stretch(self) -> float:
        return float(1 + self.bends[STRETCH] / self.scene.radius)

    @property
    def placement(self) -> Placement:
        factors = self.scale * np.array([1, 1, self.stretch])
        sizing = np.diag([*factors, 1])
        sizing[:3, 3] = (1 - factors) * self.scene.pivot
        weights = self.bends[WARP:]
        warp = replace(self.scene.flat, weights=weights) if weights.any() else None
        return Placement(sizing @ self.rigid, warp)

    def stepped(self, step: Floats) -> Self:
        """`step` has the first so many of the numbers."""
        matrix, pivot = np.eye(4), self.scene.pivot
        matrix[:3, :3] = Rotation.from_rotvec(step[:3] / self.scene.radius).as_matrix()
        matrix[:3, 3] = pivot - matrix[:3, :3] @ pivot + step[3:RIGID]
        bends = self.bends.copy()
        bends[RIGID : len(step)] += step[RIGID:]
        return replace(self, rigid=matrix @ self.rigid, bends=bends)

    def step_from(self, start: Self) -> Floats:
        """The six rigid numbers that lead from `start` to here."""
        matrix, pivot = self.rigid @ np.linalg.inv(start.rigid), self.scene.pivot
        turn = Rotation.from_matrix(matrix[:3, :3]).as_rotvec() * self.scene.radius
        return np.concatenate([turn, transform(matrix, pivot) - pivot])


def degrees_of(rigid: Floats) -> float:
    return float(np.degrees(Rotation.from_matrix(rigid[:3, :3]).magnitude()))


def rms(vectors: Floats) -> float:
    return float(np.sqrt((vectors**2).sum(axis=-1).mean()))
