"""Tells an airborne survey from a terrestrial one, by the points alone."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _core
from ..model.arrays import Floats
from ..points.interface import Points
from ..points.pieces import Cost, Lattice
from ..points.scan import Scan
from ..points.thinning import thinned

SAMPLE_POINTS, LEAST_POINTS = 20_000, 1000
# Density is counted among so many neighbours, at every so many points of the sample.
NEIGHBOURS, PLACE_STEP = 30, 4
STRAY_SHARE = 0.005  # of the places, those with the most room, which are left out
# The density at the median point over that on the sparsest quarter of the area. From a tripod,
# density falls with the square of the range.
MOST_UNEVEN, SPARSEST_SHARE = 4.0, 0.25
# Points per square metre. Overlapping flight lines are uneven too, but seldom this dense.
TRIPOD_DENSITY = 50.0
# Of the smooth places, the most that are on walls in a survey from the air. At least a quarter of
# all places are counted as smooth, or a few stems in a forest would decide.
MOST_WALLS, LEAST_SMOOTH = 0.08, 0.25
# With more than both, part of the points show the walls as well as all do.
AMPLE_DENSITY, AMPLE_POINTS = 100.0, 1_000_000
# Metres between the points of a dense scan, so that neighbourhoods are wide beside the noise.
WALL_SPACING = 0.2
WALL_PLACES, PLANE_POINTS = 5000, 16
# A smooth surface is thinner than this share of its width, and wider than this share of its length.
FLATNESS, ROUNDNESS = 0.2, 0.4
WALL_COSINE = 0.42  # of 65 degrees
COUNTING = Cost(110, 30, is_alone=True)


class Kind(NamedTuple):
    is_airborne: bool
    reason: str


@dataclass(frozen=True)
class _Walls:
    """Numbers of evenly spread places."""

    on_walls: float
    on_smooth: float
    places: float


def survey_kind(scan: Scan) -> Kind:
    if scan.like.scanners is not None:
        return Kind(False, "the file says where the scanner stood")
    points = scan.places
    if len(points) < LEAST_POINTS:
        return Kind(False, "there are too few points to tell")
    density, uneven = _density(points)
    if uneven > MOST_UNEVEN and density > TRIPOD_DENSITY:
        return Kind(
            False,
            f"the density in plan varies {min(uneven, 999):.0f}-fold, as it does from a tripod",
        )
    step = max(int(min(density / AMPLE_DENSITY, len(points) / AMPLE_POINTS)), 1)
    walls = _share_of_walls(points, step if density > TRIPOD_DENSITY else None)
    if walls > MOST_WALLS:
        return Kind(False, f"{walls:.0%} of the smooth surfaces are steeper than 65°")
    return Kind(
        True,
        f"no tripod shows in the density, and only {walls:.0%} of the smooth surfaces are walls",
    )


def _density(points: Points) -> tuple[float, float]:
    """Points per square metre at the median point, and how many times fewer the sparsest have."""
    # Only ratios matter here, so a random sample will do, but not a regular one: rows would alias.
    rows = np.random.default_rng(0).choice(len(points), min(len(points), SAMPLE_POINTS), False)
    plan = points.take(np.sort(rows)) * (1, 1, 0)
    places = plan[::PLACE_STEP].copy()
    places = places[_core.z_order(places).order]  # neighbours are searched faster together
    areas = np.sort(_core.Index(plan).reach(places, NEIGHBOURS + 1).astype(np.float64) ** 2)
    areas = areas[: int((1 - STRAY_SHARE) * len(areas))]
    sparsest = areas[np.searchsorted(np.cumsum(areas), (1 - SPARSEST_SHARE) * areas.sum())]
    typical = max(float(np.median(areas)), 1e-12)
    return NEIGHBOURS / (np.pi * typical) * len(points) / len(plan), float(sparsest / typical)


def _share_of_walls(points: Points, dense_step: int | None) -> float:
    work = points.work
    tiles = work.cut([points], COUNTING, Lattice(points.bounds[0], WALL_SPACING, True))
    parts = work.each(
        "Measuring the scan",
        (points, dense_step),
        tiles,
        _count_walls,
        lambda tile: (points.read(tile).xyz, dense_step),
    )
    on_walls, on_smooth, places = np.sum([(p.on_walls, p.on_smooth, p.places) for p in parts], 0)
    return float(on_walls / max(on_smooth, LEAST_SMOOTH * places))


def _count_walls(xyz: Floats, dense_step: int | None) -> _Walls:
    """Of a dense cloud, every so many points are enough."""
    spread = thinned(np.ascontiguousarray(xyz[::dense_step]), WALL_SPACING) if dense_step else xyz
    places = spread[:: len(spread) // WALL_PLACES + 1].copy()
    planes = _core.Index(spread).planes(places, PLANE_POINTS)
    is_smooth = (planes.thickness < FLATNESS * planes.width) & (
        planes.width > ROUNDNESS * planes.length
    )
    is_wall = is_smooth & (np.abs(planes.normal[:, 2]) < WALL_COSINE)
    weight = len(spread) / max(len(places), 1)
    return _Walls(weight * is_wall.sum(), weight * is_smooth.sum(), len(spread))
