"""An epoch made ready to compare: its ground, in metres, in the first epoch's CRS."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..ground.filtering import classified, ground_of
from ..model.arrays import Floats, Singles
from ..model.cloud import Cloud, bounds_of, stripped, viewpoints_of
from ..model.crs import Link, Site, reconcile, require_lengths
from ..model.errors import InputError
from ..model.frames import into_frame, transform
from ..model.options import TerrainOptions
from ..model.provenance import Provenance
from ..model.raster import Layout, Raster, values_at
from ..model.source import provenance_of, site_of
from ..terrain.extent import Sampling, sampling_of, without_strays
from ..terrain.model import grid_points

Epoch = Cloud | Raster | ArrayLike
FINEST_SPACING = 0.1
MOST_COVER = 1_000_000


class Scales(NamedTuple):
    normal_radius: float | None
    cylinder_radius: float | None
    max_distance: float | None
    spacing: float
    registration_error: float


@dataclass(frozen=True, eq=False)
class Survey:
    name: str
    site: Site
    provenance: Provenance
    xyz: Floats
    link: Link
    raster: Raster | None = None
    cover: Floats = field(
        default_factory=lambda: np.empty((0, 3))
    )  # a sample of what is not ground
    scanners: Floats = field(default_factory=lambda: np.empty((0, 3)))
    motion: Floats = field(default_factory=lambda: np.eye(4))
    notes: tuple[str, ...] = ()

    @property
    def cell(self) -> float:
        """A raster epoch's cell size in metres."""
        assert self.raster is not None
        left, top, size = self.raster.left, self.raster.top, self.raster.cell_size
        corners = self.link.to_site(np.array([[left, top, 0], [left, top - size, 0]]))
        return (
            float(np.linalg.norm(corners[1] - corners[0]))
            if self.link.forward
            else size * self.link.units.horizontal
        )

    @cached_property
    def index(self) -> _core.Index:
        return _core.Index(self.xyz)

    @cached_property
    def cover_index(self) -> _core.Index:
        return _core.Index(self.cover)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        return bounds_of(self.xyz)

    @cached_property
    def spacing(self) -> float:
        """The distance at which typical ground, counted by area, has a few points."""
        if self.raster:
            return max(self.cell, FINEST_SPACING)
        return round_spacing(float(np.median(spacings_at(self._finest, self.index))))

    @cached_property
    def thinned(self) -> Floats:
        """The ground with about one point to each `spacing`, so that all parts count alike."""
        return self._finest if self.spacing == FINEST_SPACING else thin(self.xyz, self.spacing)

    @cached_property
    def _finest(self) -> Floats:
        return thin(self.xyz, FINEST_SPACING)

    @property
    def most_cells(self) -> float:
        """How large a grid there is room for."""
        return math.inf

    def sampling(self) -> Sampling:
        return sampling_of(self.xyz)

    def gridded(self, layout: Layout, options: TerrainOptions) -> tuple[Floats, Floats]:
        return grid_points(self.xyz, layout, options)

    def near(self, centre: Floats, radius: float) -> Floats:
        return self.xyz.take(self.index.within(centre.tolist(), radius), axis=0)

    def cylinders(
        self, later: "Survey", cores: Floats, directions: Singles, scales: Scales
    ) -> tuple[Singles, NDArray[np.uint32]]:
        """M3C2 from this epoch to a later one."""
        return _core.m3c2(self.index, later.index, cores, directions, scales)

    def seen_from(self, frame: Floats) -> Self:
        """The ground in a face's coordinates, to be gridded."""
        return replace(self, xyz=into_frame(frame, self.xyz), raster=None)

    def moved(self, matrix: Floats) -> Self:
        survey = replace(
            self,
            xyz=transform(matrix, self.xyz),
            cover=transform(matrix, self.cover),
            scanners=transform(matrix, self.scanners),
            motion=matrix @ self.motion,
        )
        vars(survey).update(spacing=self.spacing, thinned=transform(matrix, self.thinned))
        return survey

    def raster_on(self, layout: Layout) -> Floats:
        """A raster epoch's heights at the centres of `layout`, in metres."""
        assert self.raster is not None
        x, y = np.meshgrid(*layout.centres())
        back = np.linalg.inv(self.motion)
        z = np.full(x.shape, np.median(self.xyz[:, 2]))
        # Where a tilted cell came from depends a little on its height, so that is found twice.
        for _ in range(1 if np.array_equal(back, np.eye(4)) else 2):
            sx, sy = (
                row[0] * x + row[1] * y + row[2] * np.nan_to_num(z) + row[3] for row in back[:2]
            )
            heights = values_at(self.raster, *self.link.to_own(sx, sy)) * self.link.units.vertical
            lift = self.motion[2]
            z = lift[0] * sx + lift[1] * sy + lift[2] * heights + lift[3]
        return z


