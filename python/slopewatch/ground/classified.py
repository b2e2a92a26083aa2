"""A scan, and which of its points are ground."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..io.stream import Stream
from ..model.arrays import Bytes, Floats, Mask
from ..model.cloud import GROUND, UNCLASSIFIED, Cloud, stripped
from ..model.errors import InputError
from ..model.options import FilterOptions
from ..model.source import after_step, altered, name_of, provenance_of, units_of, with_provenance
from ..points.interface import Points, Run
from ..points.scan import Scan
from ..points.strays import without_strays
from .filtering import Found, find_ground

LEAST_GROUND = 3  # points that make a surface
MOST_COVER, COVER_COST = 1_000_000, 1500  # points kept of what is not ground, and their bytes


@dataclass(frozen=True, eq=False)
class Classified:
    scan: Scan
    found: Found | None  # none if the scan's own class 2 is taken

    @classmethod
    def of(cls, scan: Scan) -> Self:
        """By its own class 2, which is found first if it has none."""
        has_ground = scan.points.total("is_ground") > 0
        return cls(scan, None if has_ground else find_ground(scan, FilterOptions()))

    @cached_property
    def like(self) -> Cloud:
        return self._recorded(self.scan.like)

    @cached_property
    def ground_count(self) -> int:
        return (
            self.found.classes.count(GROUND) if self.found else self.scan.points.total("is_ground")
        )

    def stream(self) -> Stream:
        """Every point, with what was found over the classes that it had."""
        stream = self.scan.stream.mapped(self._recorded)
        return stream.with_values(self.found.classes.between, _reclassed) if self.found else stream

    def ground(self, place: Callable[[Floats], Floats] = np.asarray, key: object = None) -> Points:
        """The ground alone, without strays. `key` tells what `place` does to the points."""
        if self.ground_count < LEAST_GROUND:
            raise InputError(
                f"no ground surface was found among the {len(self.scan.points):,} points of "
                f"{name_of(self.like)}; if you know which points are ground, put them in class "
                f"{GROUND}"
            )

        def runs() -> Iterator[Run]:
            for xyz, chosen in self.runs():
                yield Run(place(xyz if chosen.all() else xyz.compress(chosen, axis=0)))

        key = "ground", self.scan.points, self.found and self.found.key, key
        return without_strays(self.scan.work.hold(key, runs, self.ground_count))

    def cover(self) -> Floats:
        """A sample of what is not ground."""
        step = self._cover_step(min(MOST_COVER, self.scan.work.most(COVER_COST)))
        return np.concatenate(
            [xyz.take(np.flatnonzero(~is_ground)[::step], 0) for xyz, is_ground in self.runs()]
        )

    def essentials(self) -> Stream:
        """What comparing needs of the scan: its ground, and a sample of the rest."""
        step = self._cover_step(MOST_COVER)

        def kept(is_ground: Mask) -> Mask:
            is_ground[np.flatnonzero(~is_ground)[::step]] = True
            return is_ground

        stream = self.stream().mapped(stripped)
        count = sum(int(kept(is_ground).sum()) for _, is_ground in self.runs())
        low, high = units_of(self.like).from_metres(np.array(self.scan.points.bounds))
        chosen = stream.selected(lambda piece: kept(piece.is_ground), count)
        return replace(chosen, extent=(low, high))

    def _cover_step(self, most: float) -> int:
        return max(math.ceil((len(self.scan.points) - self.ground_count) / most), 1)

    def runs(self) -> Iterator[tuple[Floats, Mask]]:
        """All the points in metres, and which are ground."""
        for first, run in self.scan.points.runs(*[] if self.found else ["is_ground"]):
            if self.found:
                yield run.xyz, self.found.classes.between(first, len(run.xyz)) == GROUND
            else:
                yield run.xyz, run.flags["is_ground"]

    def _recorded(self, cloud: Cloud) -> Cloud:
        cloud = after_step(cloud, "filter", self.found.as_json()) if self.found else cloud
        return with_provenance(cloud, self.scan.work.recorded(provenance_of(cloud)))


def _reclassed(cloud: Cloud, found: Bytes) -> Cloud:
    if cloud.classification is not None:
        # Sums, because choosing by an unpredictable mask is several times slower.
        stays = (found == UNCLASSIFIED) & ~cloud.is_ground
        found = found * ~stays + cloud.classification * stays
    return altered(cloud, classification=found)
