"""Measures an event as each core point's distance times its area.

That serves where a grid on one plane does not: for ground that curves too far, and for change
that is thinner than the ground is rough.
"""

import math

import numpy as np

from .. import _core
from ..model.arrays import Floats, Mask, Singles
from ..model.cloud import bounds_of
from ..model.frames import frame_at, into_frame, transform
from ..model.paging import taken
from ..model.raster import Layout
from ..points.searching import Index
from ..runtime.rows import by_rows, rows_where, step_for
from .detection import Z95
from .distances import Distances
from .event import Event, Found, outline_of
from .event_shape import DEEPEST_QUANTILE, shared_out
from .event_sum import MOSTLY_HIDDEN
from .sections import section_of
from .seeds import mean_direction
from .wide_search import Sheet

AREA_NEIGHBOURS = 12  # among which a core point's area is measured
MOST_SUMMED = 200_000  # core points; of more, every so many stand for the rest
CELLS_ACROSS = 100  # its outline
BESIDE_SPACINGS = 5  # within which an unseen core point is beside it
SUMMED_ERROR, HIDDEN_ERROR = 0.05, 0.5  # one sigma, as shares of its volume and its hidden part
STRAY_QUANTILE = 0.01  # of a sheet's distances, at each end, which are clipped


def core_areas(ground: Index, cores: Floats) -> Floats:
    """The area that each of some points of evenly thinned ground stands for."""
    reach = ground.reach(np.ascontiguousarray(cores), AREA_NEIGHBOURS + 1)
    share = np.pi / (AREA_NEIGHBOURS + 0.5)
    return np.asarray(by_rows(lambda own: share * own.astype(np.float64) ** 2, reach))


def summed(distances: Distances, sheet: Sheet) -> Found | None:
    """`None` if it is within its own error."""
    step = step_for(len(sheet.counted), MOST_SUMMED)
    shifts = taken(distances.distance, counted := sheet.counted[::step]).astype(np.float64)
    counted, shifts = counted[np.isfinite(shifts)], shifts[np.isfinite(shifts)]
    areas = step * core_areas(distances.index, cores := taken(distances.cores, counted))
    shifts = np.clip(shifts, *np.quantile(shifts, [STRAY_QUANTILE, 1 - STRAY_QUANTILE]))
    volume, is_own = float(shifts @ areas), np.isin(counted, sheet.rows)
    shared = distances.errors.over(cores) * float(areas.sum())
    seen_error = math.hypot(shared, sheet.noise * float(areas.sum()), SUMMED_ERROR * volume)
    if sheet.sign * volume <= Z95 * seen_error:
        return None
    cores, shifts, areas = cores[is_own], shifts[is_own], areas[is_own]
    weights, hidden = np.abs(shifts) * areas + 1e-12, _hidden_share(distances, cores, step)
    frame = frame_at(np.average(cores, 0, weights), mean_direction(distances, sheet.rows[::step]))
    local = into_frame(frame, cores)
    cell = max(float(np.ptp(local[:, :2])) / CELLS_ACROSS, distances.spacing)
    layout = Layout.covering(local.min(axis=0), local.max(axis=0), cell)
    footprint = np.isfinite(
        _core.distance_to_points(local, layout, max(cell, 2 * distances.spacing * math.sqrt(step)))
    )
    before, change = (_gridded(local, v, layout) for v in (local[:, 2], shifts))
    area = float(areas.sum())
    event = Event(
        centre=frame[:3, 3],
        normal=frame[:3, 2],
        outline=transform(frame, outline_of(footprint, before, layout)),
        area=area,
        depth=max(float(np.nanquantile(sheet.sign * change, DEEPEST_QUANTILE)), abs(volume) / area),
        volume=volume,
        volume_error=Z95 * math.hypot(seen_error, HIDDEN_ERROR * hidden * volume),
        hidden_share=hidden,
        lower_bound=bool(hidden > MOSTLY_HIDDEN),
    )
    surfaces = [np.where(footprint, v, np.nan) for v in (before, before + change)]
    section = section_of(frame, layout, surfaces, footprint, np.ones(footprint.sum()))
    return Found(event, *shared_out(cores, weights), Z95 * shared, Z95 * seen_error, section)


def _gridded(local: Floats, values: Floats, layout: Layout) -> Floats:
    medians = _core.block_median(np.column_stack([local[:, :2], values]), layout)
    return _core.interpolate(medians, layout, "tin")


def _hidden_share(distances: Distances, cores: Floats, step: int) -> float:
    """`cores` are one in so many of the event's."""
    low, high = bounds_of(cores)

    def is_lost(xyz: Floats, distance: Singles) -> Mask:
        lost = np.isnan(distance)
        lost[lost] = ((xyz[lost] >= low) & (xyz[lost] <= high)).all(axis=1)
        return lost

    lost = taken(distances.cores, rows_where(is_lost, distances.cores, distances.distance)[::step])
    beside = np.count_nonzero(
        _core.Index(cores).reach(lost, 1) < BESIDE_SPACINGS * distances.spacing
    )
    return float(beside / (beside + len(cores)))