def spacings_at(thinned: Floats, index: _core.Index) -> Singles:
    return index.nearest(np.ascontiguousarray(thinned[:: len(thinned) // 5000 + 1]), 3)[1]


def round_spacing(spacing: float) -> float:
    return max(float(f"{spacing:.2g}"), FINEST_SPACING)


def thin(xyz: Floats, spacing: float) -> Floats:
    return xyz.take(_core.thin(xyz, spacing), axis=0)


def essentials(points: Cloud | ArrayLike) -> Cloud:
    """What comparing needs of a cloud: its ground, and a sample of the rest."""
    cloud = classified(points)
    kept, others = cloud.is_ground, np.flatnonzero(~cloud.is_ground)
    kept[others[:: (len(others) - 1) // MOST_COVER + 1 or 1]] = True
    bare = stripped(cloud)
    return bare if kept.all() else bare.select(kept)


def prepare(epoch: Epoch, first: Survey | None = None, name: str | None = None) -> Survey:
    """Find an epoch's ground, and bring it into the CRS of `first`."""
    data: Cloud | Raster
    if isinstance(epoch, Raster):
        data, cover, scanners = epoch, np.empty((0, 3)), np.empty((0, 3))
    else:
        cloud = essentials(epoch)
        data, cover, scanners = (
            ground_of(cloud),
            cloud.xyz.compress(~cloud.is_ground, 0),
            viewpoints_of(cloud),
        )
    name, site, link = placed(data, first, name)
    xyz = link.to_site(_cell_centres(data) if isinstance(data, Raster) else data.xyz)
    if len(xyz) < 3:
        raise InputError(f"{name} has no heights: its cells are nodata")
    check_projected(xyz, link, name, site_of(data), site)
    # The model of a face is no map, so its cells are taken as points.
    raster = data if isinstance(data, Raster) and data.frame is None else None
    return Survey(
        name,
        site,
        provenance_of(data),
        xyz if raster else without_strays(xyz),
        link,
        raster,
        link.to_site(cover),
        link.to_site(scanners),
    )


def placed(data: Cloud | Raster, first: Survey | None, name: str | None) -> tuple[str, Site, Link]:
    """What to call an epoch, the site of the first one, and how to bring it there."""
    name = name or provenance_of(data).name("the later epoch" if first else "the earlier epoch")
    own = site_of(data)
    if first:
        return name, first.site, reconcile(first.name, first.site, name, own)
    require_lengths(own.crs, name)
    return name, own, Link(own.units, [])


def check_projected(xyz: Floats, link: Link, name: str, own: Site, site: Site) -> None:
    if link.forward and not np.isfinite(xyz).all():
        raise InputError(f"{name} ({own.name}) lies outside the area that {site.name} covers")


def _cell_centres(raster: Raster) -> Floats:
    rows, columns = np.nonzero(np.isfinite(raster.values))
    x, y = (
        raster.left + (columns + 0.5) * raster.cell_size,
        raster.top - (rows + 0.5) * raster.cell_size,
    )
    xyz = np.column_stack([x, y, raster.values[rows, columns]])
    return xyz if raster.frame is None else transform(raster.frame, xyz)


def shared_bounds(earlier: Survey, later: Survey) -> tuple[Floats, Floats]:
    """The box in plan that both epochs reach into."""
    low = np.maximum(earlier.bounds[0], later.bounds[0])[:2]
    high = np.minimum(earlier.bounds[1], later.bounds[1])[:2]
    if (low > high).any() and (low > high + earlier.spacing).any():
        raise no_overlap(earlier, later)
    return np.minimum(low, high), np.maximum(low, high)


def no_overlap(earlier: Survey, later: Survey) -> InputError:
    def place(survey: Survey) -> str:
        low, high = (corner / survey.site.units.xyz for corner in survey.bounds)
        return f"{survey.name} (x {low[0]:.0f} to {high[0]:.0f}, y {low[1]:.0f} to {high[1]:.0f})"

    return InputError(
        f"{place(earlier)} and {place(later)} do not overlap; check that they show one site in "
        "one CRS"
    )
