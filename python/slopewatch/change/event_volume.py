"""Measures one event in the frame of its own face.

The volume comes from the two epochs' ground itself, gridded finely on the event's plane. Ground
hidden from either epoch is filled in from the change around it, never from the shape of the
ground, and widens the uncertainty.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .. import _core
from ..alignment.rigid import nmad
from ..alignment.survey import Survey
from ..model.arrays import Floats, Mask, Rows
from ..model.frames import frame_at, into_frame, transform
from ..model.raster import Layout
from .detection import Z95, local_mean
from .distances import Distances
from .event import Event, outline_of

MOST_CELLS_ACROSS = 400
# Cubic metres. A larger gain where plants stood is a deposit that buried them.
LARGEST_PLANT = 0.4
EIGHT = np.ones((3, 3), bool)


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


def _window(
    distances: Distances, members: Rows, surveys: tuple[Survey, Survey], margin: float
) -> Window:
    cores, shifts = distances.cores[members], distances.distance[members]
    radius = float(np.median(distances.cylinder_radius[members]))
    frame = frame_at(cores.mean(axis=0), mean_direction(distances, members))
    local = into_frame(frame, cores)
    low, high = local.min(axis=0) - margin, local.max(axis=0) + margin
    depth = float(np.quantile(np.abs(shifts), 0.95))
    thickness = float(np.abs([low[2], high[2]]).max()) + depth
    layout = Layout.covering(low, high, max(radius / 3, (high - low)[:2].max() / MOST_CELLS_ACROSS))
    reach = float(np.linalg.norm([*np.maximum(-low, high)[:2], thickness]))
    heights, seen = [], []
    for survey in surveys:
        points = into_frame(frame, survey.points.near(frame[:3, 3], reach))
        points = points.compress(np.abs(points[:, 2]) < thickness, 0)
        medians = _core.block_median(points, layout)
        heights.append(_core.interpolate(medians, layout, "tin"))
        gap = max(0.8 * radius, 1.5 * layout.cell)
        seen.append(
            np.isfinite(_core.distance_to_points(medians, layout, gap)) & np.isfinite(heights[-1])
        )
    return Window(frame, layout, heights, seen, thickness, np.zeros_like(seen[0]))


def mean_direction(distances: Distances, members: Rows) -> Floats:
    """The mean normal of the cluster and of the ground around it."""
    cores = distances.cores[members]
    low, high = cores.min(axis=0), cores.max(axis=0)
    pad = 0.1 * np.linalg.norm(high - low)
    # Core points lie along a Z curve, so the neighbours are mostly among the rows near by.
    own = distances.normal[members].mean(axis=0, dtype=np.float64)
    rows = np.arange(members.min(), members.max() + 1)
    rows = rows[:: len(rows) // 20_000 + 1]
    near = rows[
        ((distances.cores[rows] > low - pad) & (distances.cores[rows] < high + pad)).all(axis=1)
    ]
    normals = distances.normal[near]
    return np.asarray(own + normals[normals @ own > 0].sum(axis=0, dtype=np.float64))


def measure_event(
    distances: Distances, members: Rows, earlier: Survey, later: Survey
) -> tuple[Event | None, Window]:
    sign = float(np.sign(distances.distance[members[0]]))
    level = float(np.median(distances.level[members]))
    depth = float(np.quantile(np.abs(distances.distance[members]), 0.9))
    margin = 3 * float(np.median(distances.cylinder_radius[members])) + 2 * depth
    margin += 0.15 * float(np.linalg.norm(np.ptp(distances.cores[members], axis=0)))
    for _ in range(3):
        window = _window(distances, members, (earlier, later), margin)
        both = window.seen[0] & window.seen[1]
        change = sign * (window.heights[1] - window.heights[0])
        anchors = np.zeros_like(both)
        anchors[window.cells(distances.cores[members])[:2]] = True
        threshold = max(level, 0.05 * depth)
        filled = _filled(np.where(both, change, np.nan), window.layout)
        outlined = filled
        if depth < 4 * level:  # too shallow to outline cell by cell
            outlined, threshold = (
                np.where(np.isnan(filled), np.nan, local_mean(filled, 15)),
                0.3 * depth,
            )
        window.footprint = _footprint(
            outlined > threshold,
            anchors & both,
            both,
            window.seen[0] | window.seen[1],
            max(depth, 0.15) / window.layout.cell,
        )
        if not (window.footprint[[0, -1]].any() or window.footprint[:, [0, -1]].any()):
            break
        margin *= 2.5
    if not (window.footprint & both).any():
        return None, window
    event = _integrate(window, change, filled, sign, distances.registration_error)
    if event and _is_misclassified(window, change, event, (earlier, later)):
        return None, window
    return event, window


def _is_misclassified(
    window: Window, change: Floats, event: Event, surveys: tuple[Survey, Survey]
) -> bool:
    """Whether one epoch's surface is there in the other too, only not classed as ground."""
    outer, inner = (1, 0) if event.volume > 0 else (0, 1)
    x, y = window.layout.centres()
    deep = window.footprint & (change > 0.4 * event.depth)

    def share_in_cover(epoch: int) -> float:
        """Of one epoch's surface, the share on which the other has points that are not ground."""
        other = surveys[1 - epoch]
        rows, columns = np.nonzero(deep & window.seen[epoch])
        if not len(other.cover) or not len(rows):
            return 0.0
        places = np.column_stack([x[columns], y[rows], window.heights[epoch][rows, columns]])
        gaps = other.cover_index.reach(transform(window.frame, places), 1)
        return float(np.mean(gaps < min(max(0.1, 2 * window.layout.cell), 0.4 * event.depth)))

    # A deposit that buried plants lies on ground that was seen before; a boulder hides its own.
    on_top = deep & window.seen[outer]
    is_opaque = (on_top & window.seen[inner]).sum() < 0.6 * on_top.sum()
    is_small = abs(event.volume) < LARGEST_PLANT
    if share_in_cover(outer) > (0.5 if is_opaque or is_small else 0.95):
        return True
    # Nothing is seen inside rock, so points on the inner surface show that none lay over it.
    return share_in_cover(inner) > (0.15 if is_small else 0.5)


