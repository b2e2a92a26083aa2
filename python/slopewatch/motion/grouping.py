"""Joins pieces into bodies. Shadows and broken ground cut one slide into many pieces."""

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


def bodies_among(nodes: Nodes) -> list[Rows]:
    """Each one's nodes."""
    pieces = pieces_of(nodes, np.where(_in_halo(nodes), np.inf, nodes.error))
    members = pieces.members()
    waiting = [members[at] for at in np.argsort(-pieces.evidence, kind="stable")]
    evidence = np.sort(pieces.evidence)[::-1]
    is_free = evidence >= LEAST_JOINED
    still = nodes[pieces.label == NONE]
    still_tree, bodies = cKDTree(still.centre), []
    middles = np.array([nodes.centre[rows].mean(axis=0) for rows in waiting]).reshape(-1, 3)
    sizes = np.array([np.linalg.norm(np.ptp(nodes.centre[rows], axis=0)) for rows in waiting])

    def adjoins(body: Nodes, tree: cKDTree, piece: Nodes, reach: float) -> bool:
        gaps, nearest = tree.query(piece.centre)
        own = np.argsort(gaps, kind="stable")[:COMPARED_NODES]
        ends = np.array([piece.centre[own[0]], body.centre[nearest[own[0]]]])
        theirs = tree.query(ends[1], range(1, min(COMPARED_NODES, len(body)) + 1))[1]
        sides = np.median(piece.shift[own], axis=0), np.median(body.shift[theirs], axis=0)
        wholes = np.median(piece.shift, axis=0), np.median(body.shift, axis=0)
        radius = BARRING_SHARE * gaps[own[0]]
        between = still[np.array(still_tree.query_ball_point(ends.mean(axis=0), radius), np.intp)]
        is_sure = (
            np.maximum(between.error, between.length)
            < STILL_SHARE * np.linalg.norm(sides, axis=1).min()
        )
        is_barred = (between.radius[is_sure] ** 2).sum() > radius**2
        is_alike = _are_alike(*sides) or _are_alike(*wholes)
        return bool(gaps[own[0]] < reach and is_alike and not is_barred)

    for seed in np.flatnonzero(evidence >= LEAST_EVIDENCE):
        joining, rows = [seed] if is_free[seed] else [], np.empty(0, np.intp)
        while joining:
            is_free[joining] = False
            rows = np.concatenate([rows, *(waiting[at] for at in joining)])
            body = nodes[rows]
            tree, reach = cKDTree(body.centre), _reach_of(body.centre, body.radius)
            near = np.flatnonzero(is_free & (tree.query(middles)[0] < reach + sizes))
            joining = [at for at in near if adjoins(body, tree, nodes[waiting[at]], reach)]
        bodies += [rows] if len(rows) else []
    return bodies


def _in_halo(nodes: Nodes) -> Mask:
    """Windows blur a body's edge, which lies where its vectors have half their length."""
    (one, other), longest = nodes.pairs, nodes.length - nodes.error
    for _ in range(BLURRED_RINGS):
        np.maximum.at(longest, one, longest[other])
    return nodes.length < longest / 2


def _are_alike(one: Floats, other: Floats) -> bool:
    slower, faster = sorted(np.linalg.norm([one, other], axis=1))
    return bool(one @ other > ALIKE_COSINE * slower * faster and faster < MOST_RATIO * slower)


def _reach_of(centres: Floats, radii: Floats) -> float:
    return float(max(GAP_RADII * np.median(radii), GAP_SIZES * np.sqrt(centres.var(axis=0).sum())))
