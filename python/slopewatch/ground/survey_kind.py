"""Tells an airborne survey from a terrestrial one, by the points alone."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..model.arrays import Floats
from ..model.cloud import Cloud, metres_of
from ..model.errors import InputError
from ..model.source import provenance_of, with_provenance

SAMPLE = 20_000
# The density at the median point over that on the sparsest quarter of the area. From a tripod,
# density falls with the square of the range.
MOST_UNEVEN = 4.0
# Points per square metre. Overlapping flight lines are uneven too, but seldom this dense.
TRIPOD_DENSITY = 50.0
MOST_WALLS = 0.08
# With more than both, part of the points show the walls as well as all do.
AMPLE_DENSITY, AMPLE_POINTS = 100.0, 1_000_000


class Kind(NamedTuple):
    is_airborne: bool
    reason: str


def survey_kind(cloud: Cloud) -> Kind:
    xyz = cloud.xyz if cloud.scanners is not None else metres_of(cloud)
    return kind_of(cloud, len(xyz), xyz.__getitem__, partial(count_walls, xyz))


def kind_of(
    like: Cloud,
    count: int,
    take: Callable[[NDArray[np.int64]], Floats],
    counted_walls: Callable[[int | None], Floats],
) -> Kind:
    """Of a cloud that need not be in memory. `take` gives the points at ascending indices, and
    `counted_walls` the `count_walls` of the whole, or their sum over its parts."""
    if like.scanners is not None:
        return Kind(False, "the file says where the scanner stood")
    if count < 1000:
        return Kind(False, "there are too few points to tell")
    # Only ratios matter here, so a random sample will do, but not a regular one: rows would alias.
    sample = take(
        np.sort(np.random.default_rng(0).choice(count, min(count, SAMPLE), replace=False))
    )
    plan = sample * (1, 1, 0)
    places = plan[::4].copy()
    places = places[_core.z_order(places)[0]]  # neighbours are searched faster together
    areas = np.sort(_core.Index(plan).nearest(places, 31)[1].astype(np.float64) ** 2)
    areas = areas[: int(0.995 * len(areas))]  # strays
    by_area = areas[np.searchsorted(np.cumsum(areas), 0.75 * areas.sum())]
    uneven = float(by_area / max(np.median(areas), 1e-12))
    density = 30 / (np.pi * max(np.median(areas), 1e-12)) * count / len(sample)
    if uneven > MOST_UNEVEN and density > TRIPOD_DENSITY:
        return Kind(
            False,
            f"the density in plan varies {min(uneven, 999):.0f}-fold, as it does from a tripod",
        )
    step = max(int(min(density / AMPLE_DENSITY, count / AMPLE_POINTS)), 1)
    steep, smooth, places = counted_walls(step if density > TRIPOD_DENSITY else None)
    walls = steep / max(smooth, places / 4)
    if walls > MOST_WALLS:
        return Kind(False, f"{walls:.0%} of the smooth surfaces are steeper than 65°")
    return Kind(
        True,
        f"no tripod shows in the density, and only {walls:.0%} of the smooth surfaces are walls",
    )


def count_walls(xyz: Floats, dense_step: int | None) -> Floats:
    """How many places are on smooth walls, how many on anything smooth, and how many there are.

    Of a dense cloud, every so many points are enough.
    """
    # Thinned, so that neighbourhoods are wide beside the noise however dense the scan is.
    some = np.ascontiguousarray(xyz[::dense_step])
    spread = some.take(_core.thin(some, 0.2), axis=0) if dense_step else xyz
    planes = _core.Index(spread).planes(spread[:: len(spread) // 5000 + 1].copy(), 16)
    is_smooth = (planes[:, 6] < 0.2 * planes[:, 7]) & (planes[:, 7] > 0.4 * planes[:, 8])
    counts = np.sum(is_smooth & (np.abs(planes[:, 5]) < 0.42)), is_smooth.sum(), len(planes)
    return np.asarray(np.array(counts) * len(spread) / max(len(planes), 1))


def thin_cloud(cloud: Cloud, spacing: float) -> Cloud:
    """Keep one point to each square of `spacing` metres in an airborne survey, and to each cube in
    a terrestrial one. Cubes would favour the ground under trees, which fewer pulses do not."""
    if not 0 < spacing < math.inf:
        raise InputError(f"spacing is {spacing}, but must be a positive number of metres")
    xyz = metres_of(cloud) * (1, 1, not survey_kind(cloud).is_airborne)
    thinned = cloud.select(np.sort(_core.thin(xyz, spacing)))
    return with_provenance(thinned, provenance_of(cloud).after("thin", {"spacing": spacing}))
