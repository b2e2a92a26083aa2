"""A scan on disk, and its ground."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ..ground.filtering import last_returns, no_ground, with_classes
from ..io.clouds import write_stream
from ..io.columns import Columns
from ..io.laz_layers import LayeredFile
from ..io.stream import Stream
from ..model.arrays import Floats, Mask
from ..model.cloud import GROUND, LOW_OUTLIER, Cloud, count_in_class
from ..model.crs import require_lengths
from ..model.options import FilterOptions
from ..model.source import name_of, provenance_of, units_of, with_provenance
from ..points.pages import Store
from ..points.workspace import Job
from ..terrain.extent import without_strays
from .filtering import Found, find_ground


@dataclass(frozen=True)
class Scan:
    """A cloud's stream, and its points on disk in metres."""

    job: Job
    stream: Stream

    @cached_property
    def store(self) -> Store:
        def runs() -> Iterator[Columns]:
            for piece in self.stream.pieces():
                xyz = piece.xyz * units_of(piece).xyz
                yield {"xyz": xyz, "is_last": last_returns(piece), "is_ground": piece.is_ground}

        return self.job.store(provenance_of(self.stream.like).inputs, runs, self.stream.count)

    def filter(self, options: FilterOptions) -> Found:
        require_lengths(self.stream.like.crs, name_of(self.stream.like))
        return find_ground(self.job, self.store, self.stream.like, options)

    def write(
        self, found: Found, target: Path, ground_only: bool, layered: LayeredFile | None
    ) -> tuple[int, int]:
        """Returns how many points are ground, and how many low outliers, old and new."""
        low_outliers = 0

        def pieces() -> Iterator[Cloud]:
            nonlocal low_outliers
            first = 0
            for piece in self.stream.pieces():
                done = with_classes(piece, found.between(first, len(piece)), found.how)
                first, low_outliers = (
                    first + len(piece),
                    low_outliers + count_in_class(done, LOW_OUTLIER),
                )
                yield done.select(done.is_ground) if ground_only else done

        like = Ground(self, found).like
        like = replace(like, classification=np.zeros(len(like), np.uint8))
        count = found.ground if ground_only else self.stream.count
        write_stream(Stream(like, count, pieces), target, layered)
        return found.ground, low_outliers

    def ground(self, found: Found | None = None) -> "Ground":
        """As `found`; else the scan's own class 2, which is found first if it has none."""
        if found is None and not self.store.total("is_ground"):
            found = self.filter(FilterOptions())
        return Ground(self, found)


@dataclass(frozen=True)
class Ground:
    scan: Scan
    found: Found | None

    @property
    def like(self) -> Cloud:
        like = self.scan.stream.like
        history = (
            provenance_of(like).after("filter", self.found.how)
            if self.found
            else provenance_of(like)
        )
        return with_provenance(like, self.scan.job.recorded(history))

    def runs(self) -> Iterator[tuple[Floats, Mask]]:
        """All the points, and which are ground."""
        for first, run in self.scan.store.runs("xyz", "is_ground"):
            if self.found:
                run["is_ground"] = self.found.between(first, len(run["xyz"])) == GROUND
            yield run["xyz"], run["is_ground"]

    def stored(self, place: Callable[[Floats], Floats] = np.asarray, key: object = None) -> Store:
        """The ground alone, without strays. `key` tells what `place` does to the points."""
        job, whole = self.scan.job, self.scan.store
        sources = self.found and [tile.folder.name for tile in self.found.tiles]
        store = job.store(
            ("ground", whole, sources, key),
            lambda: ({"xyz": place(xyz.compress(chosen, axis=0))} for xyz, chosen in self.runs()),
            len(whole),
        )
        if len(store) < 3:
            raise no_ground(name_of(self.like), len(whole))
        sample = store.sample()[0]
        if len(without_strays(np.array(store.bounds), sample)) == 2:
            return store
        return job.store(
            ("without strays", store),
            lambda: ({"xyz": without_strays(run["xyz"], sample)} for _, run in store.runs("xyz")),
            len(store),
        )
