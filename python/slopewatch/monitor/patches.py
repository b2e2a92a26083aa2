"""Gives each moving body one patch, with one name for as long as it is watched."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, count

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..change.event_spread import core_areas
from ..model.arrays import Floats, Mask, Rows
from ..model.crs import Units
from ..model.paging import taken
from ..points.searching import index_of
from .plots.equations import lengths, sigma_along, unit
from .plots.regions import Finder, Region, Trend
from .plots.tracks import Tracks
from .store import Store
from .store.records import Patch, Scan
from .store.results import Outline

# A gauge or an outline stays while this share of it does, and an outline until it has grown or
# shrunk so many times.
SAME_SHARE, REGROWTH = 0.8, 1.5
OVERLAP_SHARE = 0.25  # of the smaller, from which a region is of a patch
# Two parts go one way if the cosine between them is over this, in 3D or in plan. Either may also
# sink or rise, with under this share in plan, as the head and toe of a slump do.
ONE_WAY, UPRIGHT = 0.6, 0.3
SAME_WAY = 0.9  # the cosine from which they are also read as one
BARRING_SHARE = 0.4  # of a gap: still ground so near its middle keeps two parts apart
# A region of fewer plots must have moved by so many sigmas in the scan before too.
FEW_PLOTS, CONFIRMING_SIGMAS = 8, 3.0
FRINGE_RINGS = 2  # of plots around cover, in which no new patch may lie for the most part


@dataclass(frozen=True, eq=False)
class Watched:
    """Its movement is read on its `gauge`: all of it, or a part that is much the fastest."""

    name: str
    cores: Rows
    plots: Mask
    gauge: Mask


@dataclass(frozen=True)
class Sighting:
    """What one scan, and the series up to it, shows."""

    scan: Scan
    regions: list[Region]
    trends: list[Trend]
    tracks: Tracks
    before: Tracks
    hints: list[Mask]
    carried: Mask
    bodies: Rows  # of the comparison with the baseline, at each plot


class Patches:
    def __init__(self, store: Store, finder: Finder, units: Units, zones: Sequence[str]) -> None:
        self._store, self._finder, self._plots = store, finder, finder.plots
        self._units, self._zones = units, zones

    def watched(self) -> list[Watched]:
        """The oldest first."""
        found = []
        for name, cores, gauge in self._store.results.outlines():
            plots = self._plots.holding(rows := cores.astype(np.intp))
            own = plots if gauge is None else np.isin(np.arange(len(plots)), gauge)
            found.append(Watched(name, rows, plots, own))
        return found

    def update(self, seen: Sighting) -> set[str]:
        """Starts, widens and joins patches. Returns the names of those that the scan bears out."""
        borne_out = set()
        for patches, regions in self._groups(self.watched(), seen):
            if patches or self._is_believed(regions, seen):
                name = self._outline(patches, regions, seen)
                borne_out.add(name)
                for joined in patches[1:]:
                    self._store.results.end_patch(joined.name, f"it is now part of {name}")
        return borne_out

    def _groups(
        self, patches: list[Watched], seen: Sighting
    ) -> Iterator[tuple[list[Watched], list[Region]]]:
        if not seen.regions:
            return
        parts = [*seen.regions, *(Region(p.plots, self._way_of(p)) for p in patches)]
        links, regions = np.eye(len(parts), dtype=bool), len(seen.regions)
        is_still = seen.tracks.is_followed & ~self._plots_of(parts)
        for one, other in combinations(range(len(parts)), 2):
            if one < regions:
                links[one, other] = self._belong(parts[one], parts[other], is_still, seen.bodies)
        labels = connected_components(links, directed=False)[1]
        for label in dict.fromkeys(labels[:regions]):
            rows = np.flatnonzero(labels == label)
            yield (
                [patches[row - regions] for row in rows if row >= regions],
                [parts[row] for row in rows if row < regions],
            )

    def _plots_of(self, regions: Sequence[Region]) -> Mask:
        return self._plots.any_of(region.plots for region in regions)

    def _way_of(self, patch: Watched) -> Floats:
        readings = self._store.results.readings_of(patch.name, newest=1)
        return np.array(
            readings[0].movement.vector if readings and readings[0].movement else [0.0] * 3
        )

    def _belong(self, one: Region, other: Region, is_still: Mask, bodies: Rows) -> bool:
        sizes = one.plots.sum(), other.plots.sum()
        if (one.plots & other.plots).sum() >= OVERLAP_SHARE * min(sizes):
            return True
        own, theirs = (np.bincount(bodies[part.plots]).argmax() for part in (one, other))
        if own == theirs != 0:
            return True
        if not _go_one_way(one.velocity, other.velocity):
            return False
        if (self._plots.widened(one.plots) & other.plots).any():
            return True
        here, there = self._plots.centre[one.plots], self._plots.centre[other.plots]
        gaps, nearest = cKDTree(there).query(here)
        gap, middle = gaps.min(), (here[gaps.argmin()] + there[nearest[gaps.argmin()]]) / 2
        between = self._plots.tree.query_ball_point(middle, BARRING_SHARE * gap)
        size = np.sqrt(self._plots.area[one.plots | other.plots].sum())
        return bool(gap < size and not is_still[between].any())

    def _is_believed(self, regions: list[Region], seen: Sighting) -> bool:
        found = self._plots_of(regions)
        # The torn edge of a block that came out stands over the old ground too.
        is_over = (seen.tracks.is_covered & ~seen.carried) | seen.before.is_covered
        is_covered = self._plots.share_around(is_over) > 1 / 2
        if self._plots.widened(is_covered, FRINGE_RINGS + 1)[found].mean() > 1 / 2:
            return False
        if found.sum() >= FEW_PLOTS or any((hint & found).any() for hint in seen.hints):
            return True
        earlier, way = seen.before.equations[found].total(), regions[0].velocity
        return bool(way @ earlier.pull > CONFIRMING_SIGMAS * sigma_along(way, earlier.variance))

    def _outline(self, patches: list[Watched], regions: list[Region], seen: Sighting) -> str:
        old, results = next(iter(patches), None), self._store.results
        plots, gauge = self._plots_of(regions), self._gauge(patches, regions, seen.trends)
        # Ground leaves a patch only if its whole series shows that it stood still.
        is_unproven = ~seen.trends[-1].equations.is_known | seen.tracks.is_renewed
        for patch in patches:
            is_borne_out = (patch.plots & plots).sum() >= OVERLAP_SHARE * patch.plots.sum()
            plots = plots | (patch.plots & (is_unproven | ~is_borne_out))
        if old and _are_alike(old.gauge, gauge, SAME_SHARE):
            gauge = old.gauge
        name = old.name if old else self._name_for(plots)
        known = results.patch(name) if old else None
        if old and known and len(patches) == 1 and self._still_fits(old, plots):
            results.put_patch(known, Outline(name, old.cores, np.flatnonzero(gauge)))
            return name
        rows, cores = np.flatnonzero(plots[self._plots.of_core]), self._plots.cores
        centre = (cores[rows].mean(axis=0) / self._units.xyz).round(2)
        area = float(core_areas(index_of(cores), taken(cores, rows)).sum())
        outlined = Patch(name, seen.scan.digest, tuple(centre.tolist()), area)
        if known:
            outlined = replace(outlined, fell=known.fell, only_bulges=known.only_bulges)
        results.put_patch(outlined, Outline(name, rows, np.flatnonzero(gauge)))
        return name

    def _still_fits(self, old: Watched, new: Mask) -> bool:
        is_as_large = 1 / REGROWTH < new[self._plots.of_core].sum() / len(old.cores) < REGROWTH
        return bool(is_as_large and self._plots.widened(old.plots)[new].mean() >= SAME_SHARE)

    def _gauge(self, patches: list[Watched], regions: list[Region], trends: list[Trend]) -> Mask:
        """The clearest region, unless another part is surely much faster."""
        gauge = regions[0].plots
        others = [
            self._finder.faster_part(gauge, trends),
            *(region.plots for region in regions[1:]),
        ]
        others += [patch.gauge for patch in patches]
        for trend in trends:
            for other in others:
                if other is not None and trend.is_faster(other, gauge):
                    return other
        for region in regions[1:]:
            is_along = unit(region.velocity) @ unit(regions[0].velocity) > SAME_WAY
            if is_along and not any(trend.is_faster(gauge, region.plots) for trend in trends):
                gauge = gauge | region.plots
        # Its fallen and hidden ground stays, so that a block keeps its series when it comes back.
        is_idle = ~trends[-1].equations.is_known
        return gauge | (patches[0].gauge & is_idle) if patches else gauge

    def _name_for(self, plots: Mask) -> str:
        """Ground that had a name gets it again, and no other ground ever does."""
        names, near = self._store.results.patch_names(), self._plots.widened(plots)
        taken = {*self._zones, *(outline.name for outline in self._store.results.outlines())}
        for name, centre in names.items():
            if name not in taken and near[self._plots.tree.query(centre * self._units.xyz)[1]]:
                return name
        return next(name for n in count(1) if (name := f"patch {n}") not in {*taken, *names})


def _are_alike(one: Mask, other: Mask, share: float) -> bool:
    return bool((one & other).sum() >= share * (one | other).sum())


def _go_one_way(one: Floats, other: Floats) -> bool:
    if not one.any() or not other.any():
        return False
    one, other = unit(one), unit(other)
    in_plan = float(lengths(one[:2])), float(lengths(other[:2]))
    is_along = one[:2] @ other[:2] > ONE_WAY * in_plan[0] * in_plan[1]
    return bool(one @ other > ONE_WAY or is_along or min(in_plan) < UPRIGHT)
