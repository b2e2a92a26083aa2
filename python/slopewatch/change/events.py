"""Finds the events between two clouds: deep ones first, and then thin ones on the ground left."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..alignment.survey import Survey
from ..model.areas import Area, inside_any
from ..model.arrays import Floats, Mask, Rows, Singles
from ..model.paging import at_most, taken
from ..runtime.progress import stage
from ..runtime.rows import by_rows
from ..runtime.threads import side_by_side
from .cubes import Cubes
from .distances import Distances
from .event import Found, largest_first
from .event_spread import MOST_SUMMED, summed
from .event_volume import measure_event
from .event_window import Window
from .heights import HeightChange
from .map_seeds import map_seeds
from .seeds import Seed, clusters
from .wide_search import Sheet, sheets_in

# One plane cannot hold ground of which this share is turned from it by more than this cosine. It
# is judged in about so many parts across, which evens out its roughness.
TURNED_SHARE, TURNED_COSINE, PARTS_ACROSS = 0.05, 0.45, 6
LEAST_CURVED = 2000  # core points; a smaller cluster is always taken as plane
# A seed is told by about so many of its places. It is part of an event whose window holds the
# first share of them, and a twin of one that holds the second.
TELLING_PLACES, PART_SHARE, TWIN_SHARE = 50, 0.3, 0.5
TWINS_SUFFICE = 0.8  # an event replaces its twins unless they hold this share of its volume
LEAST_AREA = 8  # square spacings that an event covers; a smaller one is a stray point

Tried = list[tuple[int, Window]]  # each with its sign
Measured = tuple[Found | None, Window]


@dataclass(frozen=True, eq=False)
class _Entry:
    found: Found
    rows: Rows  # the core points on its ground
    is_shallow: bool


@dataclass
class _Search:
    distances: Distances
    surveys: tuple[Survey, Survey]
    entries: list[_Entry] = field(default_factory=list)
    windows: Tried = field(default_factory=list)  # of those, and of their twins
    refused: Tried = field(default_factory=list)

    def measured(self, seed: Seed, tried: Tried) -> Measured | None:
        """Unless it lies in a window that was `tried`: shadow may split an event's core points."""
        if _lies_in(seed, tried):
            return None
        return measure_event(seed, self.surveys, self.distances.errors)

    def add(self, seed: Seed, measured: Measured | None, tried: Tried) -> None:
        """Seeds are measured ahead of their turn, and more may have been tried since."""
        if not measured or _lies_in(seed, tried):
            return
        found, window = measured
        light = replace(window, heights=[], seen=[], points=[])
        if not found or found.event.area < LEAST_AREA * self.distances.spacing**2:
            self.refused.append((seed.sign, light))
        elif self._add(_Entry(found, self._rows_in(window, window.counted), seed.is_shallow)):
            self.windows.append((seed.sign, light))

    def try_sheet(self, sheet: Sheet, is_shallow: bool) -> None:
        if found := summed(self.distances, sheet):
            self._add(_Entry(found, sheet.counted, is_shallow))

    def free_cores(self) -> Mask:
        """Those in no deep event, and in nothing that proved to be a plant."""
        is_free = np.ones(len(self.distances.cores), bool)
        for entry in self.entries:
            is_free[entry.rows] &= entry.is_shallow
        for _, window in self.refused:
            is_free[self._rows_in(window, window.footprint)] = False
        return is_free

    def _add(self, new: _Entry) -> bool:
        volume, is_new = new.found.event.volume, np.zeros(len(self.distances.cores), bool)
        is_new[new.rows] = True
        twins = [
            old
            for old in self.entries
            if old.found.event.volume * volume > 0
            and is_new[old.rows].sum() > TWIN_SHARE * len(old.rows)
        ]
        if sum(abs(twin.found.event.volume) for twin in twins) >= TWINS_SUFFICE * abs(volume):
            return False
        self.entries = [*(old for old in self.entries if old not in twins), new]
        return True

    def _rows_in(self, window: Window, cells: Mask) -> Rows:
        near = self.distances.index.within(window.frame[:3, 3].tolist(), window.reach)

        def held(rows: NDArray[np.uint32]) -> Mask:
            return window.holds(taken(self.distances.cores, rows), cells)

        return near[by_rows(held, near)].astype(np.intp)


def find_events(
    distances: Distances, heights: HeightChange, surveys: tuple[Survey, Survey], stable: list[Area]
) -> tuple[list[Found], float | None]:
    """The largest first. And how thin a wide change would have shown, in metres."""
    search, groups = _Search(distances, surveys), clusters(distances)
    # In tiles, the limit has room for the points of only one window.
    ahead: Callable[..., Iterator[Any]] = map if surveys[0].work.tiling else side_by_side

    def of_cluster(rows: Rows) -> tuple[Seed, Sheet | Measured | None]:
        seed = Seed.of(distances, some := at_most(rows, MOST_SUMMED))
        if len(rows) > LEAST_CURVED and _is_curved(seed.places, taken(distances.normal, some)):
            return seed, Sheet(seed.sign, rows, rows, 0.0)
        return seed, search.measured(seed, search.windows)

    def of_map(seed: Seed) -> tuple[Seed, Measured | None]:
        return seed, search.measured(seed, search.windows + search.refused)

    with stage("Measuring events") as advance:
        for number, (seed, found) in enumerate(ahead(of_cluster, groups)):
            advance(number / len(groups))
            if isinstance(found, Sheet):
                search.try_sheet(found, seed.is_shallow)
            else:
                search.add(seed, found, search.windows)
        is_free = search.free_cores()
        seeds = [
            seed
            for seed in map_seeds(heights, distances, surveys[1])
            if is_free[distances.index.nearest(seed.places).row].mean() > 1 - PART_SHARE
        ]
        for seed, found in ahead(of_map, seeds):
            search.add(seed, found, search.windows + search.refused)
        is_stable = by_rows(partial(inside_any, stable), distances.cores) if stable else None
        sheets = sheets_in(distances, search.free_cores(), is_stable)
        for sheet in sheets.found:
            search.try_sheet(sheet, is_shallow=True)
    return largest_first(entry.found for entry in search.entries), sheets.thinnest


def _lies_in(seed: Seed, tried: Tried) -> bool:
    sample = seed.places[:: len(seed.places) // TELLING_PLACES + 1]
    return any(s == seed.sign and window.holds(sample).mean() > PART_SHARE for s, window in tried)


def _is_curved(places: Floats, normals: Singles) -> bool:
    parts = Cubes.of(places, float(np.ptp(places, axis=0).max()) / PARTS_ACROSS).numbers
    sums = np.column_stack([np.bincount(parts, values) for values in normals.T])
    mean = sums.sum(axis=0) / (np.linalg.norm(sums.sum(axis=0)) + 1e-9)
    is_turned = sums @ mean < TURNED_COSINE * np.linalg.norm(sums, axis=1)
    return bool(is_turned[parts].mean() > TURNED_SHARE)
