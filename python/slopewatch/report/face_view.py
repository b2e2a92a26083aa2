"""The change seen square on to the slope, as one image."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..change.distances import Distances
from ..model.arrays import Floats, Mask
from ..model.frames import frame_at, into_frame
from .style import CHANGE_COLOURS, NOT_SEEN, Pixels, colour_limit, darken, pixel_of

MOST_PIXELS = 1500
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
    def of(cls, distances: Distances) -> "FaceView":
        known = np.flatnonzero(np.isfinite(distances.normal[:, 0]))[
            :: len(distances.cores) // 20_000 + 1
        ]
        cores, normals = distances.cores[known], distances.normal[known].astype(np.float64)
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
        back = side * np.linalg.norm(plan, axis=1) - self.radius
        # Tilting the view lets benches show between the walls.
        return np.column_stack(
            [
                turn * abs(self.radius),
                0.87 * local[:, 1] + 0.5 * back,
                0.5 * local[:, 1] - 0.87 * back,
            ]
        )


@dataclass(frozen=True)
class FaceImage:
    view: FaceView
    pixels: Pixels  # top row first
    extent: tuple[float, float, float, float]  # left, right, bottom, top
    limit: float


def face_image(distances: Distances, in_event: Mask) -> FaceImage:
    view = FaceView.of(distances)
    x, y, nearness = view.project(distances.cores).T
    cell = max(distances.spacing, max(np.ptp(x), np.ptp(y)) / MOST_PIXELS)
    rows, columns = ((y.max() - y) / cell).astype(int), ((x - x.min()) / cell).astype(int)
    shown = np.full((rows.max() + 1, columns.max() + 1), -1, np.int32)
    order = np.argsort(nearness)
    shown[rows[order], columns[order]] = order
    gaps, nearest = ndimage.distance_transform_edt(shown < 0, return_indices=True)
    shown = shown[tuple(nearest)]

    limit = colour_limit(distances.distance[in_event if in_event.any() else distances.significant])
    light = view.frame[:3, :3] @ np.array([-0.5, 0.6, 0.62])
    shade = 0.8 + 0.2 * np.clip(np.nan_to_num(distances.normal) @ light, 0, 1)
    colours = CHANGE_COLOURS(
        0.5 + np.where(distances.significant, distances.distance, 0) / (2 * limit), bytes=True
    )
    darken(colours, shade)
    colours[np.isnan(distances.distance)] = pixel_of(NOT_SEEN)
    pixels = colours[shown]
    pixels[gaps * cell > np.maximum(distances.cylinder_radius[shown], cell)] = pixel_of(NOT_SEEN)
    extent = x.min(), x.min() + shown.shape[1] * cell, y.max() - shown.shape[0] * cell, y.max()
    return FaceImage(view, pixels, extent, limit)
