"""Measures the gaps between plots and a later ground, from small planes of both. In metres."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...model.arrays import Floats, Mask, Singles
from ...points.searching import Index
from .equations import Equations, dots, outer, stiffened
from .rows import ByPlot

PLANE_POINTS, WIDER_PLANES = 7, (20, 60)
# A plane is wider than this share of its length, and than so many times its thickness.
LEAST_ROUNDNESS, LEAST_FLATNESS = 0.3, 2.0
# Planes lie a little aside of where they are sought, so gaps show only this share of a slide.
RESPONSE = 0.88
LEAST_FACING = 0.6  # the cosine between two planes of the same ground
# A sample has a match if the later plane is off to its side by less than so many of its lengths.
ASIDE_LENGTHS = 1.2
LEAST_THICKNESS = 2e-4  # so that exact data get finite weights
# A gap counts for half at so many times its plot's median gap, and at most so many to its misfit.
OUTLYING_GAPS = 4.5
LEAST_MATCHED = 0.4  # the share of a plot's samples, without which it was not seen there


@dataclass(frozen=True, eq=False)
class Planes(ByPlot):
    """By plot and sample."""

    centre: Floats
    normal: Singles
    thickness: Singles
    length: Singles
    points: Singles

    @classmethod
    def near(cls, ground: Index, places: Floats) -> Self:
        """Along a scanner's lines it takes more points to make a plane. Failing that, no normal."""
        flat = np.ascontiguousarray(places).reshape(-1, 3)
        centre, normal = flat.copy(), np.zeros(flat.shape, np.float32)
        sizes, rows = np.zeros((3, len(flat)), np.float32), np.arange(len(flat))
        for count in (PLANE_POINTS, *WIDER_PLANES):
            found = ground.planes(flat[rows], count)
            least = np.maximum(LEAST_ROUNDNESS * found.length, LEAST_FLATNESS * found.thickness)
            is_plane = found.width > least
            centre[rows], normal[rows] = flat[rows] + found.offset, found.normal * is_plane[:, None]
            sizes[:, rows] = found.thickness, found.length, np.full(len(rows), count)
            if not len(rows := rows[~is_plane]):
                break
        shape = places.shape
        return cls(centre.reshape(shape), normal.reshape(shape), *sizes.reshape(3, *shape[:2]))


@dataclass(frozen=True, eq=False)
class Gaps(ByPlot):
    """Of some plots, each moved by its `start`. Ratios are the later ground's over the plot's."""

    start: Floats
    information: Floats
    variance: Floats
    pull: Floats  # of the step from `start`; these three are for gaps of unit `misfit`
    misfit: Floats  # the mean square of the gaps but for a tilt, in thicknesses; infinite if unseen
    relief_ratio: Floats  # of the variance of the normals
    thickness_ratio: Floats

    @property
    def equations(self) -> Equations:
        """Of the whole shift."""
        return Equations(self.information, self.variance, self.pull).less(-self.start)


def gaps_between(own: Planes, ground: Index, start: Floats, usual_thickness: float) -> Gaps:
    places = own.centre + start[:, None]
    found = Planes.near(ground, places)
    facing = dots(own.normal, found.normal)
    other = found.normal * np.sign(facing)[..., None]
    # Along the mean of the two normals, curved ground shows no gap between planes side by side.
    normal, differing = (own.normal + other) / 2, (own.normal - other) / 2
    steps = found.centre - places
    gaps = dots(steps, normal)
    aside = np.subtract(dots(steps, steps), dots(steps, other) ** 2)
    is_matched = (np.abs(facing) > LEAST_FACING) & (aside < (ASIDE_LENGTHS * found.length) ** 2)
    is_matched &= aside < (2 * ASIDE_LENGTHS * own.length) ** 2
    is_seen = is_matched.mean(axis=1) >= LEAST_MATCHED
    is_matched &= is_seen[:, None]

    weights = is_matched / (own.thickness**2 + max(usual_thickness, LEAST_THICKNESS) ** 2)
    across = _usual_normal(own.normal)
    sides, along = np.sign(dots(own.normal, across[:, None])), np.eye(3) - outer(across, across)
    squares = weights * _untilted(sides * gaps, own.centre, weights) ** 2
    limit = OUTLYING_GAPS**2 * _medians(squares, is_matched)[:, None] + 1e-9
    misfit = np.minimum(squares, limit).sum(axis=1) / is_matched.sum(axis=1).clip(1)
    # Wide planes share more of their points with one another.
    weights *= PLANE_POINTS / np.maximum(own.points, found.points) / (1 + squares / limit)

    def products(vectors: Floats) -> Floats:
        return np.asarray((weights[..., None] * vectors).swapaxes(1, 2) @ vectors)

    variance = products(normal)
    relief = [_spread(sides[..., None] * each, is_matched) + 1e-9 for each in (own.normal, other)]
    thickness = [_medians(each.thickness, is_matched) + 1e-9 for each in (own, found)]
    return Gaps(
        start,
        variance - products(differing) - (1 - RESPONSE) * along @ variance @ along,
        variance,
        np.einsum("pi,pij->pj", weights * gaps, normal),
        np.where(is_seen, misfit, np.inf),
        relief[1] / relief[0],
        thickness[1] / thickness[0],
    )


def _usual_normal(normals: Singles) -> Floats:
    return np.asarray(np.linalg.eigh(normals.swapaxes(1, 2) @ normals)[1][..., -1])


def _untilted(gaps: Floats, places: Floats, weights: Floats) -> Floats:
    """What is left when a plot may rise and tilt, as it does on the flank of a bulge."""
    offsets = places - places.mean(axis=1, keepdims=True)
    in_plane = offsets @ np.linalg.eigh(offsets.swapaxes(1, 2) @ offsets)[1][..., 1:]
    terms = np.concatenate([np.ones_like(in_plane[..., :1]), in_plane], axis=2)
    weighted = (weights[..., None] * terms).swapaxes(1, 2)
    fitted = np.linalg.solve(stiffened(weighted @ terms), weighted @ gaps[..., None])
    return np.asarray(gaps - (terms @ fitted)[..., 0])


def _medians(values: Floats | Singles, is_counted: Mask) -> Floats:
    ordered = np.sort(np.where(is_counted, values, np.inf))
    middles = ordered[np.arange(len(values)), is_counted.sum(axis=1) // 2]
    return np.asarray(np.nan_to_num(middles, posinf=0), np.float64)


def _spread(normals: Floats, is_counted: Mask) -> Floats:
    shares = is_counted / is_counted.sum(axis=1, keepdims=True).clip(1)
    mean = np.einsum("pi,pij->pj", shares, normals)
    return np.asarray(np.maximum(shares.sum(axis=1) - dots(mean, mean), 0))
