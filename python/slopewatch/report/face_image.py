"""The change seen square on to the slope, as one image."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..change.distances import Distances
from ..model.arrays import Mask
from .face_view import FaceView
from .style import CHANGE_COLOURS, NOT_SEEN, Pixels, colour_limit, darken, pixel_of

MOST_PIXELS, SAMPLE_POINTS = 1500, 20_000


def face_view_of(distances: Distances) -> FaceView:
    step = len(distances.cores) // SAMPLE_POINTS + 1
    known = np.flatnonzero(np.isfinite(distances.normal[:, 0]))[::step]
    return FaceView.of(distances.cores[known], distances.normal[known].astype(np.float64))


@dataclass(frozen=True)
class FaceImage:
    view: FaceView
    pixels: Pixels  # top row first
    extent: tuple[float, float, float, float]  # left, right, bottom, top
    limit: float


def face_image(distances: Distances, in_event: Mask) -> FaceImage:
    view = face_view_of(distances)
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
