"""Measures how the ground moved between two epochs that are aligned."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..alignment.survey import Survey, scanners_of
from ..alignment.uncertainty import ErrorField
from ..model.areas import Area, inside_any
from ..model.arrays import Floats
from ..points.thinning import LEAST_WIDENING, round_spacing, thinned
from ..runtime.progress import stage
from .body import Body, body_of
from .calibration import calibrate
from .canopy import tracked_canopy
from .doubts import far_and_alone, far_and_plain, resurfaced
from .grouping import bodies_among
from .nodes import NONE, Tracked
from .result import Motion

# Windows are far wider than the spacing, so a large survey has a vector at one point in so many.
AMPLE_PLACES, MOST_STRIDE = 400_000, 4
MOST_CELLS = 4_000_000  # of a raster; a larger one is thinned
# Plants are followed too if they have so many points for each of the ground's, and either the
# ground's are so many metres apart or this share of them has no whole vector.
LEAST_COVER, SPARSE_SPACING, POOR_SHARE = 0.2, 0.3, 0.25
POINT_COST = 400  # bytes for each point of an epoch, with its share of the other's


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
    spacing, most = (
        max(earlier.spacing, later.spacing),
        earlier.work.most_before_drawing(POINT_COST),
    )
    before, after = _grounds(earlier, later, spacing)
    while (count := max(len(before), len(after))) > most:
        spacing = round_spacing(spacing * max(math.sqrt(count / most), LEAST_WIDENING))
        before, after = _grounds(earlier, later, spacing)
    places = np.ascontiguousarray(
        before[:: min(math.ceil(len(before) / AMPLE_PLACES), MOST_STRIDE)]
    )
    with stage("Following the ground"):
        tracked, is_calibrated = _calibrated(Tracked.between(before, after, places), known)
    is_canopy = np.zeros(len(places), bool)
    if _needs_canopy(earlier, later, tracked):
        with stage("Following the trees"):
            canopy = tracked_canopy(earlier, later, places, known.is_aligned)
        canopy, holds = _calibrated(canopy, known)
        is_canopy = canopy.whole_errors < tracked.whole_errors
        is_calibrated = holds if is_canopy.mean() > 1 / 2 else is_calibrated
        tracked = tracked.combined(canopy, is_canopy)

    scanners = scanners_of(earlier, later)
    tracked = tracked.only(
        ~(resurfaced(tracked.nodes, before, scanners) | far_and_plain(tracked.nodes))
    )
    bodies, numbers = _bodies(tracked, places)
    is_kept = ~far_and_alone(tracked.nodes, numbers > 0)
    motion = _motion(tracked.only(is_kept), numbers[is_kept], places)
    radius = float(np.median(tracked.nodes.radius)) if len(tracked.nodes) else None
    has_vector = motion.directions > 0
    by_canopy = float(is_canopy[has_vector].mean()) if has_vector.any() else 0.0
    return Movement(motion, bodies, (before, after), spacing, radius, is_calibrated, by_canopy)


def _grounds(earlier: Survey, later: Survey, spacing: float) -> list[Floats]:
    return [
        s.even.xyz if s.spacing == spacing else thinned(s.even.xyz, spacing)
        for s in (earlier, later)
    ]


def _motion(tracked: Tracked, numbers: Floats, places: Floats) -> Motion:
    nodes = tracked.nodes
    return Motion(
        xyz=places,
        displacement=tracked.vector,
        error=np.where(tracked.node == NONE, np.nan, tracked.whole_errors).astype(np.float32),
        significant=np.linalg.norm(tracked.vector, axis=1) > tracked.of_places(nodes.error, np.nan),
        directions=tracked.of_places(nodes.directions, 0).astype(np.uint8),
        body=tracked.of_places(numbers, 0).astype(np.uint32),
    )


def _calibrated(tracked: Tracked, known: Known) -> tuple[Tracked, bool]:
    nodes = tracked.nodes
    is_marked = inside_any(known.stable, nodes.centre) if known.stable else np.zeros(0, bool)
    error, is_stable = calibrate(nodes, known.errors.of_vectors(nodes.centre), is_marked)
    return replace(tracked, nodes=nodes.with_error(error)), bool(is_stable.any())


def _needs_canopy(earlier: Survey, later: Survey, tracked: Tracked) -> bool:
    if any(len(s.cover) < LEAST_COVER * len(s.even.xyz) for s in (earlier, later)):
        return False
    is_sparse = max(earlier.even.natural, later.even.natural) >= SPARSE_SPACING
    return bool(is_sparse or np.isinf(tracked.whole_errors).mean() > POOR_SHARE)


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
