"""The workspace of a cloud that does not fit: pages on disk, and a tile at a time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, cast
from uuid import uuid4

from ..model.paging import Array, folder_of, let_go
from ..runtime.memory import trim_heap
from ..runtime.progress import stage
from ..runtime.rows import Band, Made, Stack, bands_for
from .budget import Budget
from .cluster import Runner, Work, run_here
from .cutting import Sample, cut_tiles
from .interface import Points, Result, Run, Tiling, Workspace
from .pages import PagedPoints, write_pages
from .pieces import EVERYWHERE, Cost, Lattice, Tile
from .raster_points import RasterPoints
from .scratch import Saved, Scratch, digest

# Bytes for each point of a run, while it is decoded, sorted and written.
RUN_COST = 600
LONGEST_RUN = 2_000_000
# Points. Runs that end with a chunk of a LAZ file are decoded faster.
LAZ_CHUNKS = 100_000
SENT_COST = 500  # bytes for each cell of a band that goes to a cluster, with those that wait


@dataclass(eq=False)
class OnDisk(Workspace):
    budget: Budget
    scratch: Scratch
    runner: Runner
    _was_done: dict[str, bool] = field(default_factory=dict)  # for each step, before this run

    @property
    def room(self) -> float:
        return self.budget.room

    @property
    def run_length(self) -> int:
        points = min(self.budget.room // RUN_COST, LONGEST_RUN)
        return points // LAZ_CHUNKS * LAZ_CHUNKS or points

    @property
    def tiling(self) -> Tiling:
        return Tiling(self.budget.limit, len(self._was_done), sum(self._was_done.values()))

    def most_before_drawing(self, cost: float) -> float:
        return (self.room + self.budget.drawing) / cost

    def hold(self, key: object, runs: Callable[[], Iterable[Run]], most_points: int) -> Points:
        entry = self.scratch.keep(
            (uuid4() if key is None else key, self.run_length),
            lambda draft: write_pages(draft, runs(), most_points),
        )
        trim_heap()
        return PagedPoints(self, entry)

    def fits(self, points: Points, cost: Cost) -> bool:
        return bool(_sample_of(points).costs(cost).sum() <= self._room_for(cost))

    def cut(
        self, clouds: Sequence[Points], cost: Cost, lattice: Lattice, within: Tile = EVERYWHERE
    ) -> list[Tile]:
        return cut_tiles([*map(_sample_of, clouds)], self._room_for(cost), cost, lattice, within)

    def each(
        self,
        title: str,
        key: object,
        tiles: Sequence[Tile],
        function: Callable[..., Result],
        arguments: Callable[[Tile], Sequence[Any]],
    ) -> Sequence[Result]:
        keys = [digest((function.__name__, key, tile)) for tile in tiles]
        left = [number for number, own in enumerate(keys) if not self.scratch.has(own)]
        for own in keys:
            self._was_done.setdefault(own, self.scratch.has(own))
        with stage(title) as advance:
            done = len(tiles) - len(left)
            for number, result in self.runner(
                left, lambda at: Work(function, arguments(tiles[at]))
            ):
                self.scratch.keep(keys[number], partial(Saved.write, result=result))
                del result
                trim_heap()
                advance((done := done + 1) / len(tiles))
        return _Results([self.scratch.entry(own) for own in keys])

    def by_rows(self, function: Callable[..., Made], *arrays: Array, halo: int) -> Made:
        if self.runner is run_here:
            return super().by_rows(function, *arrays, halo=halo)
        bands = bands_for(arrays[0].shape, halo, 1, self.most(SENT_COST))

        def work(number: int) -> Work:
            parts = [values[bands[number].seen].copy() for values in arrays]
            let_go(*arrays)
            return Work(partial(Band.run, bands[number], function), parts)

        stack = Stack(len(arrays[0]), 1, folder_of(*arrays))
        for number, made in self.runner(range(len(bands)), work):
            stack.put(bands[number].own, made)
        return cast(Made, stack.whole)

    @property
    def folder(self) -> Path:
        return self.scratch.parent

    def _room_for(self, cost: Cost) -> float:
        return self.room * (self.budget.alone_share if cost.is_alone else self.budget.tile_share)


class _Results(Sequence[Any]):
    """Each is read anew when it is asked for, so that only those in use take memory."""

    def __init__(self, entries: list[Saved]) -> None:
        self._entries = entries

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, at: int | slice) -> Any:
        return _Results(self._entries[at]) if isinstance(at, slice) else self._entries[at].read()


def _sample_of(points: Points) -> Sample:
    points = points.held if isinstance(points, RasterPoints) else points
    assert isinstance(points, PagedPoints), "points stay in the workspace that holds them"
    return points.weighted_sample()
