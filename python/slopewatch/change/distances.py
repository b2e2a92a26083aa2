"""Change measured across the surface by M3C2 (Lague et al. 2013)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..alignment.survey import (
    Survey,
    most_cores,
    no_overlap,
    prepare,
    scanners_of,
    shared_bounds,
    thinning_notes,
)
from ..alignment.uncertainty import ErrorField
from ..model.arrays import Floats, Mask, Rows, Singles
from ..model.cloud import Cloud
from ..model.errors import LimitError
from ..model.linking import reconcile
from ..model.options import (
    M3C2Options,
    Readings,
    TilingOptions,
    options_json,
    reading_for,
)
from ..model.source import (
    name_of,
    noted,
    on_site,
    provenance_of,
    site_of,
    with_provenance,
)
from ..points.budget import MEASURING_CHANGE
from ..points.gathering import at_places
from ..points.interface import Workspace
from ..points.job import Job
from ..points.pieces import Cost, Piece
from ..points.scan import Scan, Source
from ..points.thinning import thinned
from ..runtime.progress import stage
from ..terrain.face import side_notes
from .detection import Z95

# With all scales given, only the ground's outward side is left to find. So many points, at least
# so many metres apart, show that.
FACING_SAMPLE, FACING_SPACING = 300_000, 0.3
LEAST_POINTS = 4  # in each epoch's cylinder, for a level of detection to be trusted
# Metres, or cylinder radii if that is more, that a cylinder reaches by default, as in the core.
SEARCH_METRES, SEARCH_RADII = 5.0, 10.0
USUAL_RADIUS = 3  # spacings; few cylinders are wider by default
USUAL_LEVEL, QUIET_MARGIN = 0.75, 1.5  # the quantile that a quiet level is at least, and its factor
CUBE_SPACINGS = 4
MEASURING = Cost(90, 160)


class Scales(NamedTuple):
    """In metres. Those that are `None` follow the local spacing."""

    normal_radius: float | None
    cylinder_radius: float | None
    max_distance: float | None
    spacing: float
    registration_error: float

    @property
    def reach(self) -> float:
        """How far from a core point its measurement looks."""
        radius = self.cylinder_radius or USUAL_RADIUS * self.spacing
        length = self.max_distance or max(SEARCH_METRES, SEARCH_RADII * radius)
        return max(length + radius, self.normal_radius or 0)


@dataclass(frozen=True)
class Distances:
    """One row for each core point, in metres."""

    cores: Floats
    normal: Singles
    distance: Singles
    level: Singles
    earlier_spread: Singles
    later_spread: Singles
    earlier_count: NDArray[np.uint32]
    later_count: NDArray[np.uint32]
    normal_radius: Singles
    cylinder_radius: Singles
    spacing: float
    errors: ErrorField

    @cached_property
    def significant(self) -> Mask:
        return np.asarray((np.abs(self.distance) > self.level) & self.is_filled)

    @cached_property
    def quiet_level(self) -> Singles:
        """The level with the smoother epoch's spread, since a scar's own sides are no noise.

        The lesser of two spreads is often too small, so it is no lower than most levels are.
        """
        spreads, counts = (
            (self.earlier_spread, self.later_spread),
            (self.earlier_count, self.later_count),
        )
        shares = [1 / np.maximum(count, 1).astype(np.float32) for count in counts]
        noise = np.sqrt(spreads[0] ** 2 * shares[0] + spreads[1] ** 2 * shares[1])
        quiet = self.level - Z95 * (noise - np.minimum(*spreads) * np.sqrt(shares[0] + shares[1]))
        known = self.level[np.isfinite(self.level)]
        usual = np.quantile(known, USUAL_LEVEL) if len(known) else 0
        return np.asarray(
            np.minimum(self.level, np.maximum(QUIET_MARGIN * quiet, usual)), np.float32
        )

    @cached_property
    def is_filled(self) -> Mask:
        return np.minimum(self.earlier_count, self.later_count) >= LEAST_POINTS

    @cached_property
    def cubes(self) -> Rows:
        """Small groups of neighbouring core points: the number of each one's."""
        return cubes_of(self.cores, CUBE_SPACINGS * self.spacing)

    @cached_property
    def index(self) -> _core.Index:
        return _core.Index(self.cores)

    def side_notes(self, earlier: Survey, later: Survey) -> list[str]:
        outward = np.nansum(self.normal[:: len(self.normal) // FACING_SAMPLE + 1], axis=0)
        return side_notes(earlier.name, earlier.points, scanners_of(earlier, later), outward)

    def as_cloud(
        self, earlier: Survey, later: Survey, options: M3C2Options, **more: Singles
    ) -> Cloud:
        attributes: dict[str, NDArray[Any]] = {
            "distance": self.distance,
            "lod": self.level,
            "significant": self.significant.astype(np.uint8),
            **{f"normal_{axis}": self.normal[:, i] for i, axis in enumerate("xyz")},
            "spread1": self.earlier_spread,
            "spread2": self.later_spread,
            "count1": self.earlier_count,
            "count2": self.later_count,
            "normal_radius": self.normal_radius,
            "cylinder_radius": self.cylinder_radius,
            **more,
        }
        site, history = (
            earlier.site,
            (earlier.provenance | later.provenance).after(
                "m3c2", options_json(options) | self.summary()
            ),
        )
        points = Cloud(site.units.from_metres(self.cores), site.crs, None, attributes)
        return with_provenance(on_site(points, site), history)

    def summary(self) -> dict[str, Any]:
        def median(values: Singles) -> float | None:
            known = values[np.isfinite(values)]
            return round(float(np.median(known)), 4) if len(known) else None

        return {
            "core_points": len(self.cores),
            "measured": int(np.isfinite(self.distance).sum()),
            "significant": int(self.significant.sum()),
            "spacing_m": self.spacing,
            "median_normal_radius_m": median(self.normal_radius),
            "median_cylinder_radius_m": median(self.cylinder_radius),
            "median_lod_m": median(self.level),
            "registration_error_m": round(self.errors.least, 5),
        }


def cubes_of(xyz: Floats, edge: float) -> Rows:
    """A number for each point's cube, from zero."""
    steps = [((values - values.min()) / edge).astype(np.intp) for values in xyz.T]
    keys = np.ravel_multi_index(steps, [values.max() + 1 for values in steps])
    return np.unique(keys, return_inverse=True)[1]


def m3c2(
    earlier: Source,
    later: Source,
    options: M3C2Options | None = None,
    core_points: Source | None = None,
    *,
    reading: Readings = None,
    tiling: TilingOptions | None = None,
) -> Cloud:
    """Measure the ground's change along its normals, between two epochs that are already aligned.

    Returns the core points, with `distance` (later minus earlier, in metres, positive out of the
    ground), `lod`, `significant`, normals, counts and spreads in `attributes`. Files that are given
    by their paths are read with `reading`, within the limit of `tiling`.
    """
    return Job.on([earlier, later, core_points], MEASURING_CHANGE, tiling).run(
        lambda work: m3c2_in(work, earlier, later, options or M3C2Options(), core_points, reading)
    )


def m3c2_in(
    work: Workspace,
    earlier: Source,
    later: Source,
    options: M3C2Options,
    core_points: Source | None,
    reading: Readings,
) -> Cloud:
    first = prepare(work, Scan.open(work, earlier, reading_for(reading, 0)))
    second = prepare(work, Scan.open(work, later, reading_for(reading, 1)), first)
    shared_bounds(first, second)
    cores = None
    if core_points is not None:
        given = Scan.open(work, core_points, reading_for(reading, 2))
        cores = core_points_of(given, first)
        second = replace(second, provenance=second.provenance | provenance_of(given.stream.like))
    measured = measure(first, second, options, ErrorField(options.registration_error or 0), cores)
    if np.isnan(measured.distance).all():
        raise no_overlap(first, second)
    # Scales that were all given do not follow the spacing, which is then never measured.
    is_fixed = cores is not None and options.normal_radius and options.cylinder_radius
    notes = [] if is_fixed else thinning_notes(first, second)
    sides = measured.side_notes(first, second)
    return noted(measured.as_cloud(first, second, options), *second.link.notes, *notes, *sides)


def core_points_of(given: Scan, first: Survey) -> Floats:
    """All its points, on the site of the first epoch."""
    like = given.stream.like  # they are only places, so every one of them counts
    name, most = name_of(like), most_cores(given.work)
    if given.stream.count > most:
        raise LimitError(
            f"{name} has {given.stream.count:,} core points, but the memory limit leaves room for "
            f"{int(most):,}; raise it"
        )
    link = reconcile(first.name, first.site, name, site_of(like), like.xyz[0])
    return np.concatenate([link.to_site(piece.xyz) for piece in given.stream.pieces()])


def measure(
    earlier: Survey,
    later: Survey,
    options: M3C2Options,
    errors: ErrorField,
    cores: Floats | None = None,
) -> Distances:
    if cores is not None and options.normal_radius and options.cylinder_radius:
        spacing = options.cylinder_radius
        sample = earlier.points.every(len(earlier.points) // FACING_SAMPLE + 1)
        facing = thinned(sample, max(options.normal_radius, FACING_SPACING))
    else:
        spacing, facing = max(earlier.spacing, later.spacing), earlier.even.xyz
        if cores is None:
            cores = facing = facing if spacing == earlier.spacing else thinned(facing, spacing)
    with stage("Finding the normals"):
        directions = _core.directions(
            facing, scanners_of(earlier, later), cores, not options.normal_radius
        )
    scales = Scales(
        options.normal_radius, options.cylinder_radius, options.max_distance, spacing, errors.least
    )
    found = at_places(
        "Measuring change in 3D",
        [earlier.points, later.points],
        cores,
        scales.reach,
        MEASURING,
        _cylinders,
        columns=(directions.normal, directions.radius),
        given=(scales,),
    )
    found.level = (found.level + Z95 * (errors.at(cores) - errors.least)).astype(np.float32)
    return Distances(cores, **vars(found), spacing=spacing, errors=errors)


def _cylinders(
    earlier: Piece, later: Piece, cores: Floats, normals: Singles, radii: Singles, scales: Scales
) -> "_core.Cylinders":
    return _core.m3c2(earlier.tree, later.tree, cores, normals, radii, scales)
