"""Matches that the core found, but that are not movement."""

from itertools import compress

import numpy as np

from ..model.arrays import Floats, Mask
from ..model.gravity import goes_into_hill
from ..model.paging import at_most
from ..points.facing import directions_at
from .body import rigid_fit
from .nodes import NONE, Nodes
from .pieces import LEAST_JOINED, pieces_of

# Movement that is across the surface by this share is as an even loss or gain would be. Nothing
# settles on a wall, so a gain must also rise by the second.
ACROSS, RISING = 0.8, 0.5
# It is then believed only of a block: this share of it has its old relief, and its vectors miss one
# rigid motion by at most this share of their length, or by their errors.
KEPT_SHARE, RIGID_SHARE = 0.5, 0.05
DOUBTED_RINGS = 4  # of the nodes around resurfaced ground, which go with it if they changed shape
FACING_POINTS = 30_000  # that show which side of the ground is air
FAR_RADII = 0.6  # of a window, beyond which its ground had to be searched for


def resurfaced(nodes: Nodes, ground: Floats, scanners: Floats) -> Mask:
    """A surface that was stripped or covered can look much as it did."""
    pieces, found = pieces_of(nodes, nodes.error), np.zeros(len(nodes), bool)
    if judged := list(compress(pieces.members(), pieces.evidence >= LEAST_JOINED)):
        facing = at_most(ground, FACING_POINTS)
        outward = np.nan_to_num(directions_at(nodes.centre, facing, scanners, True).normal)
        for rows in judged:
            found[rows] = _is_resurfaced(nodes[rows], outward[rows].astype(np.float64))
        one, other = nodes.pairs
        for _ in range(DOUBTED_RINGS):
            found[one[found[other] & ~nodes.kept_shape[one]]] = True
    return found


def far_and_plain(nodes: Nodes) -> Mask:
    """Far from its place, one ridge or plane looks like any other."""
    return np.asarray(_is_far(nodes) & (nodes.directions < 3))


def far_and_alone(nodes: Nodes, in_body: Mask) -> Mask:
    """So may a little texture, unless it went with a body."""
    label = pieces_of(nodes, nodes.error).label
    is_borne_out = np.isin(label, label[in_body]) & (label != NONE)
    return np.asarray(_is_far(nodes) & ~nodes.kept_shape & ~is_borne_out)


def _is_far(nodes: Nodes) -> Mask:
    return nodes.length > FAR_RADII * nodes.radius


def _is_resurfaced(piece: Nodes, outward: Floats) -> bool:
    """`outward` has the ground's normal at each node."""
    weights = piece.weight / (piece.weight @ piece.length)
    across, mean = weights @ (piece.shift * outward).sum(axis=1), weights @ piece.shift
    if goes_into_hill(mean, across, piece.weight @ outward):
        return True
    if across > -ACROSS and (across < ACROSS or mean[2] < RISING):
        return False
    allowed = np.maximum(RIGID_SHARE * piece.length, piece.error)
    is_rigid = piece.median(rigid_fit(piece).misses / allowed) < 1
    is_same = piece.kept_shape & (piece.directions == 3)
    return not (is_rigid and np.average(is_same, weights=piece.weight) >= KEPT_SHARE)
