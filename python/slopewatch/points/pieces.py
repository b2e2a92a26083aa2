"""Tiles of space, and the pieces of a cloud that lie in them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..model.arrays import Floats, Mask, Singles

# Widths of a halo at which a point is as likely to be kept as the `crowding` says.
NEUTRAL_GAP = 1 / 8
# Keeps the chance of a point on the core's very face finite.
LEAST_REMOTENESS = 1e-3


class Tile(NamedTuple):
    """A core, which holds its low faces and not its high ones, and a halo around it. In metres."""

    low: tuple[float, ...]
    high: tuple[float, ...]
    halo: float = 0.0
    crowding: float = math.inf  # points to a cube that the halo keeps, beside the core

    def gaps(self, xyz: Floats) -> Singles:
        """How far outside the core each point is; negative inside it."""
        return _core.gaps_to_box(xyz, self.low, self.high)

    def reaches(self, gaps: Singles) -> Mask:
        return gaps < self.halo

    def shares(self, gaps: Singles, crowds: NDArray[np.uint16]) -> Floats:
        """The chance of each point to be kept. Dense and distant parts of the halo go first."""
        remoteness = (gaps / NEUTRAL_GAP / self.halo) ** 2 + LEAST_REMOTENESS
        return np.where(gaps < 0, 1.0, np.minimum(self.crowding / (crowds * remoteness), 1.0))


EVERYWHERE = Tile((-math.inf,) * 3, (math.inf,) * 3)


class Cost(NamedTuple):
    """Bytes that the work on a tile takes."""

    point: float
    cube: float = 0.0  # for each 10 cm cube that holds any
    square_metre: float = 0.0
    is_alone: bool = False  # no map is in memory at this step, so it may take most of the room


class Lattice(NamedTuple):
    """Where cuts may fall. Height is cut too if `in_3d`, but only where it is twice the width."""

    corner: Sequence[float] | Floats
    step: float
    in_3d: bool


@dataclass(frozen=True, eq=False)
class Piece:
    """The points of a tile and its halo. Without `rows`, it is the whole cloud in its order."""

    xyz: Floats
    flags: dict[str, Mask] = field(default_factory=dict)
    rows: NDArray[np.uint32] | None = None  # where each point stands in the cloud
    is_core: Mask | None = None
    # Shared by the pieces of the same points, so that their tree is built only once.
    trees: list[_core.Index] = field(default_factory=list)

    @property
    def tree(self) -> _core.Index:
        if not self.trees:
            self.trees.append(_core.Index(self.xyz))
        return self.trees[0]

    def in_order(self) -> "Piece":
        """In the cloud's order, for work whose ties go to the first point."""
        if self.rows is None or self.is_core is None:
            return self
        order = np.argsort(self.rows)
        flags = {name: values[order] for name, values in self.flags.items()}
        return Piece(self.xyz.take(order, axis=0), flags, self.rows[order], self.is_core[order])

    def of_core(self, values: NDArray[Any]) -> NDArray[Any]:
        return values if self.is_core is None else values.compress(self.is_core, axis=0)
