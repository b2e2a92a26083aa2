"""Both epochs' ground around a cluster of change, gridded finely on its own plane."""

from dataclasses import dataclass

import numpy as np

from .. import _core
from ..alignment.survey import Survey
from ..model.arrays import Floats, Mask, Rows
from ..model.frames import frame_at, into_frame
from ..model.raster import Layout
from .distances import Distances

MOST_CELLS_ACROSS = 400
CELLS_TO_RADIUS = 3  # of a cylinder
REACH_QUANTILE = 0.95  # of a cluster's distances, which the window reaches beyond its ground
# A cell is seen if a point lies within so many cylinder radii of it, or so many cells.
SEEN_RADII, SEEN_CELLS = 0.8, 1.5
# The ground around a cluster reaches this share of its size, and is looked for among so many rows.
SURROUND_SHARE, SURROUND_ROWS = 0.1, 20_000
EIGHT = np.ones((3, 3), bool)  # a cell's neighbours


@dataclass
class Window:
    """Both epochs gridded on a face, around one cluster."""

    frame: Floats
    layout: Layout
    heights: list[Floats]
    seen: list[Mask]
    thickness: float
    footprint: Mask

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

    def holds(self, xyz: Floats) -> Mask:
        rows, columns, inside = self.cells(xyz)
        inside[inside] = self.footprint[rows, columns]
        return inside


def window_around(
    distances: Distances, members: Rows, surveys: tuple[Survey, Survey], margin: float
) -> Window:
    cores, shifts = distances.cores[members], distances.distance[members]
    radius = float(np.median(distances.cylinder_radius[members]))
    frame = frame_at(cores.mean(axis=0), mean_direction(distances, members))
    local = into_frame(frame, cores)
    low, high = local.min(axis=0) - margin, local.max(axis=0) + margin
    depth = float(np.quantile(np.abs(shifts), REACH_QUANTILE))
    thickness = float(np.abs([low[2], high[2]]).max()) + depth
    layout = Layout.covering(
        low, high, max(radius / CELLS_TO_RADIUS, (high - low)[:2].max() / MOST_CELLS_ACROSS)
    )
    reach = float(np.linalg.norm([*np.maximum(-low, high)[:2], thickness]))
    heights, seen = [], []
    for survey in surveys:
        points = into_frame(frame, survey.points.near(frame[:3, 3], reach))
        points = points.compress(np.abs(points[:, 2]) < thickness, 0)
        medians = _core.block_median(points, layout)
        heights.append(_core.interpolate(medians, layout, "tin"))
        gap = max(SEEN_RADII * radius, SEEN_CELLS * layout.cell)
        seen.append(
            np.isfinite(_core.distance_to_points(medians, layout, gap)) & np.isfinite(heights[-1])
        )
    return Window(frame, layout, heights, seen, thickness, np.zeros_like(seen[0]))


def mean_direction(distances: Distances, members: Rows) -> Floats:
    """The mean normal of the cluster and of the ground around it."""
    cores = distances.cores[members]
    low, high = cores.min(axis=0), cores.max(axis=0)
    pad = SURROUND_SHARE * np.linalg.norm(high - low)
    # Core points lie along a Z curve, so the neighbours are mostly among the rows near by.
    own = distances.normal[members].mean(axis=0, dtype=np.float64)
    rows = np.arange(members.min(), members.max() + 1)
    rows = rows[:: len(rows) // SURROUND_ROWS + 1]
    near = rows[
        ((distances.cores[rows] > low - pad) & (distances.cores[rows] < high + pad)).all(axis=1)
    ]
    normals = distances.normal[near]
    return np.asarray(own + normals[normals @ own > 0].sum(axis=0, dtype=np.float64))
