"""The windows that the core found again in the later epoch, and the vectors that they give."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..model.arrays import Floats, Mask, Rows, Singles
from ..runtime.rows import by_rows

NONE = -1  # in place of a node's number, or a piece's


@dataclass(frozen=True, eq=False)
class Nodes:
    """One row for each window, in metres."""

    centre: Floats
    shift: Floats  # along the directions that are fixed
    covariance: Singles  # as the fit alone has it
    fixed: Singles  # projects a vector onto the directions that the relief fixes
    radius: Floats
    kept_shape: Mask
    weight: Floats  # in proportion to the ground that takes its vector
    error: Floats  # at 95%, along the directions that are fixed; zero until it is calibrated

    def __len__(self) -> int:
        return len(self.radius)

    def __getitem__(self, rows: Rows | Mask) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def joined(self, *others: Self) -> Self:
        columns = ([getattr(own, f.name) for own in (self, *others)] for f in fields(self))
        return type(self)(*map(np.concatenate, columns))

    def median(self, values: Floats | Rows) -> float:
        """Of a value for each node, by the ground that they stand for."""
        order = np.argsort(values)
        running = np.cumsum(self.weight[order])
        return float(values[order[np.searchsorted(running, running[-1] / 2)]])

    def with_error(self, error: Floats) -> Self:
        return replace(self, error=error)

    @cached_property
    def length(self) -> Floats:
        return np.asarray(np.linalg.norm(self.shift, axis=1))

    @cached_property
    def directions(self) -> Rows:
        """How many of the three are fixed."""
        return np.asarray(np.trace(self.fixed, axis1=1, axis2=2).round(), np.intp)

    @cached_property
    def pairs(self) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
        """Those whose windows overlap, and are among each other's nearest."""
        near = _core.Index(self.centre).around(self.centre)
        touches = near.distance[:, 1:] < 2 * self.radius[:, None]
        own = np.arange(len(self), dtype=np.uint32).repeat(touches.sum(axis=1))
        return own, near.row[:, 1:][touches]


@dataclass(frozen=True, eq=False)
class Tracked:
    """`node` and `vector` have a row for each of some places on the earlier ground."""

    nodes: Nodes
    node: Rows
    vector: Singles

    @classmethod
    def between(cls, earlier: Floats, later: Floats, places: Floats) -> Self:
        return cls.of(_core.track(earlier, later, places))

    @classmethod
    def of(cls, found: "_core.Track") -> Self:
        radius, node = found.radius.astype(np.float64), found.node.astype(np.intp)
        nodes = Nodes(
            found.centre,
            found.shift.astype(np.float64),
            found.covariance.reshape(-1, 3, 3),
            found.fixed.reshape(-1, 3, 3),
            radius,
            found.kept_shape,
            np.bincount(node[node != NONE], minlength=len(radius)) * radius**2,
            np.zeros(len(radius)),
        )
        return cls(nodes, node, found.vector).only(nodes.weight > 0)

    def of_places(self, values: Floats | Rows | Mask, otherwise: float) -> Floats:
        """From a value for each node."""
        return np.asarray(by_rows(np.append(values, otherwise).take, self.node))

    def only(self, is_kept: Mask) -> Self:
        """Of the nodes. The places of the others lose their vectors."""
        if is_kept.all():
            return self
        numbers = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, NONE), NONE)

        def kept(node: Rows, vector: Singles) -> tuple[Rows, Singles]:
            node = numbers[node]
            return node, np.where(node[:, None] == NONE, np.float32(np.nan), vector)

        node, vector = by_rows(kept, self.node, self.vector)
        return replace(self, nodes=self.nodes[is_kept], node=node, vector=vector)

    @property
    def whole_errors(self) -> Floats:
        """Of each place; infinite unless all three directions are fixed."""
        nodes = self.nodes
        return self.of_places(np.where(nodes.directions == 3, nodes.error, np.inf), np.inf)

    def combined(self, other: Self, takes_other: Mask) -> Self:
        """Of the same places. A node goes if all of its places take the other side's vectors."""
        node = np.where(takes_other, other.node + len(self.nodes), self.node)
        vector = np.where(takes_other[:, None], other.vector, self.vector)
        both = type(self)(self.nodes.joined(other.nodes), node, vector)
        offered = np.concatenate([self.node, other.node[other.node != NONE] + len(self.nodes)])
        numbers = np.arange(len(both.nodes))
        return both.only(np.isin(numbers, node) | ~np.isin(numbers, offered))
