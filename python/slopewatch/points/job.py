"""Chooses the workspace for a piece of work, before any point is read."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Self

from .. import __version__
from ..io.atomic import together
from ..io.clouds import likely_points, stamps_of_sources
from ..io.limits import Stamp, require_unchanged, stamps_of
from ..io.raster_kinds import is_raster
from ..model.options import TilingOptions
from ..runtime.memory import within
from .budget import Appetite, budget_for, fits_in_one_piece
from .cluster import runner_at
from .disk import OnDisk
from .held import IN_MEMORY, InMemory
from .interface import Result, Workspace
from .scratch import digest, passing_scratch, scratch_for


@dataclass(frozen=True)
class Job:
    """With a `target`, outputs appear together, and a run on disk that is killed can resume."""

    appetite: Appetite
    tiling: TilingOptions
    inputs: Sequence[Path]
    target: Path | None = None
    scratch: Path | None = None  # for a job with no target; among the temporary files if not given

    @classmethod
    def on(
        cls,
        sources: Iterable[object],
        appetite: Appetite,
        tiling: TilingOptions | None,
    ) -> Self:
        """For the API, where a source may be a path or be in memory already."""
        paths = [Path(source) for source in sources if isinstance(source, str | PathLike)]
        return cls(appetite, tiling or TilingOptions(), paths)

    def run(self, act: Callable[[Workspace], Result]) -> Result:
        if self._fits_in_memory():
            # A grid's size is known only once the points are, and may yet be too much.
            work = InMemory(can_fall_back=bool(self.inputs))
            with suppress(*[MemoryError] if work.can_fall_back else []), self._outputs(None):
                return act(work)
        with self._on_disk() as paged:
            return act(paged)

    def workspace(self) -> AbstractContextManager[Workspace]:
        """For work that cannot start again."""
        return nullcontext(IN_MEMORY) if self._fits_in_memory() else self._on_disk()

    @cached_property
    def _clouds(self) -> list[Path]:
        return [path for path in self.inputs if not is_raster(path)]

    def _fits_in_memory(self) -> bool:
        if self.tiling != TilingOptions():
            return False
        counts = [likely_points(path) for path in self._clouds]
        return not counts or fits_in_one_piece(self.appetite, max(counts))

    def _stamps(self) -> list[Stamp]:
        from ..io.rasters import raster_files

        rasters = [path for path in self.inputs if path not in self._clouds]
        files = [file for path in rasters for file in raster_files(path)]
        return stamps_of_sources(self._clouds) + stamps_of(files)

    def _outputs(self, token: str | None) -> AbstractContextManager[object]:
        return together(token=token) if self.target else nullcontext()

    @contextmanager
    def _on_disk(self) -> Iterator[Workspace]:
        budget, stamps = budget_for(self.tiling, self.appetite), self._stamps()
        with (
            within(budget.room),
            runner_at(self.tiling.scheduler) as runner,
            scratch_for(self.target, (__version__, stamps))
            if self.target
            else passing_scratch(self.scratch) as scratch,
            self._outputs(digest(self.target.resolve()) if self.target else None),
        ):
            yield OnDisk(budget, scratch, runner)
            require_unchanged(stamps, self._stamps())
