"""One command's run in tiles: its memory, its scratch folder and its workers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from .. import __version__
from ..allocator import keep_no_large_blocks, trim_heap
from ..io.atomic import together
from ..io.clouds import files_of, likely_points, open_stream
from ..io.limits import check_readable
from ..io.rasters import is_raster
from ..io.stream import Stream
from ..options import ReadOptions, TilingOptions
from ..progress import stage
from ..provenance import Provenance
from .cluster import Arrays, Runner, Work, runner_at
from .memory import Appetite, Budget, budget_for
from .scratch import Saved, Scratch, digest, scratch_for
from .store import Columns, Store, Tile, write_store

# Bytes for each point of a piece, while it is decoded, sorted and written.
PIECE_COST = 600
MOST_PIECE = 2_000_000


@dataclass
class Job:
    budget: Budget
    reading: ReadOptions
    scratch: Scratch
    runner: Runner
    tiles: int = 0
    resumed: int = 0

    @property
    def room(self) -> int:
        return self.budget.room

    @property
    def piece(self) -> int:
        return min(self.room // PIECE_COST, MOST_PIECE)

    def stream(self, path: Path, target: Path | None = None) -> Stream:
        return open_stream(path, self.reading, self.piece, target)

    def store(self, key: object, runs: Callable[[], Iterable[Columns]], most_points: int) -> Store:
        entry = self.scratch.keep(key, lambda draft: write_store(draft, runs(), most_points))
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
        self.tiles, self.resumed = self.tiles + len(tiles), self.resumed + len(tiles) - len(left)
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
        return {"max_memory_bytes": self.budget.limit, "tiles": self.tiles, "resumed": self.resumed}


@contextmanager
def job_for(
    options: TilingOptions,
    appetite: Appetite,
    inputs: Sequence[Path],
    reading: ReadOptions,
    target: Path,
) -> Iterator[Job | None]:
    """`None` if the inputs are to be worked on in one piece. All outputs appear `together`."""

    def points() -> int:
        return max((likely_points(path) for path in inputs if not is_raster(path)), default=0)

    budget = budget_for(options, appetite, points)
    if budget is None:
        with together():
            yield None
        return
    files = [file for path in inputs for file in files_of(path)]
    for file in files:
        check_readable(file)
    sidecars = [file.with_suffix(".prj") for file in files if file.with_suffix(".prj").exists()]
    stamps = [(f.resolve(), f.stat().st_size, f.stat().st_mtime_ns) for f in files + sidecars]
    keep_no_large_blocks()
    with (
        runner_at(options.scheduler) as runner,
        scratch_for(target, (__version__, stamps, reading)) as scratch,
        together(token=digest(target.resolve())),
    ):
        yield Job(budget, reading, scratch, runner)
