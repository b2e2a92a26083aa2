"""Points on disk, from which any box can be read back.

They are written as they come, in runs. Each run is sorted along a Z curve and cut into pages, and
only the pages' bounds and a sample of the points stay in memory.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from itertools import pairwise, product
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..io.columns import Columns
from ..model.arrays import Floats, Mask, Singles
from ..model.cloud import bounds_of
from ..model.frames import transform
from .scratch import Saved

PAGE, BLOCK_PAGES = 4096, 16
SAMPLES, SAMPLE_STEPS = 200_000, (8, 2048)
# `index` is a point's place in the input, and `crowd` how many of its run share its 10 cm cube.
# All other columns are flags.
KINDS: dict[str, Any] = {"xyz": (np.float64, 3), "index": np.uint32, "crowd": np.uint16}
STARTS, BOXES, RUNS, SAMPLE, SAMPLE_CROWDS, STEP = range(6)


class Tile(NamedTuple):
    """A core, which holds its low faces and not its high ones, and a halo around it."""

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
        remoteness = (8 * gaps / self.halo) ** 2 + 1e-3
        return np.where(gaps < 0, 1.0, np.minimum(self.crowding / (crowds * remoteness), 1.0))


EVERYWHERE = Tile((-math.inf,) * 3, (math.inf,) * 3)


def write_store(entry: Saved, runs: Iterable[Columns], most_points: int) -> None:
    step = int(np.clip(most_points // SAMPLES, *SAMPLE_STEPS))
    starts, boxes, first_pages = [0], [np.empty((0, 2, 3))], [0]
    samples, crowds = [np.empty((0, 3))], [np.empty(0, np.uint16)]
    with ExitStack() as stack:
        files = {}
        for run in (run for run in runs if len(run["xyz"])):
            order, crowd = _core.z_order(run["xyz"])
            ordered = {name: values.take(order, axis=0) for name, values in run.items()}
            first, xyz = starts[-1], ordered["xyz"]
            for name, values in (
                ordered | {"index": order + np.uint32(first), "crowd": crowd}
            ).items():
                if name not in files:
                    files[name] = stack.enter_context((entry.folder / name).open("wb"))
                files[name].write(values.data)
            edges = [*range(0, len(xyz), PAGE), len(xyz)]
            boxes.append(np.array([bounds_of(xyz[a:b]) for a, b in pairwise(edges)]))
            starts += [first + edge for edge in edges[1:]]
            first_pages.append(len(starts) - 1)
            samples.append(xyz[-first % step :: step].copy())
            crowds.append(crowd[-first % step :: step].copy())
    pages = np.array(starts), np.concatenate(boxes), np.array(first_pages)
    entry.write([*pages, np.concatenate(samples), np.concatenate(crowds), np.array(step)])


@dataclass(frozen=True, repr=False)
class Store:
    entry: Saved
    starts: NDArray[np.int64]
    boxes: Floats
    motion: Floats = field(default_factory=lambda: np.eye(4))

    @classmethod
    def open(cls, entry: Saved) -> Self:
        return cls(entry, entry[STARTS], entry[BOXES])

    def __len__(self) -> int:
        return int(self.starts[-1])

    def __repr__(self) -> str:
        return f"{self.entry.folder.name} {self.motion.tolist()}"

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """They are loose once the points have been turned."""
        return self.boxes[:, 0].min(axis=0), self.boxes[:, 1].max(axis=0)

    def sample(self) -> tuple[Floats, NDArray[np.uint16], int]:
        """Some points, their crowds, and how many points each stands for."""
        return self._placed(self.entry[SAMPLE]), self.entry[SAMPLE_CROWDS], int(self.entry[STEP])

    def moved(self, matrix: Floats) -> Self:
        corners = np.array(
            [
                transform(matrix, self.boxes[:, ends, (0, 1, 2)])
                for ends in product((0, 1), repeat=3)
            ]
        )
        boxes = np.stack([corners.min(axis=0), corners.max(axis=0)], axis=1)
        return replace(self, boxes=boxes, motion=matrix @ self.motion)

    def seen_from(self, frame: Floats) -> Self:
        return self.moved(np.linalg.inv(frame).astype(np.float64))

    def runs(self, *names: str) -> Iterator[tuple[int, Columns]]:
        """Each run's first index, and its columns in the order that they came in."""
        for first, end in pairwise(self.entry[RUNS]):
            start, run = int(self.starts[first]), self._pages(first, end, ("index", *names))
            places = np.empty_like(run["index"])
            places[run.pop("index") - np.uint32(start)] = np.arange(len(places), dtype=np.uint32)
            yield start, {name: run.pop(name).take(places, axis=0) for name in names}

    def total(self, flag: str) -> int:
        return sum(int(np.count_nonzero(block[flag])) for block in self.blocks(EVERYWHERE, flag))

    def take(self, indices: NDArray[np.int64]) -> Floats:
        """The points at distinct, ascending places in the input."""
        found = []
        for first, end in pairwise(self.entry[RUNS]):
            start, stop = self.starts[[first, end]]
            wanted = indices[slice(*np.searchsorted(indices, [start, stop]))] - start
            is_wanted = np.zeros(stop - start, bool)
            is_wanted[wanted] = True
            run = self._pages(first, end, ("index", "xyz"))
            rows = np.flatnonzero(is_wanted[run["index"] - np.uint32(start)])
            found.append(run["xyz"][rows[np.argsort(run["index"][rows])]])
        return np.concatenate(found)

    def read(self, tile: Tile, *names: str) -> Columns:
        """`xyz`, `is_core` and the named columns."""
        is_thinned = tile.crowding < math.inf
        wanted = {"xyz", *names, *(("index", "crowd") if is_thinned else ())}
        # These grow in place, where joining arrays would copy every point once more.
        parts = {name: bytearray() for name in ("xyz", "is_core", *names)}
        for block in self.blocks(tile, *wanted):
            gaps = tile.gaps(block["xyz"])
            block["is_core"], kept = gaps < 0, tile.reaches(gaps)
            if is_thinned:
                # Multiples of the golden ratio spread evenly, and are the same in every run.
                lots = block["index"] * np.uint32(2_654_435_769) / 2**32
                kept &= lots < tile.shares(gaps, block["crowd"])
            rows = None if kept.all() else np.flatnonzero(kept)
            for name, values in parts.items():
                values += (block[name] if rows is None else block[name].take(rows, axis=0)).data
        return {
            name: np.frombuffer(values, KINDS.get(name, bool)) for name, values in parts.items()
        }

    def blocks(self, tile: Tile, *names: str) -> Iterator[Columns]:
        """The pages that touch a tile, a few at a time."""
        low, high = np.subtract(tile.low, tile.halo), np.add(tile.high, tile.halo)
        pages = np.flatnonzero(((self.boxes[:, 1] >= low) & (self.boxes[:, 0] <= high)).all(axis=1))
        for row in np.split(pages, np.flatnonzero(np.diff(pages) > 1) + 1):
            for first in row[::BLOCK_PAGES]:
                yield self._pages(first, min(first + BLOCK_PAGES, row[-1] + 1), names)

    def _pages(self, first: int, end: int, names: Iterable[str]) -> Columns:
        start, count, columns = self.starts[first], self.starts[end] - self.starts[first], {}
        for name in names:
            kind = np.dtype(KINDS.get(name, bool))
            values = np.fromfile(
                self.entry.folder / name, kind, count, offset=start * kind.itemsize
            )
            columns[name] = self._placed(values) if name == "xyz" else values
        return columns

    def _placed(self, xyz: Floats) -> Floats:
        return xyz if np.array_equal(self.motion, np.eye(4)) else transform(self.motion, xyz)
