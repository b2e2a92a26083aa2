"""Finds events: connected significant change in M3C2 distances."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from .. import _core
from ..alignment.survey import Survey
from ..model.arrays import Floats, Rows
from ..model.frames import frame_at, into_frame, transform
from ..model.raster import Layout
from ..runtime.progress import stage
from .detection import Z95
from .distances import Distances
from .event import Event, outline_of
from .event_volume import Window, mean_direction, measure_event

# How far a cluster's distances must together exceed their levels, in levels. Noise makes one
# core point in twenty significant, but only just, and seldom many side by side.
LEAST_EVIDENCE = 16.0
LEAST_CORES = 5
# Normals that agree less than this belong to ground that one plane cannot hold.
ONE_PLANE = 0.75


def find_events(distances: Distances, earlier: Survey, later: Survey) -> list[Event]:
    """Largest first."""
    found: list[tuple[Event, Floats]] = []
    windows: list[tuple[float, Window]] = []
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
                found.append((_summed(distances, members), sample))
                continue
            event, window = measure_event(distances, members, earlier, later)
            if event:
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


def core_areas(cores: Floats, rows: Rows) -> Floats:
    """The ground that each of some core points stands for, from how closely they lie."""
    count = 12
    reach = _core.Index(cores).reach(np.ascontiguousarray(cores[rows]), count + 1)
    return np.pi * reach.astype(np.float64) ** 2 / (count + 0.5)


def _summed(distances: Distances, members: Rows) -> Event:
    """For an event too curved for one frame: each core point's distance times its area."""
    cores, shifts = distances.cores[members], distances.distance[members].astype(np.float64)
    areas = core_areas(distances.cores, members)
    volume, area = float(shifts @ areas), float(areas.sum())
    frame = frame_at(
        np.average(cores, axis=0, weights=np.abs(shifts) * areas),
        mean_direction(distances, members),
    )
    local = into_frame(frame, cores)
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
        _core.Index(cores).reach(np.ascontiguousarray(distances.cores[lost]), 1)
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
