"""How a step gets its points, without knowing whether they are in memory.

A step asks a `Workspace` to cut its `Points` into tiles, has a function run on each tile's piece,
and puts the results together. A cloud that fits is the case of one tile.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..model.arrays import Floats, Mask
from ..model.paging import Array
from ..model.placement import Placement
from ..model.provenance import Provenance
from ..runtime.rows import Made, by_rows
from .pieces import EVERYWHERE, Cost, Lattice, Piece, Tile

Result = TypeVar("Result")
# Gives a flag of each point. In memory it is called only if a step asks for the flag.
Flag = Callable[[], Mask]


class Run(NamedTuple):
    """Points that follow each other in a cloud, in metres."""

    xyz: Floats
    flags: Mapping[str, Flag] = {}


class Tiling(NamedTuple):
    """How work went in tiles."""

    max_memory_bytes: int
    steps: int
    resumed: int  # the steps that an earlier run had done


class Points(ABC):
    """A cloud's coordinates in metres, and some flags. Its `repr` tells it from any other."""

    work: "Workspace"

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    @abstractmethod
    def bounds(self) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def sample(self) -> Floats:
        """Every so many of the points: as many as are at hand."""

    @abstractmethod
    def take(self, rows: NDArray[np.int64]) -> Floats:
        """The points at distinct, ascending places in the cloud."""

    @abstractmethod
    def runs(self, *flags: str) -> Iterator[tuple[int, Piece]]:
        """All the points in their order, each run with its first index."""

    @abstractmethod
    def blocks(self, *flags: str) -> Iterator[Piece]:
        """All the points in any order, which is quicker."""

    @abstractmethod
    def total(self, flag: str) -> int:
        """How many points have a flag."""

    @abstractmethod
    def read(self, tile: Tile, *flags: str) -> Piece:
        """The points of one of the tiles that the workspace cut."""

    @abstractmethod
    def near(self, centre: Floats, radius: float) -> Floats:
        """The points in a ball, in their order. If they do not fit, dense parts are thinned."""

    @abstractmethod
    def moved(self, placement: Placement) -> "Points": ...

    def seen_from(self, frame: Floats) -> "Points":
        """In the coordinates of a rigid frame."""
        return self.moved(Placement(np.linalg.inv(frame).astype(np.float64)))

    def every(self, step: int) -> Floats:
        return self.take(np.arange(0, len(self), step))

    @cached_property
    def origin(self) -> tuple[float, ...]:
        """What a kernel would choose for the whole cloud. Pieces that are given it agree."""
        return tuple(_core.origin_amid(self.every(_core.origin_stride(len(self)))))


class Workspace(ABC):
    """Where points are kept, and their pieces worked on."""

    @property
    @abstractmethod
    def room(self) -> float:
        """Bytes for all arrays together."""

    @property
    @abstractmethod
    def run_length(self) -> int:
        """The most points to decode at once."""

    @abstractmethod
    def hold(self, key: object, runs: Callable[[], Iterable[Run]], most_points: int) -> Points:
        """The `repr` of a key must tell all that the points depend on. `None` is like no other."""

    @abstractmethod
    def fits(self, points: Points, cost: Cost) -> bool:
        """Whether one tile holds them all."""

    @abstractmethod
    def cut(
        self, clouds: Sequence[Points], cost: Cost, lattice: Lattice, within: Tile = EVERYWHERE
    ) -> list[Tile]:
        """Tiles that each fit. Their cores fill that of `within`, and they have its halo."""

    @abstractmethod
    def each(
        self,
        title: str,
        key: object,
        tiles: Sequence[Tile],
        function: Callable[..., Result],
        arguments: Callable[[Tile], Sequence[Any]],
    ) -> Sequence[Result]:
        """A function's result for each tile, which must be nothing but named arrays and numbers.

        It may run on another machine, or have been run before: the `repr` of `key` must tell all
        that it depends on.
        """

    def by_rows(self, function: Callable[..., Made], *arrays: Array, halo: int) -> Made:
        """As the plain `by_rows`, for work that is worth sending to another machine."""
        return by_rows(function, *arrays, halo=halo)

    @property
    def folder(self) -> Path | None:
        """Where arrays go that do not fit in memory; see `model.paging`."""
        return None

    def most(self, cost: float) -> float:
        """How many things of so many bytes there is room for."""
        return self.room / cost

    def most_before_drawing(self, cost: float) -> float:
        """The same, of things that cost less than half as much once pictures are drawn."""
        return self.most(cost)

    def expect(self, size: float) -> None:  # noqa: B027
        """May raise `MemoryError` before so many bytes are taken, to start again on disk."""

    @property
    def tiling(self) -> Tiling | None:
        return None

    def recorded(self, provenance: Provenance) -> Provenance:
        """With the limit, if there is one, since results may depend on it."""
        if self.tiling is None:
            return provenance
        return provenance.after("tiles", {"max_memory_bytes": self.tiling.max_memory_bytes})
