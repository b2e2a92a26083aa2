"""Finds events: connected significant change in M3C2 distances."""

from dataclasses import replace

import numpy as np

from .. import _core
from ..alignment.survey import Survey
from ..model.arrays import Floats, Rows
from ..model.frames import frame_at, into_frame, transform
from ..model.raster import Layout
from ..runtime.progress import stage
from .detection import Z95
from .distances import Distances
from .event import Event, outline_of
from .event_sum import DEEPEST_QUANTILE
from .event_volume import measure_event
from .event_window import Window, mean_direction

# How far a cluster's distances must together exceed their levels, in levels. Noise makes one
# core point in twenty significant, but only just, and seldom many side by side.
LEAST_EVIDENCE = 16.0
LEAST_CORES = 5
# Normals that agree less than this belong to ground that one plane cannot hold.
ONE_PLANE = 0.75
LEAST_CURVED = 2000  # core points; a smaller cluster is always taken as plane
MOST_EXCESS = 3  # levels that one core point counts for
TOUCHING_RADII = 1.8  # of a cylinder, within which core points touch
# Where ground is much sparser than elsewhere it is under plants, and a few of its points may be
# leaves. Change must there exceed this share of what the radius has beyond so many spacings.
DOUBT_SHARE, SPARSE_SPACINGS = 0.4, 1.5
# A cluster is told by about so many of its core points. It is part of an event whose window holds
# the first share of them, and a twin of one that holds the second.
TELLING_CORES, PART_SHARE, TWIN_SHARE = 50, 0.3, 0.5
TWINS_SUFFICE = 0.8  # an event replaces its twins unless they hold this share of its volume
AREA_NEIGHBOURS = 12  # among which a core point's area is measured
# For an event that is summed: the cells across its outline, the spacings within which an unseen
# core point is beside it, and one sigma as a share of its volume and of its hidden part.
SUMMED_CELLS, BESIDE_SPACINGS, SUMMED_ERROR, SUMMED_HIDDEN_ERROR = 100, 5, 0.05, 0.5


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
                distances.cores[members[:: len(members) // TELLING_CORES + 1]],
            )
            # Shadow may split one event's core points into several clusters.
            if any(
                other == sign and window.holds(sample).mean() > PART_SHARE
                for other, window in windows
            ):
                continue
            if (
                np.linalg.norm(distances.normal[members].mean(axis=0)) < ONE_PLANE
                and len(members) > LEAST_CURVED
            ):
                found.append((_summed(distances, members), sample))
                continue
            event, window = measure_event(distances, members, earlier, later)
            if event:
                twins = [
                    e
                    for e, cores in found
                    if e.volume * sign > 0 and window.holds(cores).mean() > TWIN_SHARE
                ]
                if sum(abs(twin.volume) for twin in twins) < TWINS_SUFFICE * abs(event.volume):
                    found = [
                        entry for entry in found if not any(entry[0] is twin for twin in twins)
                    ]
                    found.append((event, sample))
                    windows.append((sign, replace(window, heights=[], seen=[])))
    return sorted((event for event, _ in found), key=lambda event: -abs(event.volume))


def _clusters(distances: Distances) -> list[Rows]:
    """Significant core points of one sign that touch, the strongest evidence first."""
    clusters, evidence = [], []
    doubt = np.maximum(
        DOUBT_SHARE * (distances.cylinder_radius - SPARSE_SPACINGS * distances.spacing), 1e-4
    )
    excess = np.maximum(np.abs(distances.distance) / np.maximum(distances.level, doubt) - 1, 0)
    for sign in (-1, 1):
        rows = np.flatnonzero(distances.significant & (sign * distances.distance > 0))
        if len(rows) < LEAST_CORES:
            continue
        radii = np.maximum(distances.cylinder_radius[rows], np.float32(distances.spacing))
        labels = _core.clusters(distances.cores[rows], np.float32(TOUCHING_RADII) * radii)
        sizes, strength = (
            np.bincount(labels),
            np.bincount(labels, np.minimum(excess[rows], MOST_EXCESS)),
        )
        members = np.split(rows[np.argsort(labels, kind="stable")], np.cumsum(sizes)[:-1])
        for label in np.flatnonzero((sizes >= LEAST_CORES) & (strength >= LEAST_EVIDENCE)):
            clusters.append(members[label])
            evidence.append(strength[label])
    return [clusters[i] for i in np.argsort(np.negative(evidence), kind="stable")]


def core_areas(cores: Floats, rows: Rows) -> Floats:
    """The ground that each of some core points stands for, from how closely they lie."""
    reach = _core.Index(cores).reach(np.ascontiguousarray(cores[rows]), AREA_NEIGHBOURS + 1)
    return np.pi * reach.astype(np.float64) ** 2 / (AREA_NEIGHBOURS + 0.5)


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
        local.min(axis=0), local.max(axis=0), float(np.ptp(local[:, :2])) / SUMMED_CELLS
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
        < BESIDE_SPACINGS * distances.spacing
    )
    hidden = float(beside.sum() / (beside.sum() + len(members)))
    error = np.linalg.norm(
        [
            distances.errors.over(cores) * area,
            SUMMED_ERROR * volume,
            SUMMED_HIDDEN_ERROR * hidden * volume,
        ]
    )
    outline = transform(frame, outline_of(footprint, heights, layout))
    return Event(
        frame[:3, 3],
        frame[:3, 2],
        outline,
        area,
        float(np.quantile(np.abs(shifts), DEEPEST_QUANTILE)),
        volume,
        Z95 * float(error),
        hidden,
    )
