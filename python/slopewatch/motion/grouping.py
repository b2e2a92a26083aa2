"""Joins pieces into bodies. Shadows and broken ground cut one slide into many pieces."""

from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import cKDTree

from ..model.arrays import Floats, Mask, Rows
from .nodes import NONE, Nodes
from .pieces import LEAST_EVIDENCE, LEAST_JOINED, pieces_of

# A body reaches across a gap of so many windows' radii, or so many times its own RMS radius.
GAP_RADII, GAP_SIZES = 8, 1.0
# Ground is still if its vector and error are under this share of the movement beside a gap. It bars
# the gap if its windows would cover a disc in the middle, with this share of the width as radius.
STILL_SHARE, BARRING_SHARE = 0.5, 0.35
COMPARED_NODES = 40  # on each side of a gap
BLURRED_RINGS = 2  # of nodes
ALIKE_COSINE, MOST_RATIO = 0.75, 6  # between the two sides' vectors, and between their lengths


class _Searchable(NamedTuple):
    nodes: Nodes
    tree: cKDTree

    @classmethod
    def of(cls, nodes: Nodes) -> Self:
        return cls(nodes, cKDTree(nodes.centre))


def bodies_among(nodes: Nodes) -> list[Rows]:
    """Each one's nodes. A body grows from the piece with the most evidence that is still free."""
    pieces = pieces_of(nodes, np.where(_in_halo(nodes), np.inf, nodes.error))
    members, is_free = pieces.members(), pieces.evidence >= LEAST_JOINED
    middles = np.array([nodes.centre[rows].mean(axis=0) for rows in members])
    sizes = np.array([np.linalg.norm(np.ptp(nodes.centre[rows], axis=0)) for rows in members])
    still, bodies = _Searchable.of(nodes[pieces.label == NONE]), []
    for seed in np.argsort(-pieces.evidence, kind="stable"):
        if pieces.evidence[seed] < LEAST_EVIDENCE or not is_free[seed]:
            continue
        joining, rows = [seed], np.empty(0, np.intp)
        while joining:
            is_free[joining] = False
            rows = np.concatenate([rows, *(members[at] for at in joining)])
            body, free = _Searchable.of(nodes[rows]), np.flatnonzero(is_free)
            near = free[body.tree.query(middles[free])[0] < _reach_of(body.nodes) + sizes[free]]
            joining = [at for at in near if _adjoins(body, nodes[members[at]], still)]
        bodies.append(rows)
    return bodies


def _adjoins(body: _Searchable, piece: Nodes, still: _Searchable) -> bool:
    gaps, nearest = body.tree.query(piece.centre)
    own = np.argsort(gaps, kind="stable")[:COMPARED_NODES]
    gap, start, end = gaps[own[0]], piece.centre[own[0]], body.nodes.centre[nearest[own[0]]]
    theirs = body.tree.query(end, range(1, min(COMPARED_NODES, len(body.nodes)) + 1))[1]
    sides = np.median(piece.shift[own], axis=0), np.median(body.nodes.shift[theirs], axis=0)
    wholes = np.median(piece.shift, axis=0), np.median(body.nodes.shift, axis=0)
    if gap > _reach_of(body.nodes) or not (_are_alike(*sides) or _are_alike(*wholes)):
        return False
    radius, slower = BARRING_SHARE * gap, np.linalg.norm(sides, axis=1).min()
    between = still.nodes[np.array(still.tree.query_ball_point((start + end) / 2, radius), np.intp)]
    is_still = np.maximum(between.error, between.length) < STILL_SHARE * slower
    return bool((between.radius[is_still] ** 2).sum() <= radius**2)


def _in_halo(nodes: Nodes) -> Mask:
    """Windows blur a body's edge, which lies where its vectors have half their length."""
    (one, other), longest = nodes.pairs, nodes.length - nodes.error
    for _ in range(BLURRED_RINGS):
        np.maximum.at(longest, one, longest[other])
    return nodes.length < longest / 2


def _are_alike(one: Floats, other: Floats) -> bool:
    slower, faster = sorted(np.linalg.norm([one, other], axis=1))
    return bool(one @ other > ALIKE_COSINE * slower * faster and faster < MOST_RATIO * slower)


def _reach_of(body: Nodes) -> float:
    size = np.sqrt(body.centre.var(axis=0).sum())
    return float(max(GAP_RADII * np.median(body.radius), GAP_SIZES * size))
