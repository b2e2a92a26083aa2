"""What a cloud holds, and what its density can support."""

from typing import Any

import numpy as np

from .. import _core
from ..ground.filtering import classified
from ..model.arrays import Floats
from ..model.cloud import Cloud, bounds_of, columns_of, metres_of
from ..model.raster import Layout, Raster, measure_on, raster_from_metres
from ..model.source import provenance_of, site_of, units_of
from ..terrain.extent import sampling_of, without_strays

# Ground points per square metre, after Razak et al. (2011).
GROSS_FORMS, DETAIL = 1.7, 5.7
# Pulses per square metre that the USGS quality levels ask for. QL0 differs from QL1 only in
# accuracy.
QUALITY_LEVELS = (("USGS QL1", 8.0), ("USGS QL2", 2.0), ("USGS QL3", 0.5))


def describe(cloud: Cloud) -> dict[str, Any]:
    in_degrees = cloud.crs is not None and cloud.crs.is_geographic
    counts = np.bincount(cloud.classification) if cloud.classification is not None else np.empty(0)
    columns = columns_of(cloud)
    facts: dict[str, Any] = {
        "points": len(cloud),
        "bounds": np.concatenate(bounds_of(cloud.xyz)).round(10).tolist(),
        "crs": cloud.crs.to_string() if cloud.crs else None,
        "crs_name": cloud.crs.name if cloud.crs else None,
        "metres_per_unit": [
            None if in_degrees else units_of(cloud).horizontal,
            units_of(cloud).vertical,
        ],
        "classes": {str(number): int(counts[number]) for number in np.flatnonzero(counts)},
        "attributes": list(columns),
        "scanners": [] if cloud.scanners is None else cloud.scanners.tolist(),
        **dict.fromkeys(("spacing_m", "density_per_m2", "usgs_quality_level", "ground")),
    }
    if in_degrees or (cloud.crs and cloud.crs.is_geocentric) or len(cloud) < 10:
        return facts
    xyz = without_strays(metres_of(cloud))
    sample = np.ascontiguousarray(xyz[:: len(xyz) // 5000 + 1])
    facts["spacing_m"] = _rounded(np.median(_core.Index(xyz).nearest(sample, 2)[1]))
    layout = _layout(xyz)
    density = _density(xyz, layout)
    scanned = density > 0
    facts["density_per_m2"] = _rounded(np.median(density[scanned]))
    first_returns = (
        float(np.mean(columns["return_number"] <= 1)) if "return_number" in columns else 1.0
    )
    facts["usgs_quality_level"] = next(
        (n for n, least in QUALITY_LEVELS if facts["density_per_m2"] * first_returns >= least), None
    )
    if cloud.is_ground.any():
        ground = _density(metres_of(cloud)[cloud.is_ground], layout)[scanned]
        facts["ground"] = {
            "density_per_m2": _rounded(np.mean(ground)),
            "share_for_gross_forms": round(float(np.mean(ground >= GROSS_FORMS)), 3),
            "share_for_detail": round(float(np.mean(ground >= DETAIL)), 3),
        }
    return facts


def ground_density(cloud: Cloud) -> Raster:
    """Ground points per square metre in plan; NaN where nothing was scanned."""
    cloud = classified(cloud)
    xyz = without_strays(metres_of(cloud))
    layout = _layout(xyz)
    values = np.where(
        _density(xyz, layout) > 0, _density(metres_of(cloud)[cloud.is_ground], layout), np.nan
    )
    history = provenance_of(cloud).after("ground_density", {"unit": "points per square metre"})
    return measure_on(raster_from_metres(values, layout, site_of(cloud), None, history), values)


def _layout(xyz: Floats) -> Layout:
    """Cells wide enough to count in."""
    low, high = bounds_of(xyz)
    return Layout.covering(
        low, high, max(1.0, 5 * sampling_of(xyz).cell, float((high - low)[:2].max()) // 4000)
    )


def _density(xyz: Floats, layout: Layout) -> Floats:
    return layout.totals(xyz) / layout.cell**2


def _rounded(value: Any) -> float:
    return float(f"{value:.3g}")
