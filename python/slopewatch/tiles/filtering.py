"""Finds the ground tile by tile, as the filter would in the whole cloud.

A first pass over the tiles measures what the filter takes from the whole: the kind of survey, the
noise and the spacing. The second filters each tile with a halo, and keeps the classes of its core.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..ground.filtering import LEAST_LAST_SHARE, Classes, Method, Whole
from ..ground.survey_kind import count_walls, kind_of
from ..model.arrays import Floats, Mask, Singles
from ..model.cloud import GROUND, Cloud, scanners_in_metres
from ..model.options import FilterOptions
from ..points.cluster import Arrays
from ..points.cutting import Cost, Lattice, cut_tiles
from ..points.pages import EVERYWHERE, Store, Tile
from ..points.scratch import Saved
from ..points.workspace import Job, pooled_median

# The widest cells in which the noise is measured. Tiles must not cut them.
WIDEST_CELL = 0.4
MEASURING = Cost(110, 30)
ADAPTIVE, FROM_ABOVE = Cost(62, 260), Cost(190, 110)
# Metres and spacings, whichever is more, over which a point has a say in another's class.
HALOS = {"pca-tin": (4, 20), "airborne": (60, 30), "ptd": (60, 30), "hri": (30, 30)}
MOST_OVERVIEW = 1_000_000
CLASS_BITS = np.uint64(8)


@dataclass(frozen=True)
class Found:
    """Each tile's core points, as ascending words of index and class."""

    tiles: list[Saved]
    how: dict[str, Any]

    def between(self, first: int, count: int) -> Classes:
        classes = np.zeros(count, np.uint8)
        ends = np.array([first, first + count], np.uint64) << CLASS_BITS
        for tile in self.tiles:
            words = tile.mapped(0)
            words = words[slice(*np.searchsorted(words, ends))]
            classes[(words >> CLASS_BITS) - np.uint64(first)] = words.astype(np.uint8)
        return classes

    @property
    def ground(self) -> int:
        return sum(int(tile[1]) for tile in self.tiles)


def find_ground(job: Job, store: Store, like: Cloud, options: FilterOptions) -> Found:
    return _Filtering(job, store, like, options).run()


class _Filtering:
    def __init__(self, job: Job, store: Store, like: Cloud, options: FilterOptions) -> None:
        self.job, self.store, self.scanners = job, store, scanners_in_metres(like)
        every = np.arange(0, len(self.store), _core.origin_stride(len(self.store)))
        origin, self.corner = _core.origin_amid(self.store.take(every))
        self.origin = tuple(origin)
        self.method = Method.chosen(
            options,
            lambda: kind_of(like, len(self.store), self.store.take, self._walls),
        )

    @cached_property
    def _cores(self) -> list[Tile]:
        return cut_tiles(
            [self.store], self.job.room, MEASURING, Lattice(self.corner, WIDEST_CELL, True)
        )

    def _measured(self, function: Callable[..., Arrays], *given: object) -> list[Saved]:
        return self.job.each(
            "Measuring the scan",
            (self.store, given),
            self._cores,
            function,
            lambda tile: (self.store.read(tile)["xyz"], *given),
        )

    def _walls(self, dense_step: int | None) -> Floats:
        return np.asarray(np.sum([tile[0] for tile in self._measured(_walls, dense_step)], axis=0))

    def run(self) -> Found:
        is_adaptive = (self.method.method, self.method.preset) == ("pca-tin", None)
        if is_adaptive:
            probes = self._measured(_probes, self.origin)
            columns = (np.concatenate([tile[at] for tile in probes]) for at in range(3))
            whole = Whole(self.origin, grain=_core.grain_of(*columns))
            sample, _, step = self.store.sample()
            spacing = float(np.median(_core.plan_spacings(sample))) / np.sqrt(step)
        else:
            spacing = pooled_median(self._measured(_spacings), 0, 1)
            whole = Whole(self.origin, spacing=spacing)
        metres, spacings = HALOS[self.method.method]
        tiles = cut_tiles(
            [self.store],
            self.job.room,
            ADAPTIVE if is_adaptive else FROM_ABOVE,
            Lattice(self.corner, WIDEST_CELL, is_adaptive),
            EVERYWHERE._replace(halo=float(np.ceil(max(metres, spacings * spacing)))),
        )
        landmarks = self._landmarks() if is_adaptive and len(tiles) > 1 else None
        has_returns = self.store.total("is_last") > LEAST_LAST_SHARE * len(self.store)

        def arguments(tile: Tile) -> tuple[Any, ...]:
            points = self.store.read(tile, "index", "is_last")
            around = self._landmarks_around(tile, landmarks)
            is_last = points["is_last"] if has_returns else None
            place = points["xyz"], points["is_core"], points["index"]
            return self.method, *place, is_last, self.scanners, whole, around

        key = self.store, self.method, whole, self.job.room
        done = self.job.each("Finding the ground", key, tiles, _filter, arguments)
        return Found(done, self.method.as_json(whole.grain[1] if whole.grain else None))

    def _landmarks(self) -> Singles:
        count = min(len(self.store) // 8, MOST_OVERVIEW, self.job.room // 800)
        chosen = np.unique(np.random.default_rng(0).integers(len(self.store), size=count))
        return _core.landmarks(self.store.take(chosen), self.scanners, self.origin)

    def _landmarks_around(self, tile: Tile, landmarks: Singles | None) -> Singles | None:
        """Those in its halo, and above and below it. `None` if it reaches the whole cloud."""
        if landmarks is None or tile.reaches(tile.gaps(np.array(self.store.bounds))).all():
            return None
        places = landmarks[:, :3] + np.array(self.origin)
        column = tile._replace(low=(*tile.low[:2], -np.inf), high=(*tile.high[:2], np.inf))
        return landmarks.compress(column.reaches(column.gaps(places)) & (tile.gaps(places) >= 0), 0)


def _walls(xyz: Floats, dense_step: int | None) -> Arrays:
    return [count_walls(xyz, dense_step)]


def _probes(xyz: Floats, origin: tuple[float, ...]) -> Arrays:
    return _core.grain_probes(xyz, origin)


def _spacings(xyz: Floats) -> Arrays:
    return _core.plan_spacings(xyz), np.array(len(xyz))


def _filter(
    method: Method,
    xyz: Floats,
    is_core: Mask,
    index: NDArray[np.uint32],
    is_last: Mask | None,
    scanners: Floats,
    whole: Whole,
    landmarks: Singles | None,
) -> Arrays:
    whole = whole._replace(landmarks=landmarks)
    classes = method.run(xyz, is_last, scanners, whole)[0][is_core]
    words = index[is_core].astype(np.uint64)
    words <<= CLASS_BITS
    words |= classes
    words.sort()
    return words, np.array(np.count_nonzero(classes == GROUND))
