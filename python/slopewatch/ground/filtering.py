"""Finds the bare ground in a scan.

If the scan is more than one piece, a first pass measures what the filter takes from the whole: the
noise and the spacing. Each tile is then filtered with a halo, and keeps the classes of its core.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from .. import _core
from ..model.arrays import Floats
from ..model.cloud import scanners_in_metres
from ..model.options import FilterOptions
from ..points.gathering import Labels, Marks, Spacings, pooled_median
from ..points.interface import Points, Result
from ..points.pieces import EVERYWHERE, Cost, Lattice, Piece, Tile
from ..points.repeats import distinct
from ..points.scan import Scan
from .methods import Method, Whole

# Files that count returns from zero, or keep only the first, have next to no last ones.
LEAST_LAST_SHARE = 0.2
# Metres: the widest cells in which the noise is measured. Tiles must not cut them.
WIDEST_CELL = 0.4
MEASURING = Cost(110, 30, is_alone=True)
REPEATS_COST = 45  # bytes more for each point, if repeats are taken out
# The sample in which landmarks are found: its most points, its greatest share, and their bytes.
MOST_OVERVIEW, OVERVIEW_SHARE, OVERVIEW_COST = 1_000_000, 1 / 8, 800


@dataclass(frozen=True)
class Found:
    """What a filter made of each point."""

    classes: Labels
    method: Method
    noise: float | None  # one sigma about a hard surface, in metres
    key: object

    def as_json(self) -> dict[str, Any]:
        noise = {} if self.noise is None else {"noise_m": round(self.noise, 4)}
        return self.method._asdict() | noise


@dataclass(frozen=True)
class _Classes(Marks):
    noise: float


def find_ground(scan: Scan, options: FilterOptions) -> Found:
    work, points, scanners = scan.work, scan.points, scanners_in_metres(scan.like)
    method = Method.chosen(options, scan)
    whole, tiles = None, [EVERYWHERE]
    has_repeats = scan.intake.has_repeats
    cost = method.cost._replace(point=method.cost.point + REPEATS_COST * has_repeats)
    if not work.fits(points, cost):
        whole, tiles = _tiled(points, method, cost, scanners, has_repeats)
    has_returns = method.method == "airborne" and (
        points.total("is_last") > LEAST_LAST_SHARE * len(points)
    )

    def arguments(tile: Tile) -> tuple[Any, ...]:
        piece = points.read(tile, *["is_last"] * has_returns)
        if whole is None:
            return method, piece.in_order(), scanners, None, has_repeats
        return method, piece, scanners, _around(tile, whole, points), has_repeats

    key = points, method, work.room
    pieces = work.each("Finding the ground", key, tiles, _filter, arguments)
    noise = pieces[0].noise
    return Found(Labels(pieces), method, None if math.isnan(noise) else noise, key)


def _tiled(
    points: Points, method: Method, cost: Cost, scanners: Floats, has_repeats: bool
) -> tuple[Whole, list[Tile]]:
    work, origin = points.work, points.origin
    lattice = Lattice(_core.filtering_corner(origin), WIDEST_CELL, True)
    cores = work.cut([points], MEASURING, lattice)

    def measured(function: Callable[..., Result]) -> Sequence[Result]:
        return work.each(
            "Measuring the scan",
            points,
            cores,
            function,
            lambda t: (points.read(t), origin, has_repeats),
        )

    if method.is_adaptive:
        sample = points.sample()
        spacing = float(np.median(_core.plan_spacings(sample))) * (len(sample) / len(points)) ** 0.5
        whole = Whole(origin, _grain_of(measured(_probes)), landmarks=_landmarks(points, scanners))
    else:
        spacing = pooled_median(measured(_spacings))
        whole = Whole(origin, spacing=spacing)
    around = EVERYWHERE._replace(halo=method.halo(spacing))
    return whole, work.cut([points], cost, lattice._replace(in_3d=method.is_adaptive), around)


def _grain_of(pieces: Sequence["_core.Probes"]) -> "_core.Grain":
    return _core.grain_of(
        np.concatenate([piece.levels for piece in pieces]),
        np.concatenate([piece.lots for piece in pieces]),
        np.concatenate([piece.thicknesses for piece in pieces]),
    )


def _landmarks(points: Points, scanners: Floats) -> "_core.Landmarks":
    count = int(min(OVERVIEW_SHARE * len(points), MOST_OVERVIEW, points.work.most(OVERVIEW_COST)))
    chosen = np.unique(np.random.default_rng(0).integers(len(points), size=count))
    return _core.landmarks(points.take(chosen), scanners, points.origin)


def _around(tile: Tile, whole: Whole, points: Points) -> Whole:
    """With the landmarks in a tile's halo, and above and below it; none if it reaches all."""
    if whole.landmarks is None or tile.reaches(tile.gaps(np.array(points.bounds))).all():
        return whole._replace(landmarks=None)
    places = whole.landmarks.place + np.array(whole.origin)
    column = tile._replace(low=(*tile.low[:2], -np.inf), high=(*tile.high[:2], np.inf))
    chosen = column.reaches(column.gaps(places)) & (tile.gaps(places) >= 0)
    fields = {name: values[chosen] for name, values in vars(whole.landmarks).items()}
    return whole._replace(landmarks=SimpleNamespace(**fields))


def _probes(piece: Piece, origin: tuple[float, ...], has_repeats: bool) -> "_core.Probes":
    return _core.grain_probes((distinct(piece)[0] if has_repeats else piece).xyz, origin)


def _spacings(piece: Piece, origin: tuple[float, ...], has_repeats: bool) -> Spacings:
    xyz = (distinct(piece)[0] if has_repeats else piece).xyz
    return Spacings(_core.plan_spacings(xyz), len(xyz))


def _filter(
    method: Method, piece: Piece, scanners: Floats, whole: Whole | None, has_repeats: bool
) -> _Classes:
    own, became = distinct(piece) if has_repeats else (piece, slice(None))
    classes, noise = method.run(own, scanners, whole)
    marks = Marks.of(piece, classes[became])
    return _Classes(marks.rows, marks.values, noise)
