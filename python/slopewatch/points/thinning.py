"""Keeps one point to each cube. Pieces share the whole cloud's cubes, and so keep its points."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..model.arrays import Floats
from ..model.paging import HELD_ROWS, folder_of, in_bands, joined
from .gathering import Marks, Spacings
from .interface import Points, Result
from .pieces import Cost, Lattice, Piece

FINEST_SPACING = 0.1  # metres
THINNING = Cost(140, 60)
# Spacings are measured at about so many points of a piece.
SPACING_SAMPLES = 5000
# When there is no room for the points that a spacing keeps, it widens by at least this factor.
LEAST_WIDENING = 1.1


class Cubes(NamedTuple):
    """Squares, if `in_plan`."""

    spacing: float
    origin: tuple[float, ...]
    in_plan: bool = False

    def places(self, piece: Piece) -> Floats:
        if not self.in_plan:
            return piece.xyz
        plan = piece.xyz.copy()
        plan[:, 2] = 0
        return plan

    def kept(self, places: Floats) -> NDArray[np.uint32]:
        origin = (*self.origin[:2], 0.0) if self.in_plan else self.origin
        return _core.thin(places, self.spacing, origin)


@dataclass(frozen=True)
class Kept:
    xyz: Floats


def thinned(xyz: Floats, spacing: float) -> Floats:
    """Of points that are at hand. Those on disk must lie along a curve, and stay there if many."""
    if folder := folder_of(xyz):
        cubes = Cubes(spacing, tuple(xyz[0]))
        parts = (kept_points(Piece(xyz[rows]), cubes).xyz for rows in in_bands(xyz))
        if len(xyz := joined(parts, len(xyz), folder)) > HELD_ROWS:
            return xyz
    return xyz.take(_core.thin(xyz, spacing), axis=0)


def in_cubes(
    title: str,
    points: Points,
    spacing: float,
    function: Callable[[Piece, Cubes], Result],
    in_plan: bool = False,
) -> Sequence[Result]:
    """A function's results for pieces that cut no cube, and are in the cloud's order."""
    cubes = Cubes(spacing, points.origin, in_plan)
    lattice = Lattice(_core.thinning_corner(cubes.origin, spacing), spacing, not in_plan)
    tiles = points.work.cut([points], THINNING, lattice)
    return points.work.each(
        title, (points, cubes), tiles, function, lambda t: (points.read(t).in_order(), cubes)
    )


def thinned_to(points: Points, spacing: float, most: float) -> Floats:
    """The points that stay, further apart than that if there would be more than `most`."""
    while True:
        pieces = in_cubes("Thinning the ground", points, spacing, kept_points)
        if (count := sum(len(piece.xyz) for piece in pieces)) <= most:
            break
        spacing = round_spacing(spacing * max(math.sqrt(count / most), LEAST_WIDENING))
    return gathered(pieces, Cubes(spacing, points.origin), None)


def gathered(pieces: Sequence[Kept], cubes: Cubes, folder: Path | None) -> Floats:
    """The points that stayed, along a Z curve. On the disk of a folder, each piece has its own."""
    if len(pieces) == 1 and not folder:
        return np.require(pieces[0].xyz, requirements="W")
    xyz = joined((piece.xyz for piece in pieces), sum(len(piece.xyz) for piece in pieces), folder)
    return xyz if folder else xyz.take(cubes.kept(xyz), axis=0)


def kept_points(piece: Piece, cubes: Cubes) -> Kept:
    return Kept(piece.xyz.take(cubes.kept(cubes.places(piece)), axis=0))


def kept_marks(piece: Piece, cubes: Cubes) -> Marks:
    is_kept = np.zeros(len(piece.xyz), np.uint8)
    is_kept[cubes.kept(cubes.places(piece))] = 1
    return Marks.of(piece, is_kept)


def spacings_at(places: Floats, tree: _core.Index, neighbours: int) -> Spacings:
    """How far some of the places, which are points of the tree, are from so many others."""
    sample = np.ascontiguousarray(places[:: len(places) // SPACING_SAMPLES + 1])
    return Spacings(tree.reach(sample, neighbours + 1), len(places))


def round_spacing(spacing: float) -> float:
    return max(float(f"{spacing:.2g}"), FINEST_SPACING)
