"""Measures how the ground moved between two epochs that are aligned."""

import math
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from .. import _core
from ..alignment.survey import Survey
from ..alignment.uncertainty import ErrorField
from ..model.areas import Area, inside_any
from ..model.arrays import Floats, Mask
from ..points.thinning import thinned
from ..runtime.progress import stage
from .body import Body, body_of
from .calibration import calibrate
from .canopy import tracked_canopy
from .gravity import is_resurfaced
from .grouping import LEAST_JOINED, bodies_among
from .nodes import NONE, Nodes, Tracked
from .pieces import pieces_of
from .result import Motion

# Windows are far wider than the spacing, so a large survey has a vector at one point in so many.
AMPLE_PLACES, MOST_STRIDE = 150_000, 4
MOST_CELLS = 4_000_000  # of a raster; a larger one is thinned
# Plants are followed too if they have so many points for each of the ground's, and either the
# ground's are so many metres apart or this share of them has no whole vector.
LEAST_COVER, SPARSE_SPACING, POOR_SHARE = 0.2, 0.3, 0.25
DOUBTED_RINGS = 4  # of the nodes around resurfaced ground, which go with it if they changed shape
FACING_POINTS = 30_000  # that show which side of the ground is air


@dataclass(frozen=True)
class Movement:
    """In metres."""

    motion: Motion
    bodies: list[Body]  # the largest first
    grounds: tuple[Floats, Floats]  # the points that were followed
    spacing: float  # of those
    window_radius: float | None  # the median
    is_calibrated: bool
    by_canopy: float  # the share of the vectors that are those of the plants above


@dataclass(frozen=True)
class Known:
    """What is known of two epochs' alignment."""

    errors: ErrorField
    stable: list[Area]
    is_aligned: bool  # so that what the stillest ground shares is no movement


def measure_movement(earlier: Survey, later: Survey, known: Known) -> Movement:
    earlier, later = earlier.coarsened(MOST_CELLS), later.coarsened(MOST_CELLS)
    spacing = max(earlier.spacing, later.spacing)
    before, after = (
        s.even.xyz if s.spacing == spacing else thinned(s.even.xyz, spacing)
        for s in (earlier, later)
    )
    places = np.ascontiguousarray(
        before[:: min(math.ceil(len(before) / AMPLE_PLACES), MOST_STRIDE)]
    )
    with stage("Following the ground"):
        tracked, is_calibrated = _calibrated(Tracked.between(before, after, places), known)
    is_canopy = np.zeros(len(places), bool)
    if _needs_canopy(earlier, later, tracked):
        with stage("Following the trees"):
            canopy, holds = _calibrated(
                tracked_canopy(earlier, later, places, known.is_aligned), known
            )
        is_canopy = _whole_errors(canopy) < _whole_errors(tracked)
        is_calibrated = holds if is_canopy.mean() > 1 / 2 else is_calibrated
        tracked = _combined(tracked, canopy, is_canopy)
    scanners = earlier.scanners if len(earlier.scanners) else later.scanners
    tracked = tracked.only(~_resurfaced(tracked.nodes, before, scanners))
    bodies, numbers = _bodies(tracked, places)
    nodes, has_vector = tracked.nodes, tracked.node != NONE
    error = tracked.of_places(nodes.error, np.nan)
    motion = Motion(
        xyz=places,
        displacement=tracked.vector,
        error=np.where(has_vector, _whole_errors(tracked), np.nan).astype(np.float32),
        significant=np.linalg.norm(tracked.vector, axis=1) > error,
        directions=tracked.of_places(nodes.directions, 0).astype(np.uint8),
        body=tracked.of_places(numbers, 0).astype(np.uint32),
    )
    radius = float(np.median(nodes.radius)) if len(nodes) else None
    by_canopy = float((is_canopy & has_vector).sum() / max(has_vector.sum(), 1))
    return Movement(motion, bodies, (before, after), spacing, radius, is_calibrated, by_canopy)


def _calibrated(tracked: Tracked, known: Known) -> tuple[Tracked, bool]:
    nodes = tracked.nodes
    is_marked = inside_any(known.stable, nodes.centre) if known.stable else np.zeros(0, bool)
    error, is_stable = calibrate(nodes, known.errors.of_vectors(nodes.centre), is_marked)
    return replace(tracked, nodes=nodes.with_error(error)), bool(is_stable.any())


def _whole_errors(tracked: Tracked) -> Floats:
    """Of each place; infinite unless all three directions are fixed."""
    nodes = tracked.nodes
    return tracked.of_places(np.where(nodes.directions == 3, nodes.error, np.inf), np.inf)


def _needs_canopy(earlier: Survey, later: Survey, tracked: Tracked) -> bool:
    if any(len(s.cover) < LEAST_COVER * len(s.even.xyz) for s in (earlier, later)):
        return False
    is_sparse = max(earlier.even.natural, later.even.natural) >= SPARSE_SPACING
    return bool(is_sparse or np.isinf(_whole_errors(tracked)).mean() > POOR_SHARE)


def _combined(ground: Tracked, canopy: Tracked, is_canopy: Mask) -> Tracked:
    """A node stays if its ground does not all take the other kind's vectors."""
    node = np.where(is_canopy, canopy.node + len(ground.nodes), ground.node)
    vector = np.where(is_canopy[:, None], canopy.vector, ground.vector)
    both = Tracked(ground.nodes.joined(canopy.nodes), node, vector)
    is_used = np.isin(np.arange(len(both.nodes)), node)
    is_used[len(ground.nodes) :] |= ~np.isin(np.arange(len(canopy.nodes)), canopy.node)
    return both.only(is_used)


def _resurfaced(nodes: Nodes, ground: Floats, scanners: Floats) -> Mask:
    pieces, found = pieces_of(nodes, nodes.error), np.zeros(len(nodes), bool)
    judged = list(compress(pieces.members(), pieces.evidence >= LEAST_JOINED))
    if judged:
        facing = np.ascontiguousarray(ground[:: len(ground) // FACING_POINTS + 1])
        outward = np.nan_to_num(
            _core.directions(facing, scanners, nodes.centre, True).normal.astype(float)
        )
        for rows in judged:
            found[rows] = is_resurfaced(nodes[rows], outward[rows])
        one, other = nodes.pairs
        for _ in range(DOUBTED_RINGS):
            found[one[found[other] & ~nodes.kept_shape[one]]] = True
    return found


def _bodies(tracked: Tracked, places: Floats) -> tuple[list[Body], Floats]:
    """The largest first, and the number of each node's, from 1."""
    nodes = tracked.nodes
    found = [
        (body_of(nodes[rows], places[np.isin(tracked.node, rows)]), rows)
        for rows in bodies_among(nodes)
    ]
    found.sort(key=lambda entry: -entry[0].area)
    numbers = np.zeros(len(nodes))
    for number, (_, rows) in enumerate(found, 1):
        numbers[rows] = number
    return [body for body, _ in found], numbers