def _filled(values: Floats, layout: Layout) -> Floats:
    """Gaps interpolated linearly from their borders; NaN where nothing surrounds them."""
    known = np.isfinite(values)
    rows, columns = np.nonzero(known & ndimage.binary_dilation(~known, EIGHT))
    x, y = layout.centres()
    border = np.column_stack([x[columns], y[rows], values[rows, columns]])
    return np.where(known, values, _core.interpolate(border, layout, "tin"))


def _footprint(changed: Mask, anchors: Mask, both: Mask, either: Mask, reach: float) -> Mask:
    """The changed cells joined to the cluster, through shadow too if it is not wide."""
    sure = ndimage.binary_opening(changed & both, EIGHT)
    away = ndimage.distance_transform_edt(~_joined(changed, anchors & sure) | ~sure)
    footprint = _joined(changed & (away <= np.where(either, 2 * reach, reach)), anchors & sure)
    return np.asarray(ndimage.binary_fill_holes(footprint) & (footprint | ~both))


def _joined(cells: Mask, anchors: Mask) -> Mask:
    labels = ndimage.label(ndimage.binary_opening(cells, EIGHT), EIGHT)[0]
    return np.asarray(np.isin(labels, np.unique(labels[anchors])) & (labels > 0))


def _integrate(
    window: Window, change: Floats, filled: Floats, sign: float, registration_error: float
) -> Event | None:
    """`None` if what was seen is within its own error."""
    layout, footprint = window.layout, window.footprint
    both, cell_area = window.seen[0] & window.seen[1], layout.cell**2
    hidden = footprint & ~both
    linear = np.nan_to_num(filled)
    # A scar's rim hides the ground just behind it, where a straight line cuts the corner. The
    # rest of the event shows how deep it is at each distance from its outline.
    inset = _inset(footprint, both)
    counts = np.bincount(inset[footprint & both])
    rings = np.flatnonzero(counts)
    profile = np.bincount(inset[footprint & both], change[footprint & both])[rings] / counts[rings]
    depths = np.where(hidden, np.maximum(np.interp(inset, rings, profile), linear), linear)
    # The fringe holds what tapers off below the level of detection.
    counted = ndimage.binary_dilation(footprint, EIGHT, iterations=2)
    volume = float(depths[counted].sum()) * cell_area

    around = both & ~ndimage.binary_dilation(counted, EIGHT, iterations=2)
    noise = nmad(change[around]) if around.any() else 0.0
    area = float(footprint.sum()) * cell_area
    guessed = float((depths - linear)[hidden].sum()) * cell_area
    # Where an event is still deep at the edge of a shadow, it goes on unseen.
    gaps, nearest = ndimage.distance_transform_edt(~both, return_indices=True)
    behind = ~both & ~footprint & footprint[tuple(nearest)] & (gaps < 2 * inset.max())
    deep = change[tuple(nearest)] > 0.5 * volume / area
    beyond = float(np.maximum(change[tuple(nearest)][behind], 0).sum()) * cell_area
    parts = (
        noise * np.sqrt(area * 9 * cell_area),  # a point's error reaches about three cells each way
        (registration_error + 0.3 * noise) * area,
        1.2 * layout.cell * volume / np.sqrt(area),  # where between points the rim lies
        0.3 * guessed,
        0.08 * float(depths[hidden].sum()) * cell_area,
        0.005 * volume,
    )
    if volume <= Z95 * np.linalg.norm(parts):
        return None
    weights = np.where(footprint, np.maximum(depths, 0), 0)
    x, y = np.meshgrid(*layout.centres())
    before = np.where(
        np.isfinite(window.heights[0]), window.heights[0], np.nanmean(window.heights[0][footprint])
    )
    centre = [np.average(v, weights=weights) for v in (x, y, before + sign * depths / 2)]
    return Event(
        centre=transform(window.frame, np.array([centre]))[0],
        normal=window.frame[:3, 2],
        outline=transform(window.frame, outline_of(footprint, before, layout)),
        area=area,
        depth=float(np.quantile(change[footprint & both], 0.99)),
        volume=sign * volume,
        volume_error=Z95 * float(np.linalg.norm([*parts, 0.6 * beyond])),
        hidden_share=float((hidden | (behind & deep)).sum() / (footprint | (behind & deep)).sum()),
    )


def _inset(footprint: Mask, both: Mask) -> Rows:
    """Cells from the outline, where that was seen."""
    outside = ~footprint & both if (~footprint & both).any() else ~footprint
    return np.where(footprint, ndimage.distance_transform_edt(~outside).round(), 0).astype(np.intp)
