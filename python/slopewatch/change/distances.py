"""Change measured across the surface by M3C2 (Lague et al. 2013)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..alignment.survey import Scales, Survey, no_overlap, prepare, shared_bounds, thin
from ..model.arrays import Floats, Mask, Singles
from ..model.cloud import Cloud, as_cloud
from ..model.crs import reconcile
from ..model.options import M3C2Options, options_json
from ..model.source import name_of, provenance_of, site_of, with_source
from ..runtime.progress import stage

FACING_SAMPLE = 300_000
LEAST_POINTS = 4  # in each epoch's cylinder, for a level of detection to be trusted


@dataclass(frozen=True)
class Distances:
    """One row for each core point, in metres."""

    cores: Floats
    normal: Singles
    distance: Singles
    level: Singles
    spreads: Singles
    counts: NDArray[np.uint32]
    normal_radius: Singles
    cylinder_radius: Singles
    spacing: float
    registration_error: float

    @cached_property
    def significant(self) -> Mask:
        return np.asarray(
            (np.abs(self.distance) > self.level) & (np.minimum(*self.counts.T) >= LEAST_POINTS)
        )

    def as_cloud(self, earlier: Survey, later: Survey, options: M3C2Options) -> Cloud:
        attributes: dict[str, NDArray[Any]] = {
            "distance": self.distance,
            "lod": self.level,
            "significant": self.significant.astype(np.uint8),
            **{f"normal_{axis}": self.normal[:, i] for i, axis in enumerate("xyz")},
            **{f"spread{i + 1}": self.spreads[:, i] for i in range(2)},
            **{f"count{i + 1}": self.counts[:, i] for i in range(2)},
            "normal_radius": self.normal_radius,
            "cylinder_radius": self.cylinder_radius,
        }
        site, history = (
            earlier.site,
            (earlier.provenance | later.provenance).after(
                "m3c2", options_json(options) | self.summary()
            ),
        )
        return with_source(
            Cloud(self.cores / site.units.xyz, site.crs, None, attributes), history, site.units
        )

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
            "registration_error_m": round(self.registration_error, 5),
        }


def m3c2(
    earlier: Cloud | ArrayLike,
    later: Cloud | ArrayLike,
    options: M3C2Options | None = None,
    core_points: Cloud | ArrayLike | None = None,
) -> Cloud:
    """Measure the ground's change along its normals, between two epochs that are already aligned.

    Returns the core points, with `distance` (later minus earlier, in metres, positive out of the
    ground), `lod`, `significant`, normals, counts and spreads in `attributes`.
    """
    options = options or M3C2Options()
    first = prepare(earlier)
    second = prepare(later, first)
    shared_bounds(first, second)
    cores = None
    if core_points is not None:
        given = as_cloud(core_points)
        cores = reconcile(first.name, first.site, name_of(given), site_of(given)).to_site(given.xyz)
        second = replace(second, provenance=second.provenance | provenance_of(given))
    measured = measure(first, second, options, cores)
    if np.isnan(measured.distance).all():
        raise no_overlap(first, second)
    return measured.as_cloud(first, second, options)


def measure(
    earlier: Survey, later: Survey, options: M3C2Options, cores: Floats | None = None
) -> Distances:
    error = options.registration_error or 0.0
    with stage("Measuring change in 3D"):
        if cores is not None and options.normal_radius and options.cylinder_radius:
            # Only the ground's outward side is left to find, which a coarse sample shows as well.
            spacing = options.cylinder_radius
            sample = np.ascontiguousarray(earlier.xyz[:: len(earlier.xyz) // FACING_SAMPLE + 1])
            facing = thin(sample, max(options.normal_radius, 0.3))
        else:
            spacing = max(earlier.spacing, later.spacing)
            facing = earlier.thinned
            if cores is None:
                cores = facing = facing if spacing == earlier.spacing else thin(facing, spacing)
        directions = _core.directions(facing, earlier.scanners, cores, not options.normal_radius)
        scales = Scales(
            options.normal_radius, options.cylinder_radius, options.max_distance, spacing, error
        )
        values, counts = earlier.cylinders(later, cores, directions, scales)
    normal, distance, level, spreads = values[:, :3], values[:, 3], values[:, 4], values[:, 5:7]
    return Distances(
        cores, normal, distance, level, spreads, counts, values[:, 7], values[:, 8], spacing, error
    )
