"""The smallest scar that would show in each place: a round bowl, a fifth as deep as it is wide."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from .. import _core
from ..alignment.survey import Survey
from ..model.arrays import Floats, Mask
from .cells import with_nearest
from .chance import SPARE_SPREADS, thinnest_sheet
from .detectable import MOST_SAMPLED, STATED_SHARE, Sensitivity
from .distances import Distances
from .event_spread import core_areas
from .grids import Grids
from .heights import HeightChange
from .map_events import outside_of
from .seeds import doubted_levels

DEPTH_TO_RADIUS = 0.4
SCAR_VOLUME = np.pi / 2 * DEPTH_TO_RADIUS  # cubic radii
# Between clouds, the square of the radius that shows half the time is a sum of terms, for so many
# core points, levels of detection and, among plants, cylinder radii; the plants' term is at most so
# many times that. A radius so many times larger shows nine times in ten. All were fitted to scars
# put into real and simulated scans.
SCAR_CORES, SCAR_LEVELS, SCAR_CYLINDERS, DENSEST_PLANTS, SURE_RADII = 2.0, 6.8, 0.75, 4, 1.5
UNMATCHED_SPACINGS = 3  # from any core point: later ground this far off was not seen before
# On a map, a scar must have a radius of so many measurements. A block catches at least this share
# of one that is as wide. The radius is then given a margin, since the scar's volume must exceed its
# own error too.
LEAST_RADIUS, CAUGHT_SHARE, MAP_MARGIN = 1.1, 0.75, 1.35
# The table of scars: its errors in metres, the logarithm of their step, and its greatest slope.
SIGMA_RANGE, SIGMA_STEP, STEEPEST = (1e-4, 1e3), 0.02, 85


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
        partial(_joined_places, [cores, ground[unmatched]], grids, holes),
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
        smallest.ravel(), areas.ravel(), partial(_cell_places, grids), _sheet_on(heights), elsewhere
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
    return replace(grids, heights=(with_nearest(before), before)).site_points()


def _joined_places(points: list[Floats], grids: Grids, cells: Mask) -> Floats:
    return np.concatenate([*points, _cell_places(grids)[cells.ravel()]])
