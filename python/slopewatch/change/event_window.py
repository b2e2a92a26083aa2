"""Both epochs' ground around an event, gridded on its own plane."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import ndimage

from .. import _core
from ..alignment.survey import Survey
from ..model.arrays import Floats, Mask, Rows
from ..model.frames import frame_at, into_frame
from ..model.raster import Layout
from .cells import EIGHT
from .seeds import Seed

MOST_CELLS_ACROSS = 400
CELLS_TO_RADIUS = 3  # of a cylinder
REACH_QUANTILE = 0.95  # of a seed's distances, which the window reaches beyond its ground
# A cell is seen if a point lies within so many cylinder radii of it, or so many cells.
SEEN_RADII, SEEN_CELLS = 0.8, 1.5
FRINGE_CELLS = 2  # around the outline, which hold what tapers off below the level of detection


@dataclass
class Window:
    frame: Floats
    layout: Layout
    heights: list[Floats]
    seen: list[Mask]
    spacing: float  # metres between the poorer epoch's measurements
    footprint: Mask
    barred: Mask  # other events, and what is no part of the survey
    fringe: int  # cells
    thickness: float = math.inf
    points: list[Floats] = field(
        default_factory=list
    )  # of clouds, about one to a cell; in the frame
    counted: Mask = field(init=False)  # the footprint and its fringe, once they are added up

    @cached_property
    def both(self) -> Mask:
        return self.seen[0] & self.seen[1]

    @property
    def reach(self) -> float:
        """From the frame's origin to its furthest corner."""
        left, bottom, right, top = self.layout.bounds
        return math.hypot(max(-left, right), max(-bottom, top), self.thickness)

    def change(self, sign: float) -> Floats:
        """Positive the way of the event; NaN where an epoch did not see."""
        return np.where(self.both, sign * (self.heights[1] - self.heights[0]), np.nan)

    def cells(self, xyz: Floats) -> tuple[Rows, Rows, Mask]:
        x, y, z = into_frame(self.frame, xyz).T
        rows, columns = (
            np.floor(v / self.layout.cell).astype(int)
            for v in (self.layout.top - y, x - self.layout.left)
        )
        inside = (
            (rows >= 0)
            & (rows < self.layout.rows)
            & (columns >= 0)
            & (columns < self.layout.columns)
        )
        inside &= np.abs(z) < self.thickness
        return rows[inside], columns[inside], inside

    def holds(self, xyz: Floats, cells: Mask | None = None) -> Mask:
        """Which points lie in some cells; by default, those of the footprint."""
        rows, columns, inside = self.cells(xyz)
        inside[inside] = (self.footprint if cells is None else cells)[rows, columns]
        return inside


def window_around(seed: Seed, surveys: tuple[Survey, Survey], margin: float) -> Window:
    frame = frame_at(seed.places.mean(axis=0), seed.direction)
    local = into_frame(frame, seed.places)
    low, high = local.min(axis=0) - margin, local.max(axis=0) + margin
    depth = float(np.quantile(seed.depths, REACH_QUANTILE))
    thickness = float(np.abs([low[2], high[2]]).max()) + depth
    layout = Layout.covering(
        low, high, max(seed.radius / CELLS_TO_RADIUS, (high - low)[:2].max() / MOST_CELLS_ACROSS)
    )
    reach = float(np.linalg.norm([*np.maximum(-low, high)[:2], thickness]))
    heights, seen, kept = [], [], []
    for survey in surveys:
        points = into_frame(frame, survey.points.near(frame[:3, 3], reach))
        points = points.compress(np.abs(points[:, 2]) < thickness, 0)
        medians = _core.block_median(points, layout)
        kept.append(medians)
        heights.append(_core.interpolate(medians, layout, "tin"))
        gap = max(SEEN_RADII * seed.radius, SEEN_CELLS * layout.cell)
        seen.append(
            np.isfinite(_core.distance_to_points(medians, layout, gap)) & np.isfinite(heights[-1])
        )
    nothing, spacing = np.zeros_like(seen[0]), max(SEEN_RADII * seed.radius, layout.cell)
    return Window(
        frame, layout, heights, seen, spacing, nothing, nothing, FRINGE_CELLS, thickness, kept
    )


def filled_in(values: Floats, layout: Layout) -> Floats:
    """Gaps interpolated linearly from their borders; NaN where nothing surrounds them."""
    known = np.isfinite(values)
    if known.all():
        return values
    border = layout.points(values, *np.nonzero(known & ndimage.binary_dilation(~known, EIGHT)))
    return np.where(known, values, _core.interpolate(border, layout, "tin"))
