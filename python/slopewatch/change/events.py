"""Finds events in M3C2 distances, and measures each in the frame of its own face.

Significant core points only say where to look. The volume comes from the two epochs' ground
itself, gridded finely on the event's plane. Ground hidden from either epoch is filled in from the
change around it, never from the shape of the ground, and widens the uncertainty.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from .. import _core
from ..progress import stage
from ..raster import Layout
from ..terrain.face import frame_at, transform
from .detection import Z95, local_mean
from .distances import Distances
from .event import Event, outline_of
from .rigid import nmad
from .survey import Survey

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]

# How far a cluster's distances must together exceed their levels, in levels. Noise makes one
# core point in twenty significant, but only just, and seldom many side by side.
LEAST_EVIDENCE = 16.0
LEAST_CORES = 5
MOST_CELLS_ACROSS = 500
# Normals that agree less than this belong to ground that one plane cannot hold.
ONE_PLANE = 0.75
EIGHT = np.ones((3, 3), bool)


def find_events(distances: Distances, earlier: Survey, later: Survey) -> list[Event]:
    """Largest first."""
    found: list[tuple[Event, Floats]] = []
    windows: list[tuple[float, _Window]] = []
    clusters = _clusters(distances)
    with stage("Measuring events") as advance:
        for number, members in enumerate(clusters):
            advance(number / len(clusters))
            sign, sample = (
                np.sign(distances.distance[members[0]]),
                distances.cores[members[:: len(members) // 50 + 1]],
            )
            # Shadow may split one event's core points into several clusters.
            if any(
                other == sign and window.holds(sample).mean() > 0.3 for other, window in windows
            ):
                continue
            if (
                np.linalg.norm(distances.normal[members].mean(axis=0)) < ONE_PLANE
                and len(members) > 2000
            ):
                found.append((_summed(distances, members, earlier), sample))
                continue
            event, window = _measured(distances, members, earlier, later)
            if event and abs(event.volume) > event.volume_error:
                twins = [
                    e
                    for e, cores in found
                    if e.volume * sign > 0 and window.holds(cores).mean() > 0.5
                ]
                if sum(abs(twin.volume) for twin in twins) < 0.8 * abs(event.volume):
                    found = [
                        entry for entry in found if not any(entry[0] is twin for twin in twins)
                    ]
                    found.append((event, sample))
                    windows.append((sign, replace(window, heights=[], seen=[])))
    return sorted((event for event, _ in found), key=lambda event: -abs(event.volume))


def _clusters(distances: Distances) -> list[Rows]:
    """Significant core points of one sign that touch, the strongest evidence first."""
    clusters, evidence = [], []
    # Where ground is much sparser than elsewhere it is under plants, and a few of its points may
    # be leaves.
    doubt = np.maximum(0.4 * (distances.cylinder_radius - 1.5 * distances.spacing), 1e-4)
    excess = np.maximum(np.abs(distances.distance) / np.maximum(distances.level, doubt) - 1, 0)
    for sign in (-1, 1):
        rows = np.flatnonzero(distances.significant & (sign * distances.distance > 0))
        if len(rows) < LEAST_CORES:
            continue
        gaps, others = cKDTree(distances.cores[rows]).query(
            distances.cores[rows], min(9, len(rows))
        )
        touching = (
            gaps < 1.8 * np.maximum(distances.cylinder_radius[rows], distances.spacing)[:, None]
        )
        links = sparse.coo_array(
            (np.ones(touching.sum(), bool), (np.nonzero(touching)[0], others[touching])),
            shape=(len(rows),) * 2,
        )
        labels = connected_components(links, directed=False)[1]
        sizes, strength = np.bincount(labels), np.bincount(labels, np.minimum(excess[rows], 3))
        members = np.split(rows[np.argsort(labels, kind="stable")], np.cumsum(sizes)[:-1])
        for label in np.flatnonzero((sizes >= LEAST_CORES) & (strength >= LEAST_EVIDENCE)):
            clusters.append(members[label])
            evidence.append(strength[label])
    return [clusters[i] for i in np.argsort(np.negative(evidence), kind="stable")]


@dataclass
class _Window:
    """Both epochs gridded on a face, around one cluster."""

    frame: Floats
    layout: Layout
    heights: list[Floats]
    seen: list[Mask]
    thickness: float
    footprint: Mask

    def cells(self, xyz: Floats) -> tuple[Rows, Rows, Mask]:
        x, y, z = transform(np.linalg.inv(self.frame), xyz).T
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
) -> _Window:
    cores, shifts = distances.cores[members], distances.distance[members]
    radius = float(np.median(distances.cylinder_radius[members]))
    frame = frame_at(cores.mean(axis=0), _direction(distances, members))
    to_face = np.linalg.inv(frame)
    local = transform(to_face, cores)
    low, high = local.min(axis=0) - margin, local.max(axis=0) + margin
    depth = float(np.quantile(np.abs(shifts), 0.95))
    thickness = float(np.abs([low[2], high[2]]).max()) + depth
    layout = Layout.covering(low, high, max(radius / 3, (high - low)[:2].max() / MOST_CELLS_ACROSS))
    reach = float(np.linalg.norm([*np.maximum(-low, high)[:2], thickness]))
    heights, seen = [], []
    for survey in surveys:
        points = transform(to_face, survey.xyz[survey.index.within(frame[:3, 3].tolist(), reach)])
        points = points[np.abs(points[:, 2]) < thickness]
        medians = _core.block_median(points, layout)
        heights.append(_core.interpolate(medians, layout, "tin"))
        gap = max(0.8 * radius, 1.5 * layout.cell)
        seen.append(
            np.isfinite(_core.distance_to_points(medians, layout, gap)) & np.isfinite(heights[-1])
        )
    return _Window(frame, layout, heights, seen, thickness, np.zeros_like(seen[0]))


def _direction(distances: Distances, members: Rows) -> Floats:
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


def _measured(
    distances: Distances, members: Rows, earlier: Survey, later: Survey
) -> tuple[Event | None, _Window]:
    sign = float(np.sign(distances.distance[members[0]]))
    level = float(np.median(distances.level[members]))
    depth = float(np.quantile(np.abs(distances.distance[members]), 0.9))
    margin = 3 * float(np.median(distances.cylinder_radius[members])) + 2 * depth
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
    return _integrate(window, change, filled, sign, distances.registration_error), window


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
    window: _Window, change: Floats, filled: Floats, sign: float, registration_error: float
) -> Event:
    layout, footprint = window.layout, window.footprint
    both, cell_area = window.seen[0] & window.seen[1], layout.cell**2
    hidden = footprint & ~both
    linear = np.nan_to_num(filled)
    # A scar's rim hides the ground just behind it, where a straight line cuts the corner. The
    # rest of the event shows how deep it is at each distance from its outline.
    inset = ndimage.distance_transform_edt(np.pad(footprint, 1))[1:-1, 1:-1].round().astype(int)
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
    rim_cells = float((counted & ~footprint).sum()) / 2
    guessed = float((depths - linear)[hidden].sum()) * cell_area
    # Where the outline ends in shadow while the change is still deep, the event goes on unseen.
    open_rim = footprint & ndimage.binary_dilation(~footprint & ~both, border_value=1)
    beyond = float(linear[open_rim].sum()) * cell_area * inset.max()
    parts = (
        0.25 * beyond,
        noise * np.sqrt(area * 9 * cell_area),  # a point's error reaches about three cells each way
        registration_error * area,
        0.25
        * volume
        / area
        * np.sqrt(3 * rim_cells)
        * cell_area
        * 3,  # where between points the rim lies
        0.3 * guessed,
        0.1 * float(depths[hidden].sum()) * cell_area,
        0.005 * volume,
    )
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
        volume=sign * max(volume, 0),
        volume_error=Z95 * float(np.linalg.norm(parts)),
        hidden_share=float(hidden.sum() / footprint.sum()),
    )


def core_areas(cores: Floats, rows: Rows) -> Floats:
    """The ground that each of some core points stands for, from how closely they lie."""
    count = 12
    reach = _core.Index(cores).nearest(np.ascontiguousarray(cores[rows]), count + 1)[1]
    return np.pi * reach.astype(np.float64) ** 2 / (count + 0.5)


def _summed(distances: Distances, members: Rows, earlier: Survey) -> Event:
    """For an event too curved for one frame: each core point's distance times its area."""
    cores, shifts = distances.cores[members], distances.distance[members].astype(np.float64)
    areas = core_areas(distances.cores, members)
    volume, area = float(shifts @ areas), float(areas.sum())
    frame = frame_at(
        np.average(cores, axis=0, weights=np.abs(shifts) * areas), _direction(distances, members)
    )
    local = transform(np.linalg.inv(frame), cores)
    layout = Layout.covering(
        local.min(axis=0), local.max(axis=0), float(np.ptp(local[:, :2])) / 100
    )
    heights = _core.interpolate(_core.block_median(local, layout), layout, "tin")
    footprint = np.isfinite(
        _core.distance_to_points(local, layout, max(layout.cell, 2 * distances.spacing))
    )
    low, high = cores.min(axis=0), cores.max(axis=0)
    boxed = ((distances.cores >= low) & (distances.cores <= high)).all(axis=1)
    lost = np.flatnonzero(boxed & np.isnan(distances.distance))
    beside = (
        _core.Index(cores).nearest(np.ascontiguousarray(distances.cores[lost]), 1)[1]
        < 5 * distances.spacing
    )
    hidden = float(beside.sum() / (beside.sum() + len(members)))
    error = np.linalg.norm(
        [distances.registration_error * area, 0.05 * volume, 0.5 * hidden * volume]
    )
    outline = transform(frame, outline_of(footprint, heights, layout))
    return Event(
        frame[:3, 3],
        frame[:3, 2],
        outline,
        area,
        float(np.quantile(np.abs(shifts), 0.99)),
        volume,
        Z95 * float(error),
        hidden,
    )
