"""Tells ground that moved from a surface that was stripped or covered, and looks much the same."""

import numpy as np

from ..model.arrays import Floats
from .body import rigid_fit
from .nodes import Nodes

# Shares of a piece's movement. No ground goes into its slope by the first while it goes back into
# the hill by the second.
INWARD, BACKWARD = 0.5, 0.2
# Movement that is across the surface by this share is as an even loss or gain would be. Nothing
# settles on a wall, so a gain must also rise by the second.
ACROSS, RISING = 0.8, 0.5
# It is then believed only of a block: this share of it kept its shape, and its vectors miss one
# rigid motion by at most this share of their length, or by their errors.
KEPT_SHARE, RIGID_SHARE = 0.5, 0.05


def is_resurfaced(piece: Nodes, outward: Floats) -> bool:
    """`outward` has the ground's normal at each node."""
    weights = piece.weight / (piece.weight @ piece.length)
    across, mean = weights @ (piece.shift * outward).sum(axis=1), weights @ piece.shift
    facing = (piece.weight @ outward)[:2]
    if across < -INWARD and mean[:2] @ facing < -BACKWARD * np.linalg.norm(facing):
        return True
    if across > -ACROSS and (across < ACROSS or mean[2] < RISING):
        return False
    allowed = np.maximum(RIGID_SHARE * piece.length, piece.error)
    is_rigid = piece.median(rigid_fit(piece).misses / allowed) < 1
    return not (is_rigid and np.average(piece.kept_shape, weights=piece.weight) >= KEPT_SHARE)
