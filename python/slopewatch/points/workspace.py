"""One command's run in tiles: its memory, its scratch folder and its workers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .. import __version__
from ..io.atomic import together
from ..io.clouds import files_of, likely_points, open_stream
from ..io.columns import Columns
from ..io.limits import Stamp, check_readable, require_unchanged, stamps_of
from ..io.rasters import is_raster
from ..io.stream import Stream
from ..model.options import ReadOptions, TilingOptions
from ..model.provenance import Provenance
from ..runtime.memory import keep_no_large_blocks, trim_heap, watched
from ..runtime.progress import stage
from .budget import Appetite, Budget, budget_for, fits_in_one_piece
from .cluster import Arrays, Runner, Work, runner_at
from .pages import Store, Tile, write_store
from .scratch import Saved, Scratch, digest, scratch_for

Result = TypeVar("Result")

# Bytes for each point of a piece, while it is decoded, sorted and written.
PIECE_COST = 600
MOST_PIECE, LAZ_CHUNKS = 2_000_000, 100_000


@dataclass
class Job:
    budget: Budget
    reading: ReadOptions
    scratch: Scratch
    runner: Runner
    _was_done: dict[str, bool] = field(default_factory=dict)  # for each step, before this run

    @property
    def room(self) -> int:
        return self.budget.room

    @property
    def piece(self) -> int:
        points = min(self.room // PIECE_COST, MOST_PIECE)
        return points // LAZ_CHUNKS * LAZ_CHUNKS or points

    def stream(self, path: Path, target: Path | None = None) -> Stream:
        return open_stream(path, self.reading, self.piece, target)

    def store(self, key: object, runs: Callable[[], Iterable[Columns]], most_points: int) -> Store:
        entry = self.scratch.keep(
            (key, self.piece), lambda draft: write_store(draft, runs(), most_points)
        )
        trim_heap()
        return Store.open(entry)

    def each(
        self,
        title: str,
        key: object,
        tiles: Sequence[Tile],
        function: Callable[..., Arrays],
        arguments: Callable[[Tile], Sequence[Any]],
    ) -> list[Saved]:
        """A function's arrays for each tile. Those that an earlier run finished are not redone."""
        keys = [(function.__name__, key, tile) for tile in tiles]
        left = [number for number, own in enumerate(keys) if not self.scratch.has(own)]
        for own in keys:
            self._was_done.setdefault(digest(own), self.scratch.has(own))
        with stage(title) as advance:
            done = len(tiles) - len(left)
            for number, arrays in self.runner(
                left, lambda at: Work(function, arguments(tiles[at]))
            ):
                self.scratch.keep(keys[number], partial(Saved.write, arrays=arrays))
                del arrays
                trim_heap()
                advance((done := done + 1) / len(tiles))
        return [self.scratch.entry(own) for own in keys]

    def recorded(self, provenance: Provenance) -> Provenance:
        return provenance.after("tiles", {"max_memory_bytes": self.budget.limit})

    def as_json(self) -> dict[str, int]:
        steps = {"steps": len(self._was_done), "resumed": sum(self._was_done.values())}
        return {"max_memory_bytes": self.budget.limit, **steps}


def within_memory(
    work: Callable[[Job | None], Result],
    options: TilingOptions,
    appetite: Appetite,
    inputs: Sequence[Path],
    reading: ReadOptions,
    target: Path,
) -> Result:
    """Does `work` in one piece, with no job, or else in tiles. Its outputs appear `together`."""
    if options == TilingOptions():
        clouds = [likely_points(path) for path in inputs if not is_raster(path)]
        if not clouds or fits_in_one_piece(appetite, max(clouds)):
            # A grid's size is known only once the points are, and may yet be too much.
            with suppress(*[MemoryError] if clouds else []), watched(), together():
                return work(None)
    with _job(budget_for(options, appetite), options.scheduler, inputs, reading, target) as job:
        return work(job)


@contextmanager
def _job(
    budget: Budget,
    scheduler: str | None,
    inputs: Sequence[Path],
    reading: ReadOptions,
    target: Path,
) -> Iterator[Job]:
    stamps = _stamps(inputs)
    keep_no_large_blocks()
    with (
        runner_at(scheduler) as runner,
        scratch_for(target, (__version__, stamps, reading)) as scratch,
        together(token=digest(target.resolve())),
    ):
        yield Job(budget, reading, scratch, runner)
        require_unchanged(stamps, _stamps(inputs))


def _stamps(inputs: Sequence[Path]) -> list[Stamp]:
    files = [file for path in inputs for file in files_of(path)]
    for file in files:
        check_readable(file)
    files += [file.with_suffix(".prj") for file in files if file.with_suffix(".prj").exists()]
    return stamps_of(files)


def pooled_median(tiles: list[Saved], values: int, count: int) -> float:
    """Of the tiles' samples, where each tile has the `count` of what it took its sample from."""
    samples = [tile[values] for tile in tiles]
    weights = [
        np.full(len(s), t[count] / max(len(s), 1)) for s, t in zip(samples, tiles, strict=True)
    ]
    order = np.argsort(pooled := np.concatenate(samples))
    running = np.cumsum(np.concatenate(weights)[order])
    return float(pooled[order[np.searchsorted(running, running[-1] / 2 * (1 - 1e-9))]])
