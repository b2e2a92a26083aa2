"""Points in memory, where every step has one piece."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..io.limits import WHOLE
from ..model.arrays import Floats
from ..model.cloud import bounds_of
from ..model.frames import into_frame
from ..model.placement import Placement
from ..runtime.memory import is_available
from ..runtime.progress import piece_progress, stage
from .interface import Flag, Points, Result, Run, Workspace
from .pieces import EVERYWHERE, Cost, Lattice, Piece, Tile


@dataclass(frozen=True)
class InMemory(Workspace):
    can_fall_back: bool = False  # whoever made it will start again on disk after a `MemoryError`

    @property
    def room(self) -> float:
        return math.inf

    @property
    def run_length(self) -> int:
        return WHOLE

    def hold(self, key: object, runs: Callable[[], Iterable[Run]], most_points: int) -> Points:
        run, *others = runs()
        if others:
            assert not run.flags, "only points without flags come in several runs"
            run = Run(np.concatenate([own.xyz for own in (run, *others)]))
        return HeldPoints(self, np.ascontiguousarray(run.xyz), run.flags)

    def fits(self, points: Points, cost: Cost) -> bool:
        return True

    def cut(
        self, clouds: Sequence[Points], cost: Cost, lattice: Lattice, within: Tile = EVERYWHERE
    ) -> list[Tile]:
        return [within]

    def each(
        self,
        title: str,
        key: object,
        tiles: Sequence[Tile],
        function: Callable[..., Result],
        arguments: Callable[[Tile], Sequence[Any]],
    ) -> Sequence[Result]:
        with stage(title) as advance:
            entered = piece_progress.set(advance)
            try:
                return [function(*arguments(tile)) for tile in tiles]
            finally:
                piece_progress.reset(entered)

    def expect(self, size: float) -> None:
        if self.can_fall_back and not is_available(size):
            raise MemoryError


IN_MEMORY = InMemory()


class HeldPoints(Points):
    def __init__(self, work: Workspace, xyz: Floats, flags: Mapping[str, Flag]) -> None:
        self.work, self._whole, self._flags = work, Piece(xyz), flags

    def __len__(self) -> int:
        return len(self._whole.xyz)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        return bounds_of(self._whole.xyz)

    def sample(self) -> Floats:
        return self._whole.xyz

    def take(self, rows: NDArray[np.int64]) -> Floats:
        return self._whole.xyz.take(rows, axis=0)

    def runs(self, *flags: str) -> Iterator[tuple[int, Piece]]:
        yield 0, self.read(EVERYWHERE, *flags)

    def blocks(self, *flags: str) -> Iterator[Piece]:
        yield self.read(EVERYWHERE, *flags)

    def total(self, flag: str) -> int:
        return int(np.count_nonzero(self._flags[flag]()))

    def read(self, tile: Tile, *flags: str) -> Piece:
        return replace(self._whole, flags={name: self._flags[name]() for name in flags})

    def near(self, centre: Floats, radius: float) -> Floats:
        return self._whole.xyz.take(self._whole.tree.within(centre.tolist(), radius), axis=0)

    def moved(self, placement: Placement) -> Points:
        return HeldPoints(self.work, placement.put(self._whole.xyz), self._flags)

    def seen_from(self, frame: Floats) -> Points:
        return HeldPoints(self.work, into_frame(frame, self._whole.xyz), self._flags)
