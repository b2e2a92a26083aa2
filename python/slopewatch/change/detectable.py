"""What a pair of surveys would show, and where it would show nothing (Xiong et al. 2018).

The yardstick is a round scar, shaped like a bowl, a fifth as deep as it is wide.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from .. import _core
from ..alignment.survey import Survey
from ..model.areas import Area
from ..model.arrays import Floats, Mask, Singles
from ..motion.field import Movement
from ..motion.result import Motion
from .chance import SPARE_SPREADS, thinnest_sheet
from .distances import Distances
from .event_spread import core_areas
from .grids import Grids
from .heights import HeightChange
from .map_events import outside_of
from .seeds import doubted_levels

DEPTH_TO_RADIUS = 0.4
SCAR_VOLUME = np.pi / 2 * DEPTH_TO_RADIUS  # cubic radii
# The stated scar shows on this share of the ground that both epochs saw, but is at most so many
# times the median one. Ground that needs one so many times larger is not judged.
STATED_SHARE, MOST_MEDIANS, JUDGED_MARGIN = 0.85, 1.1, 2.0
MOST_SAMPLED = 50_000
# Between clouds, the square of the radius that shows half the time is a sum of terms, for so many
# core points, levels of detection and, among plants, cylinder radii; the plants' term is at most so
# many times that. A radius so many times larger shows nine times in ten. All were fitted to scars
# put into real and simulated scans.
SCAR_CORES, SCAR_LEVELS, SCAR_CYLINDERS, DENSEST_PLANTS, SURE_RADII = 2.0, 6.8, 0.75, 4, 1.5
UNMATCHED_SPACINGS = 3  # from any core point: later ground this far off was not seen before
# On a map, a scar must have a radius of so many
# measurements. A block catches at least this share of one that is as wide. The radius is then
# given a margin, since the scar's volume must exceed its own error too.
LEAST_RADIUS, CAUGHT_SHARE, MAP_MARGIN = 1.1, 0.75, 1.35
# The table of scars: its errors in metres, the logarithm of their step, and its greatest slope.
SIGMA_RANGE, SIGMA_STEP, STEEPEST = (1e-4, 1e3), 0.02, 85
# A body shows once it has moved so many times the error that this share of the vectors are within.
MOVEMENT_ERRORS, VECTOR_SHARE = 4, 0.75
LEAST_WHOLE = 0.5  # the share of the ground that must have a whole vector, for that to be said


@dataclass(frozen=True)
class Detectable:
    """What this pair of surveys would show.

    Attributes:
        event: The volume of the smallest scar, a fifth as deep as it is wide, that is found nine
            times in ten on judged ground. In cubic metres; `None` if no ground was judged.
        sheet: The thinnest loss or gain that shows if it covers a tenth of the ground, in metres.
            `None` if the survey is too small to tell.
        movement: The least movement of a body, in metres. `None` if that was not measured, or if
            most of the ground is too smooth or too changed to tell.
        judged_area, unjudged_area: In square metres of the ground. Ground is unjudged if an epoch
            did not see it, or saw it too poorly to show that scar.
    """

    event: float | None
    sheet: float | None
    movement: float | None
    judged_area: float
    unjudged_area: float


NOTHING_JUDGED = Detectable(None, None, None, 0.0, 0.0)


@dataclass(frozen=True)
class Sensitivity:
    """One row for each core point or cell, and then for ground that has neither."""

    smallest: Singles  # cubic metres: the scar that would show; NaN where an epoch did not see
    areas: Singles
    places: Callable[[], Floats]
    sheet: float | None  # metres
    elsewhere: float = 0.0  # square metres that one epoch saw beyond the map

    @cached_property
    def stated(self) -> float | None:
        seen = np.flatnonzero(np.isfinite(self.smallest))
        if not len(seen):
            return None
        rows = seen[:: len(seen) // MOST_SAMPLED + 1]
        rows = rows[np.argsort(self.smallest[rows])]
        running = np.cumsum(self.areas[rows], dtype=np.float64)
        at = np.searchsorted(running, running[-1] * np.array([0.5, STATED_SHARE]))
        median, most = self.smallest[rows[at]]
        return rounded_up(float(min(most, MOST_MEDIANS * median)))

    @property
    def is_judged(self) -> Mask:
        return self.smallest <= JUDGED_MARGIN * (self.stated or 0)

    def areas_in(self, zone: Area | None) -> tuple[float, float]:
        """Judged and unjudged."""
        inside, is_judged = zone.holds(self._places) if zone else True, self.is_judged
        return (
            float(self.areas.sum(where=inside & is_judged, dtype=np.float64)),
            float(self.areas.sum(where=inside & ~is_judged, dtype=np.float64)),
        )

    def detectable(self, movement: Movement | None, zone: Area | None = None) -> Detectable:
        judged, unjudged = self.areas_in(zone)
        return Detectable(
            event=self.stated if judged else None,
            sheet=rounded_up(self.sheet) if judged and self.sheet else None,
            movement=_least_movement(movement.motion, zone) if movement else None,
            judged_area=judged,
            unjudged_area=unjudged + (0 if zone else self.elsewhere),
        )

    @cached_property
    def _places(self) -> Floats:
        return self.places()


def rounded_up(value: float) -> float:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / step) * step:.2g}")


def in_3d(
    distances: Distances, later: Survey, heights: HeightChange, sheet: float | None
) -> Sensitivity:
    cores, spacing = distances.cores, distances.spacing
    areas, cubes = core_areas(distances.index, cores), distances.cubes
    radii = _radii_in_3d(distances, areas, later)
    # A scar spans several core points, so each is given the typical radius of those around it.
    is_seen = distances.is_filled & np.isfinite(radii)
    counts = np.bincount(cubes, is_seen)
    logs = np.bincount(cubes, np.log(np.where(is_seen, radii, 1))) / counts.clip(1)
    is_measured = np.isfinite(distances.distance) & (counts > 0)[cubes]
    smallest = np.where(is_measured, SCAR_VOLUME * np.exp(3 * logs)[cubes], np.nan)

    ground = later.even.xyz
    unmatched = np.flatnonzero(distances.index.reach(ground, 1) > UNMATCHED_SPACINGS * spacing)
    grids = heights.grids
    holes = np.isnan(grids.heights[0]) & np.isnan(grids.heights[1]) & ~outside_of(heights)
    all_areas = [
        areas,
        core_areas(_core.Index(ground), ground[unmatched]),
        np.full(holes.sum(), grids.layout.cell**2),
    ]
    return Sensitivity(
        np.append(smallest, np.full(len(unmatched) + holes.sum(), np.nan)).astype(np.float32),
        np.concatenate(all_areas, dtype=np.float32),
        lambda: np.concatenate([cores, ground[unmatched], _cell_places(grids)[holes.ravel()]]),
        sheet,
    )


def _radii_in_3d(distances: Distances, areas: Floats, later: Survey) -> Floats:
    """A scar must be deep enough, hold enough core points, and stand out from the plants."""
    radius, squares = distances.cylinder_radius, SCAR_CORES * areas + distances.spacing**2
    squares += (SCAR_LEVELS * doubted_levels(distances)) ** 2
    if len(later.cover):
        gaps = later.cover_index.reach(distances.cores, 1)
        squares += (SCAR_CYLINDERS * radius**2 / np.maximum(gaps, radius / DENSEST_PLANTS)) ** 2
    return np.asarray(SURE_RADII * np.sqrt(squares))


def on_map(heights: HeightChange, surveys: tuple[Survey, Survey]) -> Sensitivity:
    grids, cell = heights.grids, heights.grids.layout.cell
    # Worked out for a table of errors and slopes, since a map may have very many cells.
    sigmas = np.log(np.nan_to_num(heights.sigma, nan=1).astype(np.float32).clip(*SIGMA_RANGE))
    steps = np.ceil((sigmas - math.log(SIGMA_RANGE[0])) / SIGMA_STEP).astype(np.int16)
    slopes = np.nan_to_num(heights.slope).clip(0, STEEPEST).astype(np.uint8)
    table = _scar_radii(
        SIGMA_RANGE[0] * np.exp(SIGMA_STEP * np.arange(steps.max() + 1))[:, None],
        np.cos(np.radians(np.arange(STEEPEST + 1) + 0.5)),
        heights,
    )
    smallest = (SCAR_VOLUME * table**3).astype(np.float32)[steps, slopes]
    smallest[np.isnan(heights.difference)] = np.nan
    areas = np.where(outside_of(heights), np.float32(0), np.float32(cell**2))
    elsewhere = sum(_off_the_map(survey, grids) for survey in surveys)
    return Sensitivity(
        smallest.ravel(), areas.ravel(), lambda: _cell_places(grids), _sheet_on(heights), elsewhere
    )


def _sheet_on(heights: HeightChange) -> float | None:
    sigma = heights.sigma[np.isfinite(heights.difference)]
    chances = [(float(width**2), chance) for width, chance in heights.regions.scales]
    sigmas = thinnest_sheet(chances, len(sigma))
    return sigmas and sigmas * float(
        np.quantile(sigma[:: len(sigma) // MOST_SAMPLED + 1], STATED_SHARE)
    )


def _scar_radii(sigma: Floats, cosine: Floats, heights: HeightChange) -> Floats:
    """At the width that shows it first, a scar must be large, wide and deep enough."""
    grids, most_sigmas = heights.grids, heights.regions.most_sigmas
    radii = []
    for width, (spread, limit) in heights.regions.scales:
        needed = (limit + SPARE_SPREADS * spread) / CAUGHT_SHARE
        block = (width * grids.layout.cell) ** 2
        large = np.cbrt(needed * sigma * block / SCAR_VOLUME)
        wide = np.sqrt(needed * block / (most_sigmas * np.pi * cosine))
        radii.append(np.maximum(np.maximum(large, wide), needed * sigma * cosine / DEPTH_TO_RADIUS))
    least = LEAST_RADIUS * max(grids.natural_cell, grids.layout.cell) / np.sqrt(cosine)
    return np.asarray(MAP_MARGIN * np.maximum(np.min(radii, axis=0), least))


def _off_the_map(survey: Survey, grids: Grids) -> float:
    """Square metres, in plan."""
    left, bottom, right, top = grids.layout.widened(1).bounds
    sample = grids.from_site(survey.points.every(len(survey.points) // MOST_SAMPLED + 1))
    x, y = sample[:, 0], sample[:, 1]
    is_off = (x < left) | (x > right) | (y < bottom) | (y > top)
    if survey.raster:
        return float(is_off.mean()) * len(survey.points) * survey.cell**2
    edge = max(grids.options.max_gap or 0, 2 * math.sqrt(np.ptp(x) * np.ptp(y) / len(x)))
    return len(np.unique(sample[is_off, :2] // edge, axis=0)) * edge**2


def _cell_places(grids: Grids) -> Floats:
    """Where the earlier epoch saw no ground, at the height of the nearest that it did."""
    before = grids.heights[0]
    nearest = ndimage.distance_transform_edt(np.isnan(before), None, False, True)
    return replace(grids, heights=(before[tuple(nearest)], before)).site_points()


def _least_movement(motion: Motion, zone: Area | None) -> float | None:
    inside = zone.holds(motion.xyz) if zone else np.ones(len(motion.xyz), bool)
    errors = motion.error[inside & (motion.directions == 3)]
    if len(errors) <= LEAST_WHOLE * inside.sum():
        return None
    return rounded_up(max(MOVEMENT_ERRORS * float(np.quantile(errors, VECTOR_SHARE)), 1e-4))
