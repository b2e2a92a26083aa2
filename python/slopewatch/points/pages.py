"""Points on disk, from which any box can be read back.

They are written as they come, in runs. Each run is sorted along a Z curve and cut into pages, and
only the pages' bounds and a sample of the points stay in memory.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..io.columns import Columns
from ..model.arrays import Floats, Mask, Rows
from ..model.cloud import bounds_of
from ..model.placement import Placement
from .cutting import Sample
from .interface import Points, Run, Workspace
from .pieces import EVERYWHERE, Piece, Tile
from .scratch import Saved

PAGE_POINTS, BLOCK_PAGES = 4096, 16
# The sample has about so many points, but never more than one in 8 nor fewer than one in 2048.
SAMPLE_POINTS, SAMPLE_STEPS = 200_000, (8, 2048)
# `row` is a point's place in the input, and `crowd` how many of its run share its 10 cm cube.
# All other columns are flags.
KINDS: dict[str, Any] = {"xyz": (np.float64, 3), "row": np.uint32, "crowd": np.uint16}
# Bytes for each point that `near` gives, with what its caller makes of it beside the maps.
NEAR_COST = 500


@dataclass(frozen=True)
class Contents:
    starts: NDArray[np.int64]  # the first row of each page, and the number of points
    boxes: Floats  # the low and the high corner of each page
    first_pages: NDArray[np.int64]  # of each run, and the number of pages
    sample: Floats
    sample_crowds: NDArray[np.uint16]
    sample_step: int


def write_pages(entry: Saved, runs: Iterable[Run], most_points: int) -> None:
    step = int(np.clip(most_points // SAMPLE_POINTS, *SAMPLE_STEPS))
    starts, boxes, first_pages = [0], [np.empty((0, 2, 3))], [0]
    samples, crowds = [np.empty((0, 3))], [np.empty(0, np.uint16)]
    with ExitStack() as stack:
        files = {}
        for run in (run for run in runs if len(run.xyz)):
            curve, first = _core.z_order(run.xyz), starts[-1]
            xyz = run.xyz.take(curve.order, axis=0)
            columns: Columns = {
                "xyz": xyz,
                "row": curve.order + np.uint32(first),
                "crowd": curve.crowds,
            }
            columns |= {name: flag().take(curve.order) for name, flag in run.flags.items()}
            for name, values in columns.items():
                if name not in files:
                    files[name] = stack.enter_context((entry.folder / name).open("wb"))
                files[name].write(values.data)
            edges = [*range(0, len(xyz), PAGE_POINTS), len(xyz)]
            boxes.append(np.array([bounds_of(xyz[a:b]) for a, b in pairwise(edges)]))
            starts += [first + edge for edge in edges[1:]]
            first_pages.append(len(starts) - 1)
            samples.append(xyz[-first % step :: step].copy())
            crowds.append(curve.crowds[-first % step :: step].copy())
    pages = np.array(starts), np.concatenate(boxes), np.array(first_pages)
    entry.write(Contents(*pages, np.concatenate(samples), np.concatenate(crowds), step))


class PagedPoints(Points):
    """The pages stay as they were written, and the `moves` are applied to what is read of them."""

    def __init__(self, work: Workspace, entry: Saved, moves: tuple[Placement, ...] = ()) -> None:
        self.work, self._entry, self._moves = work, entry, moves
        contents: Contents = entry.read()
        self._starts, self._first_pages = np.array(contents.starts), np.array(contents.first_pages)
        corners = np.array(
            [self._placed(contents.boxes[:, ends, (0, 1, 2)]) for ends in product((0, 1), repeat=3)]
        )
        bulge = 2 * sum(move.warp.reach for move in moves if move.warp)
        self._lows, self._highs = corners.min(axis=0) - bulge, corners.max(axis=0) + bulge

    def __len__(self) -> int:
        return int(self._starts[-1])

    def __repr__(self) -> str:
        return f"{self._entry.folder.name} {self._moves or None}"

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        if not self._moves:
            return self._lows.min(axis=0), self._highs.max(axis=0)
        blocks = self._blocks(EVERYWHERE, "xyz")  # a turned page's box is loose
        return bounds_of(np.concatenate([bounds_of(block["xyz"]) for block in blocks]))

    def sample(self) -> Floats:
        return self.weighted_sample().xyz

    def weighted_sample(self) -> Sample:
        contents: Contents = self._entry.read()
        weights = np.full(len(contents.sample), contents.sample_step, np.float32)
        return Sample(
            self._placed(np.array(contents.sample)), np.array(contents.sample_crowds), weights
        )

    def take(self, rows: NDArray[np.int64]) -> Floats:
        found = [np.empty((0, 3))]
        for first, end in pairwise(self._first_pages):
            start, stop = self._starts[[first, end]]
            wanted = rows[slice(*np.searchsorted(rows, [start, stop]))] - start
            if len(wanted):
                is_wanted = np.zeros(stop - start, bool)
                is_wanted[wanted] = True
                run = self._pages(first, end, ("row", "xyz"))
                places = np.flatnonzero(is_wanted[run["row"] - np.uint32(start)])
                found.append(run["xyz"][places[np.argsort(run["row"][places])]])
        return np.concatenate(found)

    def runs(self, *flags: str) -> Iterator[tuple[int, Piece]]:
        for first, end in pairwise(self._first_pages):
            start, run = int(self._starts[first]), self._pages(first, end, ("row", "xyz", *flags))
            places = np.empty_like(run["row"])
            places[run.pop("row") - np.uint32(start)] = np.arange(len(places), dtype=np.uint32)
            run = {name: run.pop(name).take(places, axis=0) for name in list(run)}
            yield start, Piece(run.pop("xyz"), run)

    def blocks(self, *flags: str) -> Iterator[Piece]:
        return (Piece(block.pop("xyz"), block) for block in self._blocks(EVERYWHERE, "xyz", *flags))

    def total(self, flag: str) -> int:
        return sum(int(np.count_nonzero(block[flag])) for block in self._blocks(EVERYWHERE, flag))

    def read(self, tile: Tile, *flags: str) -> Piece:
        def kept(block: Columns) -> Mask:
            gaps = tile.gaps(block["xyz"])
            block["is_core"], is_reached = gaps < 0, tile.reaches(gaps)
            if tile.crowding < math.inf:
                is_reached &= _lots(block["row"]) < tile.shares(gaps, block["crowd"])
            return is_reached

        found = self._gathered(tile, kept, flags, derived=("is_core",))
        xyz, rows, is_core = (found.pop(name) for name in ("xyz", "row", "is_core"))
        return Piece(xyz, found, rows, is_core)

    def near(self, centre: Floats, radius: float) -> Floats:
        def is_inside(block: Columns) -> Mask:
            offsets = block["xyz"] - centre
            return np.asarray(np.einsum("ij,ij->i", offsets, offsets) <= radius**2)

        box, most = Tile(tuple(centre - radius), tuple(centre + radius)), self.work.most(NEAR_COST)
        crowding = math.inf
        if len(self._touching(box)) * PAGE_POINTS > most:
            counts = np.zeros(np.iinfo(np.uint16).max + 1)
            for block in self._blocks(box, "xyz", "crowd"):
                counts += np.bincount(block["crowd"][is_inside(block)], minlength=len(counts))
            crowding = _crowding_for(counts, most)
        found = self._gathered(
            box, lambda block: is_inside(block) & (_lots(block["row"]) * block["crowd"] < crowding)
        )
        return found["xyz"].take(np.argsort(found["row"]), axis=0)

    def moved(self, placement: Placement) -> Points:
        return PagedPoints(self.work, self._entry, (*self._moves, placement))

    def _gathered(
        self,
        tile: Tile,
        choose: Callable[[Columns], Mask],
        flags: Sequence[str] = (),
        derived: Sequence[str] = (),
    ) -> Columns:
        """The chosen points of the pages that touch a tile. `choose` adds the `derived` flags."""
        # These grow in place, where joining arrays would copy every point once more.
        parts = {name: bytearray() for name in ("xyz", "row", *flags, *derived)}
        for block in self._blocks(tile, *KINDS, *flags):
            kept = choose(block)
            places = None if kept.all() else np.flatnonzero(kept)
            for name, values in parts.items():
                values += (block[name] if places is None else block[name].take(places, 0)).data
        return {
            name: np.frombuffer(values, KINDS.get(name, bool)) for name, values in parts.items()
        }

    def _touching(self, tile: Tile) -> Rows:
        low, high = np.subtract(tile.low, tile.halo), np.add(tile.high, tile.halo)
        return np.flatnonzero(((self._highs >= low) & (self._lows <= high)).all(axis=1))

    def _blocks(self, tile: Tile, *names: str) -> Iterator[Columns]:
        """The pages that touch a tile, a few at a time."""
        pages = self._touching(tile)
        for row in np.split(pages, np.flatnonzero(np.diff(pages) > 1) + 1):
            for first in row[::BLOCK_PAGES]:
                yield self._pages(first, min(first + BLOCK_PAGES, row[-1] + 1), names)

    def _pages(self, first: int, end: int, names: Iterable[str]) -> Columns:
        start, count, columns = self._starts[first], self._starts[end] - self._starts[first], {}
        for name in names:
            kind = np.dtype(KINDS.get(name, bool))
            values = np.fromfile(
                self._entry.folder / name, kind, count, offset=start * kind.itemsize
            )
            columns[name] = self._placed(values) if name == "xyz" else values
        return columns

    def _placed(self, xyz: Floats) -> Floats:
        for move in self._moves:
            xyz = move.put(xyz)
        return xyz


def _lots(rows: NDArray[np.uint32]) -> Floats:
    """From 0 to 1. Multiples of the golden ratio spread evenly, and are the same in every run."""
    return np.asarray(rows * np.uint32(2_654_435_769) / 2**32)


def _crowding_for(counts: Floats, most: float) -> float:
    """How many points to keep of a cube so that `most` stay. `counts` are points by their crowd."""
    if counts.sum() <= most:
        return math.inf
    crowds = np.arange(len(counts))
    cubes_beyond = np.cumsum((counts / np.maximum(crowds, 1))[::-1])[::-1]
    staying = np.cumsum(counts) - counts + crowds * cubes_beyond
    return float(np.interp(most, staying, crowds))
