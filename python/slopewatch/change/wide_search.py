"""Finds wide change in M3C2 distances that is too thin to be significant point by point.

As on a map, blocks of doubling width are each held against what chance gives at that width. A
block is a cube's core points with those of the cubes around it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..model.arrays import Floats, Mask, Rows, Singles
from ..model.paging import Array, taken
from ..runtime.rows import as_they_are, by_rows, count_where, rows_where, sampled, step_for
from .cells import or_zero
from .chance import Chance, chance_of, thinnest_sheet
from .cubes import Cubes
from .detection import LEAST_SIGMA, Z95
from .distances import CUBE_SPACINGS, MOST_RANKED, Distances
from .seeds import groups_of, touching

BLOCK_EDGES = 1.6  # how far off the cubes of a block may lie; it has nine at most
SHARING_CORES = 3  # whose cylinders hold the same points
EDGE_SPREADS = 2.0  # at which a region ends
MOST_SIGMAS = 1.5  # that a core point counts for
# Where the filters chose differently, a few points differ by much. A sheet has so many core points,
# and their median differs from zero by so many of its own errors.
LEAST_CORES, MEDIAN_ERRORS = 300, 7
# A sheet must be so many times thicker than its score says, since that is clipped, and so many
# sigmas of the alignment, which may take part of it out.
CLIPPED_LOSS, SHEET_ERRORS = 1.5, 4


class Sheet(NamedTuple):
    """A region of thin change."""

    sign: int
    rows: Rows
    counted: Rows  # with its fringe
    noise: float  # metres: one sigma of its mean change


class Sheets(NamedTuple):
    found: list[Sheet]
    thinnest: float | None  # metres, that would show


class _Groups(NamedTuple):
    """Sums over the core points of each of the smallest cubes."""

    middles: Floats
    scores: Floats
    cores: Floats
    stable: Floats


@dataclass(frozen=True)
class _Blocks:
    cube: Rows  # of each group
    # For each cube, those of its block; one past the last where there are fewer.
    members: NDArray[np.uint32]

    @classmethod
    def of(cls, groups: _Groups, edge: float, is_first: bool) -> Self:
        count = len(groups.cores)
        cubes = Cubes(np.arange(count), count) if is_first else Cubes.of(groups.middles, edge)
        index = _core.Index(middles := groups.middles if is_first else cubes.means(groups.middles))

        def members_of(some: Floats) -> NDArray[np.uint32]:
            near = index.around(some)
            return np.where(near.distance < BLOCK_EDGES * edge, near.row, np.uint32(cubes.total))

        return cls(cubes.numbers, by_rows(members_of, middles))

    def sums(self, values: Floats) -> Floats:
        by_cube = np.bincount(self.cube, values, len(self.members) + 1)
        return np.asarray(by_rows(lambda own: by_cube.take(own).sum(axis=1), self.members))

    def around(self, cubes: Mask) -> Mask:
        """The cubes whose blocks hold any of some."""
        return np.asarray(np.append(cubes, False)[self.members].any(axis=1))

    def seeded(self, scores: Floats, chance: Chance) -> Mask:
        """The cubes over the limit, and those joined to them that stand out at all."""
        region, may_join = scores > chance.limit, scores > EDGE_SPREADS * chance.spread
        while (fresh := may_join & ~region & self.around(region)).any():
            region |= fresh
        return np.asarray(region)


@dataclass
class _Regions:
    signs: NDArray[np.int8]  # for each group
    fringes: NDArray[np.int8]
    widest: float = 0.0  # metres: the edge of the cubes that last found any
    chances: list[tuple[float, Chance]] = field(default_factory=list)  # by a block's core points


def sheets_in(distances: Distances, is_free: Mask, is_stable: Mask | None) -> Sheets:
    """Among the core points that no deeper event holds."""
    is_open = by_rows(np.logical_and, distances.is_filled, is_free)
    if (count := count_where(np.asarray, is_open)) < LEAST_CORES:
        return Sheets([], None)
    step = step_for(count, MOST_RANKED)
    _, levels = sampled(as_they_are, is_open, distances.level, step=step, keep=as_they_are)
    usual = max(float(np.median(levels)) / Z95, LEAST_SIGMA)

    def weights(distance: Singles, level: Singles, is_open: Mask, is_stable: Mask) -> list[Array]:
        scores = np.clip(or_zero(distance) / _sigma_of(level, usual), -MOST_SIGMAS, MOST_SIGMAS)
        return [scores * is_open, is_open, is_open & is_stable]

    columns = (
        distances.distance,
        distances.level,
        is_open,
        is_open if is_stable is None else is_stable,
    )
    groups = _Groups(
        distances.cubes.means(distances.cores), *distances.cubes.sums(weights, *columns)
    )
    found = _search(groups, CUBE_SPACINGS * distances.spacing)
    thinnest = thinnest_sheet(found.chances, count)
    return Sheets(
        list(_sheets(distances, found, is_free, usual)),
        thinnest
        and math.hypot(CLIPPED_LOSS * thinnest * usual, SHEET_ERRORS * distances.errors.least),
    )


def _sigma_of(level: Singles, usual: float) -> Singles:
    """A level rests on few points, so it is drawn towards the usual one."""
    return np.sqrt(((or_zero(level) / Z95) ** 2 + usual**2) / 2)


def _sheets(distances: Distances, found: _Regions, is_free: Mask, usual: float) -> Iterator[Sheet]:
    cubes, reached = distances.cubes.numbers, np.where(found.signs, found.signs, found.fringes)
    spreads = np.log([(cores, chance.spread) for cores, chance in found.chances]).T

    def is_around(sign: int, cubes: Rows, is_free: Mask) -> Mask:
        return np.asarray(is_free & (reached[cubes] == sign))

    for sign in (-1, 1):
        around = rows_where(partial(is_around, sign), cubes, is_free)
        for _, counted in groups_of(around, touching(distances, around, found.widest)):
            rows = counted[found.signs[taken(cubes, counted)] == sign]
            measured = rows[taken(distances.is_filled, rows)]
            if len(measured) < LEAST_CORES:
                continue
            shifts = sign * taken(distances.distance, measured)
            scatter = float(shifts.std()) * math.sqrt(SHARING_CORES / len(shifts))
            if np.median(shifts) > MEDIAN_ERRORS * scatter:
                spread = math.exp(np.interp(math.log(len(counted)), *spreads))
                sigma = float(_sigma_of(taken(distances.level, measured), usual).mean())
                yield Sheet(sign, rows, counted, max(spread * sigma, scatter))


def _search(groups: _Groups, edge: float) -> _Regions:
    found = _Regions(*np.zeros((2, len(groups.cores)), np.int8))
    while True:
        blocks, is_left = _Blocks.of(groups, edge, not found.chances), found.signs == 0
        scores, cores, stable = (blocks.sums(values * is_left) for values in groups[1:])
        full, left = max(float(np.median(cores[blocks.cube])), 1), float(groups.cores @ is_left)
        # A block with few core points counts for less, so that it is no noisier than a full one.
        scores /= np.sqrt(cores.clip(1) * cores.clip(full))
        overlap = max(full * np.count_nonzero(cores >= full / 2) / max(left, 1), 1)
        least = math.sqrt(SHARING_CORES / full)
        if not (chance := chance_of(scores[stable >= full / 2], least, left / full, overlap)):
            return found
        found.chances.append((full, chance))
        for sign in (-1, 1):
            if (region := blocks.seeded(sign * scores, chance)).any():
                found.signs[region[blocks.cube] & (found.signs == 0)] = sign
                found.fringes[blocks.around(region)[blocks.cube]] = sign
                found.widest = edge
        edge *= 2
