"""Pieces: nodes that touch, and that moved one way by more than their errors."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..model.arrays import Floats, Mask, Rows
from ..runtime.rows import by_rows
from .nodes import NONE, Nodes

ONE_WAY = 0.95  # the least cosine between neighbouring vectors of one piece
# How far a piece's vectors must together exceed their errors, in errors, and the most that one
# counts for. Chance makes some vectors significant, and their neighbours with them, but only just.
LEAST_EVIDENCE, MOST_EXCESS = 25.0, 3.0
LEAST_JOINED = 1.0  # the evidence of a piece that may be part of a body
TEXTURE_SAY = 0.12  # of a node that changed its shape: those lie closer together, and err more


class Pieces(NamedTuple):
    label: Rows  # of each node, or `NONE`
    evidence: Floats  # of each piece

    def members(self) -> list[Rows]:
        order = np.argsort(self.label, kind="stable")
        return np.split(order, np.searchsorted(self.label[order], range(len(self.evidence))))[1:]

    @property
    def is_moving(self) -> Mask:
        """Of each node: whether it is in a piece that chance would not make."""
        return np.append(self.evidence >= LEAST_EVIDENCE, False)[self.label]


def pieces_of(nodes: Nodes, error: Floats) -> Pieces:
    is_significant = nodes.length > error
    are_both = is_significant[nodes.pairs[0]] & is_significant[nodes.pairs[1]]
    one, other = (rows[are_both] for rows in nodes.pairs)

    def go_one_way(one: Rows, other: Rows) -> Mask:
        products = np.einsum("ij,ij->i", nodes.shift[one], nodes.shift[other])
        return np.asarray(products > ONE_WAY * nodes.length[one] * nodes.length[other])

    is_linked = by_rows(go_one_way, one, other)
    links = coo_array((is_linked[is_linked], (one[is_linked], other[is_linked])), (len(nodes),) * 2)
    parts = connected_components(links, directed=False)[1]
    label = np.full(len(nodes), NONE)
    label[is_significant] = np.unique(parts[is_significant], return_inverse=True)[1]
    excess = np.minimum(nodes.length / error - 1, MOST_EXCESS)
    excess *= np.where(nodes.kept_shape, 1, TEXTURE_SAY)
    return Pieces(label, np.bincount(label[is_significant], excess[is_significant]).astype(float))
