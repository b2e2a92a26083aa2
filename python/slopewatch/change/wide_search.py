"""Finds wide change in M3C2 distances that is too thin to be significant point by point.

As on a map, blocks of doubling width are each held against what chance gives at that width. A
block is a cube's core points with those of the cubes around it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from ..model.arrays import Floats, Mask, Rows
from .chance import Chance, chance_of, thinnest_sheet
from .detection import LEAST_SIGMA, Z95
from .distances import CUBE_SPACINGS, Distances, cubes_of
from .seeds import touching

BLOCK_CUBES, BLOCK_EDGES = 9, 1.6  # the most that make a block, and how far off they may lie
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
    members: Rows  # for each cube, those of its block; one past the last where there are fewer

    @classmethod
    def of(cls, groups: _Groups, edge: float, is_first: bool) -> Self:
        cube = np.arange(len(groups.cores)) if is_first else cubes_of(groups.middles, edge)
        middles = _means(cube, groups.middles)
        tree = cKDTree(middles, balanced_tree=False)
        return cls(cube, tree.query(middles, BLOCK_CUBES, 0, 2, BLOCK_EDGES * edge)[1])

    def sums(self, values: Floats) -> Floats:
        by_cube = np.bincount(self.cube, values, len(self.members) + 1)
        return np.asarray(by_cube[self.members].sum(axis=1))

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
    is_open, cubes = is_free & distances.is_filled, distances.cubes
    if is_open.sum() < LEAST_CORES:
        return Sheets([], None)
    # A level rests on few points, so it is drawn towards the usual one.
    usual = max(float(np.median(distances.level[is_open])) / Z95, LEAST_SIGMA)
    sigma = np.hypot(np.nan_to_num(distances.level) / Z95, usual) / math.sqrt(2)
    scores = np.clip(np.nan_to_num(distances.distance) / sigma, -MOST_SIGMAS, MOST_SIGMAS)
    weights = scores * is_open, is_open, is_open if is_stable is None else is_open & is_stable
    groups = _Groups(
        _means(cubes, distances.cores), *(np.bincount(cubes, w).astype(float) for w in weights)
    )
    found = _search(groups, CUBE_SPACINGS * distances.spacing)
    thinnest = thinnest_sheet(found.chances, is_open.sum())
    return Sheets(
        list(_sheets(distances, found, is_free, sigma)),
        thinnest
        and math.hypot(CLIPPED_LOSS * thinnest * usual, SHEET_ERRORS * distances.errors.least),
    )


def _sheets(distances: Distances, found: _Regions, is_free: Mask, sigma: Floats) -> Iterator[Sheet]:
    signs = found.signs[distances.cubes]
    reached = np.where(found.signs, found.signs, found.fringes)[distances.cubes]
    spreads = np.log([(cores, chance.spread) for cores, chance in found.chances]).T
    for sign in (-1, 1):
        around = np.flatnonzero(is_free & (reached == sign))
        for counted in touching(distances, around, found.widest):
            rows = counted[signs[counted] == sign]
            measured = rows[distances.is_filled[rows]]
            if len(measured) < LEAST_CORES:
                continue
            shifts = sign * distances.distance[measured]
            scatter = float(shifts.std()) * math.sqrt(SHARING_CORES / len(shifts))
            if np.median(shifts) > MEDIAN_ERRORS * scatter:
                spread = math.exp(np.interp(math.log(len(counted)), *spreads))
                yield Sheet(sign, rows, counted, max(spread * sigma[measured].mean(), scatter))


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


def _means(labels: Rows, xyz: Floats) -> Floats:
    counts = np.bincount(labels)
    return np.column_stack([np.bincount(labels, values) / counts for values in xyz.T])
