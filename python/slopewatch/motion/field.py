"""Measures how the ground moved between two epochs that are aligned."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..alignment.survey import Survey, coarsened, scanners_of, shared_spacing
from ..alignment.uncertainty import ErrorField
from ..model.areas import Area, inside_any
from ..model.arrays import Floats, Rows, Singles
from ..model.paging import Array, every, holding_step, taken
from ..runtime.progress import stage
from ..runtime.rows import by_rows, count_where, rows_where
from .body import Body, body_of
from .calibration import calibrate
from .canopy import tracked_canopy
from .doubts import far_and_alone, far_and_plain, resurfaced
from .grouping import bodies_among
from .nodes import NONE, Tracked
from .result import Motion
from .tracking import tracked_ground

# Windows are far wider than the spacing, so a large survey has a vector at one point in so many.
AMPLE_PLACES, MOST_STRIDE = 400_000, 4
MOST_CELLS = 4_000_000  # of a raster; a larger one is thinned
# Plants are followed too if they have so many points for each of the ground's, and either the
# ground's are so many metres apart or this share of them has no whole vector.
LEAST_COVER, SPARSE_SPACING, POOR_SHARE = 0.2, 0.3, 0.25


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

    def held(self) -> Self:
        """With as many of the vectors as can be drawn at once."""
        if (step := holding_step(self.motion.xyz)) == 1:
            return self
        some = Motion(**{name: every(values, step) for name, values in vars(self.motion).items()})
        return replace(self, motion=some, spacing=self.spacing * math.sqrt(step))


@dataclass(frozen=True)
class Known:
    """What is known of two epochs' alignment."""

    errors: ErrorField
    stable: list[Area]
    is_aligned: bool  # so that what the stillest ground shares is no movement


def measure_movement(earlier: Survey, later: Survey, known: Known) -> Movement:
    earlier, later = coarsened([earlier, later], MOST_CELLS)
    spacing = shared_spacing(earlier, later)
    before, after = earlier.spaced(spacing), later.spaced(spacing)
    stride = min(math.ceil(len(before) / AMPLE_PLACES), MOST_STRIDE)
    places = by_rows(lambda xyz: xyz[::stride].copy(), before, shrink=stride)
    tracked = tracked_ground(earlier.work, before, after, places, spacing)
    tracked, is_calibrated = _calibrated(tracked, known)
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
    measured = count_where(np.asarray, motion.directions)
    by_canopy = count_where(np.logical_and, motion.directions, is_canopy) / max(measured, 1)
    return Movement(motion, bodies, (before, after), spacing, radius, is_calibrated, by_canopy)


def _motion(tracked: Tracked, numbers: Floats, places: Floats) -> Motion:
    nodes = tracked.nodes
    error, directions, body = (
        np.append(values, otherwise)
        for values, otherwise in ((nodes.error, np.nan), (nodes.directions, 0), (numbers, 0))
    )

    def of_places(node: Rows, vector: Singles) -> tuple[Array, ...]:
        is_partial = (node != NONE) & (directions[node] < 3)
        return (
            np.where(is_partial, np.inf, error[node]).astype(np.float32),
            np.linalg.norm(vector, axis=1) > error[node],
            directions[node].astype(np.uint8),
            body[node].astype(np.uint32),
        )

    return Motion(places, tracked.vector, *by_rows(of_places, tracked.node, tracked.vector))


def _calibrated(tracked: Tracked, known: Known) -> tuple[Tracked, bool]:
    nodes = tracked.nodes
    is_marked = inside_any(known.stable, nodes.centre) if known.stable else np.zeros(0, bool)
    error, is_stable = calibrate(nodes, known.errors, is_marked)
    return replace(tracked, nodes=nodes.with_error(error)), bool(is_stable.any())


def _needs_canopy(earlier: Survey, later: Survey, tracked: Tracked) -> bool:
    if any(len(s.held_cover) < LEAST_COVER * len(s.even.xyz) for s in (earlier, later)):
        return False
    is_sparse = max(earlier.even.natural, later.even.natural) >= SPARSE_SPACING
    return bool(is_sparse or np.isinf(tracked.whole_errors).mean() > POOR_SHARE)


def _bodies(tracked: Tracked, places: Floats) -> tuple[list[Body], Floats]:
    """The largest first, and the number of each node's, from 1."""
    nodes, found = tracked.nodes, []
    members, owner = bodies_among(nodes), np.zeros(len(nodes) + 1, np.uint32)
    for number, rows in enumerate(members, 1):
        owner[rows] = number
    moved = rows_where(owner.take, tracked.node)
    owners = owner[taken(tracked.node, moved)]
    for number, rows in enumerate(members, 1):
        found.append((body_of(nodes[rows], taken(places, moved[owners == number])), rows))
    found.sort(key=lambda entry: -entry[0].area)
    numbers = np.zeros(len(nodes))
    for number, (_, rows) in enumerate(found, 1):
        numbers[rows] = number
    return [body for body, _ in found], numbers
