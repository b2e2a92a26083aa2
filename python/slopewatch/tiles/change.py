"""Compares epochs whose ground stays on disk.

Memory holds what follows the area and not the number of points: the maps, and the core points
with their results. Every ground point still counts, in the maps, the cylinders and the events.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..alignment.survey import (
    FINEST_SPACING,
    MOST_COVER,
    Scales,
    Survey,
    check_projected,
    placed,
    prepare,
)
from ..change.compare import Change, series_of
from ..change.grids import CELL_COST
from ..io.bands import open_bands
from ..io.rasters import is_raster, read_raster
from ..model.arrays import Floats, Singles
from ..model.cloud import viewpoints_of
from ..model.errors import InputError
from ..model.options import CompareOptions, TerrainOptions
from ..model.raster import Layout, Raster
from ..model.source import provenance_of, site_of, units_of
from ..points.cluster import Arrays
from ..points.cutting import Cost, Lattice, cut_tiles
from ..points.pages import EVERYWHERE, Store, Tile
from ..points.workspace import Job
from ..terrain.extent import Sampling
from .scan import Ground, Scan
from .terrain import grid_in_tiles, sampling_in_tiles
from .thinning import thinned

# Bytes, at the step that takes most, with what the other steps hold meanwhile.
CORE_COST, RASTER_COST, COVER_COST, WINDOW_COST = 400, 700, 1500, 600
MEASURING = Cost(90, 160)
# Of the room, what a tile may take beside the maps and the core points.
TILE_SHARE = 0.45
# Metres and cylinder radii that a cylinder reaches by default, as in the core.
SEARCH = 5.0, 10.0


@dataclass(frozen=True, eq=False)
class StoredSurvey(Survey):
    """`xyz` holds only the thinned ground."""

    job: Job = field(kw_only=True)
    ground: Store = field(kw_only=True)
    thinned_to: float = field(kw_only=True)

    @cached_property
    def spacing(self) -> float:
        return self.thinned_to

    @cached_property
    def thinned(self) -> Floats:
        return self.xyz

    @property
    def most_cells(self) -> float:
        return self.job.room / CELL_COST

    @property
    def _room(self) -> int:
        return int(TILE_SHARE * self.job.room)

    def sampling(self) -> Sampling:
        return sampling_in_tiles(self.job, self.ground, self._room)

    def gridded(self, layout: Layout, options: TerrainOptions) -> tuple[Floats, Floats]:
        return grid_in_tiles(self.job, self.ground, layout, options, self._room).rows(
            0, layout.rows
        )

    def near(self, centre: Floats, radius: float) -> Floats:
        box = Tile(tuple(centre - radius), tuple(centre + radius))
        found, step = [np.empty((0, 3))], 1
        for block in self.ground.blocks(box, "xyz"):
            offsets = block["xyz"][::step] - centre
            found.append(block["xyz"][::step][np.einsum("ij,ij->i", offsets, offsets) <= radius**2])
            if sum(map(len, found)) > self.job.room // WINDOW_COST:
                found, step = [part[::2].copy() for part in found], 2 * step
        return np.concatenate(found)

    def cylinders(
        self, later: Survey, cores: Floats, directions: Singles, scales: Scales
    ) -> tuple[Singles, NDArray[np.uint32]]:
        assert isinstance(later, StoredSurvey)
        stores, radius = (self.ground, later.ground), scales.cylinder_radius or 3 * scales.spacing
        reach = scales.max_distance or max(SEARCH[0], SEARCH[1] * radius)
        around = EVERYWHERE._replace(halo=max(reach + radius, scales.normal_radius or 0))
        tiles = cut_tiles(
            stores, self._room, MEASURING, Lattice(self.bounds[0], radius, True), around
        )

        def arguments(tile: Tile) -> tuple[Any, ...]:
            own = tile.gaps(cores) < 0
            return (
                *(store.read(tile)["xyz"] for store in stores),
                cores[own],
                directions[own],
                scales,
            )

        key = stores, scales, self.job.room
        parts = self.job.each("Measuring change in 3D", key, tiles, _cylinders, arguments)
        values, counts = (
            np.empty((len(cores), like.shape[1]), like.dtype)
            for like in map(parts[0].mapped, (0, 1))
        )
        for tile, part in zip(tiles, parts, strict=True):
            own = tile.gaps(cores) < 0
            values[own], counts[own] = part[0], part[1]
        return values, counts

    def seen_from(self, frame: Floats) -> Self:
        return replace(super().seen_from(frame), ground=self.ground.seen_from(frame))

    def moved(self, matrix: Floats) -> Self:
        return replace(super().moved(matrix), ground=self.ground.moved(matrix))


def compare_in_tiles(
    job: Job, epochs: Sequence[Path], options: CompareOptions
) -> Iterator[tuple[int, int, Change]]:
    # All are filtered first, while the room is still empty.
    opened = [
        _raster(job, path) if is_raster(path) else Scan(job, job.stream(path)).ground()
        for path in epochs
    ]
    return series_of((e() if callable(e) else e for e in opened), options, _prepared)


def _raster(job: Job, path: Path) -> "partial[Raster]":
    with open_bands(path, job.reading) as source:
        if source.rows * source.columns > job.room / RASTER_COST:
            raise InputError(
                f"{path} has {source.columns:,} by {source.rows:,} cells, which do not fit in the "
                "memory limit, and rasters are not tiled; crop it, or raise --max-memory"
            )
    return partial(read_raster, path, job.reading)


def _prepared(epoch: Ground | Raster, first: Survey | None) -> Survey:
    if isinstance(epoch, Raster):
        return prepare(epoch, first)
    job, like = epoch.scan.job, epoch.like
    name, site, link = placed(like, first, None)

    def to_site(metres: Floats) -> Floats:
        xyz = link.to_site(metres / units_of(like).xyz)
        check_projected(xyz, link, name, site_of(like), site)
        return xyz

    ground = epoch.stored(to_site, first and first.provenance.inputs)
    xyz, spacing, natural = thinned(job, ground, FINEST_SPACING, job.room // CORE_COST)
    step = (len(epoch.scan.store) - len(ground)) // min(MOST_COVER, job.room // COVER_COST) + 1
    cover = [points[np.flatnonzero(~is_ground)[::step]] for points, is_ground in epoch.runs()]
    note = (
        f"To fit in the memory limit, the core points of {name} are {spacing:g} m apart. "
        f"Its ground would support {natural:g} m."
    )
    return StoredSurvey(
        name,
        site,
        provenance_of(like),
        xyz,
        link,
        cover=link.to_site(np.concatenate(cover) / units_of(like).xyz),
        scanners=link.to_site(viewpoints_of(like)),
        notes=(note,) if spacing > natural else (),
        job=job,
        ground=ground,
        thinned_to=spacing,
    )


def _cylinders(
    earlier: Floats, later: Floats, cores: Floats, directions: Singles, scales: Scales
) -> Arrays:
    return _core.m3c2(_core.Index(earlier), _core.Index(later), cores, directions, scales)
