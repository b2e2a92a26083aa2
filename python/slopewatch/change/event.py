"""An event: one connected loss or gain."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import shapely
from contourpy import contour_generator
from scipy.spatial import cKDTree

from .. import _core
from ..model.arrays import Floats, Mask
from ..model.crs import Units
from ..model.frames import frame_at, into_frame
from ..model.outlines import feature_of
from ..model.raster import Layout
from .sections import Section

# Less than this share of hidden area is the ragged edge that any scan has.
SHADOWED = 0.02
# An outline is simplified to within so many cells, and has a vertex at least every so many.
OUTLINE_TOLERANCE, OUTLINE_STEP = 0.5, 12


@dataclass(frozen=True, eq=False)
class Event:
    """One connected loss or gain.

    Args:
        centre: x, y and z, in the coordinates of the earlier epoch.
        normal: The unit vector out of the ground.
        outline: A closed ring on the earlier ground, n by 3, in the same coordinates.
        area: In square metres, on the ground's own plane.
        depth: The greatest, in metres; positive for a loss too.
        volume: In cubic metres; negative for a loss.
        volume_error: In cubic metres, at 95%.
        hidden_share: Of the area, what one epoch or both did not see, from 0 to 1.
        body: The number, from 1, of the moving body that explains it. It is then no fall or
            deposit, but the same ground in another place.
        lower_bound: Whether so much is hidden that `volume` is only the least that it can be.
    """

    centre: Floats
    normal: Floats
    outline: Floats
    area: float
    depth: float
    volume: float
    volume_error: float
    hidden_share: float
    body: int | None = None
    lower_bound: bool = False

    @property
    def kind(self) -> Literal["loss", "gain"]:
        """By the sign of its volume."""
        return "loss" if self.volume < 0 else "gain"

    @property
    def mean_depth(self) -> float:
        """In metres."""
        return abs(self.volume) / self.area

    @property
    def in_shadow(self) -> bool:
        """Whether part of it was hidden from either epoch."""
        return self.hidden_share > SHADOWED

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        """A feature with the outline from above, in the coordinates of the earlier epoch."""
        sizes = "volume", "volume_error", "area", "depth", "mean_depth"
        return feature_of(self, ("kind", *sizes, "hidden_share", "lower_bound", "body"))


@dataclass(frozen=True)
class Found:
    """An event, with what totals and pictures need of it. In metres."""

    event: Event
    places: Floats  # on the earlier ground
    shares: Floats  # of its volume, at each place
    shared_error: (
        float  # the part of its error that comes from the alignment, as its neighbours' do
    )
    error_below: float  # by which it may be smaller, since a shadow can only hide more of it
    section: Section


def largest_first(found: Iterable[Found]) -> list[Found]:
    return sorted(found, key=lambda entry: -abs(entry.event.volume))


def radius_of(event: Event) -> float:
    return float(np.linalg.norm(event.outline - event.centre, axis=1).max())


def holds(event: Event, xyz: Floats) -> Mask:
    """Which points lie within its outline, seen along its normal."""
    frame = frame_at(event.centre, event.normal)
    outline = shapely.Polygon(into_frame(frame, event.outline)[:, :2])
    return np.asarray(shapely.contains_xy(outline, *into_frame(frame, xyz)[:, :2].T))


def event_in(units: Units, event: Event) -> Event:
    """From one whose coordinates are in metres, as they are while it is measured."""
    return replace(event, centre=event.centre / units.xyz, outline=event.outline / units.xyz)


def outline_of(footprint: Mask, heights: Floats, layout: Layout) -> Floats:
    """The closed outer ring of a set of cells, at the heights of the nearest of them."""
    rings = contour_generator(z=np.pad(footprint, 1).astype(float)).lines(0.5)
    ring = max((shapely.Polygon(ring) for ring in rings), key=lambda polygon: polygon.area)
    columns, rows = (
        shapely.get_coordinates(
            ring.simplify(OUTLINE_TOLERANCE).exterior.segmentize(OUTLINE_STEP)
        ).T
        - 1
    )
    is_known = np.isfinite(heights) & footprint
    # The nearest is at the edge of those.
    known = np.argwhere(
        is_known & _core.widened(np.pad(~is_known, 1, constant_values=True), 1)[1:-1, 1:-1]
    )
    nearest = known[cKDTree(known).query(np.column_stack([rows, columns]))[1]]
    x, y = layout.left + (columns + 0.5) * layout.cell, layout.top - (rows + 0.5) * layout.cell
    return np.column_stack([x, y, heights[tuple(nearest.T)]])
