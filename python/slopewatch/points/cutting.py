"""Cuts space into tiles that each fit in memory, judged by a sample of the points."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.arrays import Floats, Mask, Singles
from ..model.errors import LimitError
from .pieces import EVERYWHERE, Cost, Lattice, Tile

# How far from an even split a cut may be, as a share of the points, to fall on a rounder line.
LEEWAY = 0.1


class Sample(NamedTuple):
    xyz: Floats
    crowds: NDArray[np.uint16]  # how many points share each one's 10 cm cube
    weights: Singles  # how many points each stands for

    def where(self, chosen: Mask) -> "Sample":
        return Sample(*(values.compress(chosen, axis=0) for values in self))

    def costs(self, cost: Cost, shares: Floats | float = 1.0) -> Floats:
        """Bytes, if each point is kept by the chance in `shares`."""
        cubes = np.minimum(1.0 / self.crowds, shares)
        return np.asarray(self.weights * (cost.point * shares + cost.cube * cubes))


def cut_tiles(
    samples: Sequence[Sample], room: float, cost: Cost, lattice: Lattice, within: Tile = EVERYWHERE
) -> list[Tile]:
    """Their cores fill that of `within`, and they have its halo."""
    sample = Sample(*(np.concatenate(values) for values in zip(*samples, strict=True)))
    return list(_Cutter(room, cost, lattice).tiles(within, sample))


@dataclass(frozen=True)
class _Cutter:
    room: float
    cost: Cost
    lattice: Lattice

    def tiles(self, tile: Tile, sample: Sample) -> Iterator[Tile]:
        sample = sample.where(tile.reaches(tile.gaps(sample.xyz)))
        gaps = tile.gaps(sample.xyz)
        core, sides = sample.where(gaps < 0), np.subtract(tile.high, tile.low)[:2]
        area = self.cost.square_metre and self.cost.square_metre * np.prod(sides + 2 * tile.halo)
        own, total = core.costs(self.cost).sum() + area, sample.costs(self.cost).sum() + area
        if total <= self.room:
            yield tile
            return
        # A core much smaller than its halo is wasted work: thin the halo instead.
        if own <= self.room / 2:
            cut = None
        elif area > own / 2:
            axis = int(np.argmax(sides))
            cut = self.line(axis, np.array([0.4, 0.6]) * sides[axis] + tile.low[axis], tile)
        else:
            cut = self.even_cut(core, math.ceil(total / self.room), tile)
        if cut:
            axis, at = cut
            for side in ("high", "low"):
                face = tuple(at if a == axis else v for a, v in enumerate(getattr(tile, side)))
                yield from self.tiles(tile._replace(**{side: face}), sample)  # type: ignore[arg-type]
        elif own < self.room:
            yield self.thinned(tile, sample, gaps, self.room - area)
        else:
            raise LimitError(
                f"a tile that cannot be cut further holds about {core.weights.sum():,.0f} points, "
                "which do not fit in the memory limit; raise --max-memory, or thin the scan"
            )

    def even_cut(self, core: Sample, parts: int, tile: Tile) -> tuple[int, float] | None:
        """Across the longest axis, with about a whole number of the parts on each side."""
        spreads = np.ptp(np.quantile(core.xyz, [0.01, 0.99], axis=0), axis=0) * (1, 1, 0.5)
        share = parts // 2 / parts
        for axis in map(int, np.argsort(-spreads[: 3 if self.lattice.in_3d else 2])):
            order = np.argsort(core.xyz[:, axis])
            places, running = core.xyz[order, axis], np.cumsum(core.costs(self.cost)[order])
            window = np.interp([share - LEEWAY, share + LEEWAY], running / running[-1], places)
            middle = window.mean()
            for wanted in (window, (middle - self.lattice.step, middle + self.lattice.step)):
                cut = self.line(axis, np.clip(wanted, places[0], places[-1]), tile)
                if cut and places[0] < cut[1]:
                    return cut
        return None

    def line(self, axis: int, window: Floats, tile: Tile) -> tuple[int, float] | None:
        """The line in a window whose number is the highest multiple of a power of two.

        The filter's own cells end there, so few of them are cut.
        """
        corner, step = self.lattice.corner[axis], self.lattice.step
        first, last = max(math.ceil((window[0] - corner) / step), 1), (window[1] - corner) // step
        if first > last:
            return None
        shift = (int(last) ^ (first - 1)).bit_length() - 1
        at = float(corner + (int(last) >> shift << shift) * step)
        return (axis, at) if tile.low[axis] + step / 2 < at < tile.high[axis] - step / 2 else None

    def thinned(self, tile: Tile, sample: Sample, gaps: Singles, room: float) -> Tile:
        fits, too_much = -20.0, 24.0  # powers of two
        for _ in range(12):
            middle = (fits + too_much) / 2
            shares = tile._replace(crowding=2**middle).shares(gaps, sample.crowds)
            is_small = sample.costs(self.cost, shares).sum() <= room
            fits, too_much = (middle, too_much) if is_small else (fits, middle)
        return tile._replace(crowding=2**fits)
