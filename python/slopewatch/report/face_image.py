"""The change seen square on to the slope, as one image."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..change.distances import Distances
from ..model.arrays import Floats, Mask
from .face_view import FaceView
from .style import CHANGE_COLOURS, NOT_SEEN, Extent, Pixels, colour_limit, darken, pixel_of

MOST_PIXELS, SAMPLE_POINTS = 1500, 20_000


def face_view_of(distances: Distances) -> FaceView:
    step = len(distances.cores) // SAMPLE_POINTS + 1
    known = np.flatnonzero(np.isfinite(distances.normal[:, 0]))[::step]
    if not len(known):  # too few points for any normal
        return FaceView.of(distances.cores, np.array([[0.0, 0.0, 1.0]]))
    return FaceView.of(distances.cores[known], distances.normal[known].astype(np.float64))


@dataclass(frozen=True)
class FaceImage:
    view: FaceView
    pixels: Pixels  # top row first
    extent: Extent
    limit: float


class Seen(NamedTuple):
    """For each pixel, top row first: the point that it shows, and how many metres away that is."""

    rows: NDArray[np.int32]
    gaps: Floats
    cell: float
    extent: Extent


def nearest_in_view(projected: Floats, spacing: float) -> Seen:
    """Of points given across, up and towards the viewer."""
    x, y, nearness = projected.T
    cell = max(spacing, max(np.ptp(x), np.ptp(y)) / MOST_PIXELS)
    rows, columns = ((y.max() - y) / cell).astype(int), ((x - x.min()) / cell).astype(int)
    shown = np.full((rows.max() + 1, columns.max() + 1), -1, np.int32)
    order = np.argsort(nearness)
    shown[rows[order], columns[order]] = order
    gaps, nearest = ndimage.distance_transform_edt(shown < 0, return_indices=True)
    extent = x.min(), x.min() + shown.shape[1] * cell, y.max() - shown.shape[0] * cell, y.max()
    return Seen(shown[tuple(nearest)], gaps * cell, cell, extent)


class FaceOn(NamedTuple):
    """The core points as seen square on, which several pictures share."""

    distances: Distances  # as many as can be drawn
    view: FaceView
    rows: NDArray[np.int32]  # of the point that each pixel shows, top row first
    is_bare: Mask  # the pixels that no measurement reaches
    extent: Extent

    @classmethod
    def of(cls, distances: Distances) -> Self:
        view = face_view_of(distances := distances.held())
        rows, gaps, cell, extent = nearest_in_view(view.project(distances.cores), distances.spacing)
        is_bare = gaps > np.maximum(distances.cylinder_radius[rows], cell)
        return cls(distances, view, rows, is_bare, extent)


def face_image(face: FaceOn, in_event: Mask) -> FaceImage:
    distances, view = face.distances, face.view
    limit = colour_limit(distances.distance[in_event if in_event.any() else distances.significant])
    light = view.frame[:3, :3] @ np.array([-0.5, 0.6, 0.62])
    shade = 0.8 + 0.2 * np.clip(np.nan_to_num(distances.normal) @ light, 0, 1)
    colours = CHANGE_COLOURS(
        0.5 + np.where(distances.significant, distances.distance, 0) / (2 * limit), bytes=True
    )
    darken(colours, shade)
    colours[np.isnan(distances.distance)] = pixel_of(NOT_SEEN)
    pixels = colours.take(face.rows, axis=0)
    pixels[face.is_bare] = pixel_of(NOT_SEEN)
    return FaceImage(view, pixels, face.extent, limit)
