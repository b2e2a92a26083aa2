"""An event: one connected loss or gain."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from contourpy import contour_generator
from scipy.spatial import cKDTree

from ..model.arrays import Floats, Mask
from ..model.crs import Units
from ..model.raster import Layout

# Less than this share of hidden area is the ragged edge that any scan has.
SHADOWED = 0.02


@dataclass(frozen=True)
class Event:
    """In metres, in the site's CRS. The volume is negative for a loss; its error is at 95%."""

    centre: Floats
    normal: Floats
    outline: Floats
    area: float
    depth: float
    volume: float
    volume_error: float
    hidden_share: float

    def as_json(self, number: int, units: Units) -> dict[str, Any]:
        return {
            "id": number,
            "kind": "loss" if self.volume < 0 else "gain",
            "centre": (self.centre / units.xyz).round(3).tolist(),
            "volume_m3": round(self.volume, 4),
            "volume_error_m3": round(self.volume_error, 4),
            "area_m2": round(self.area, 3),
            "depth_m": round(self.depth, 3),
            "mean_depth_m": round(abs(self.volume) / self.area, 3),
            "in_shadow": self.hidden_share > SHADOWED,
            "hidden_share": round(self.hidden_share, 3),
            "normal": self.normal.round(4).tolist(),
            "outline": (self.outline / units.xyz).round(3).tolist(),
        }


def outline_of(footprint: Mask, heights: Floats, layout: Layout) -> Floats:
    """The closed outer ring of a set of cells, at the heights of the nearest of them."""
    rings = contour_generator(z=np.pad(footprint, 1).astype(float)).lines(0.5)
    ring = max((shapely.Polygon(ring) for ring in rings), key=lambda polygon: polygon.area)
    columns, rows = shapely.get_coordinates(ring.simplify(0.5).exterior.segmentize(12)).T - 1
    known = np.argwhere(np.isfinite(heights) & footprint)
    nearest = known[cKDTree(known).query(np.column_stack([rows, columns]))[1]]
    x, y = layout.left + (columns + 0.5) * layout.cell, layout.top - (rows + 0.5) * layout.cell
    return np.column_stack([x, y, heights[tuple(nearest.T)]])
