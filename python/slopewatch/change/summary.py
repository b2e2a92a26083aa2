"""A comparison's figures as `summary.json` holds them. Keys are only ever added."""

from dataclasses import asdict
from typing import Any

import numpy as np
from pyproj import CRS

from ..alignment.result import fit_json
from ..model.provenance import Provenance
from ..motion.body import Body
from ..motion.field import Movement
from ..runtime.rows import count_where, sampled, step_for
from .detectable import MOST_VECTORS, Detectable
from .event import Event
from .heights import HeightChange
from .result import Details, Findings
from .total import Total
from .volumes import Statistics, Volume
from .zones import Zone

FORMAT = 1


def summary_of(
    findings: Findings, details: Details, provenance: Provenance, crs: CRS | None
) -> dict[str, Any]:
    return {
        "format": FORMAT,
        **provenance.as_json(),
        "epochs": list(findings.epochs),
        "crs": crs.to_string() if crs else None,
        "notes": list(findings.notes),
        "alignment": fit_json(findings.alignment),
        **_map(details.heights),
        **_figures(findings),
        "by_slope": [
            {"slope_deg": list(limits), **_statistics(statistics)}
            for limits, statistics in findings.by_slope.items()
        ],
        "zones": [{"name": zone.name, **_figures(zone)} for zone in findings.zones],
        "m3c2": details.distances.summary() if details.distances else None,
        "events": [_event(number, event) for number, event in enumerate(findings.events, 1)],
        "motion": _motion(details.movement) if details.movement else None,
        "bodies": [_body(number, body) for number, body in enumerate(findings.bodies, 1)],
    }


def _map(heights: HeightChange) -> dict[str, Any]:
    layout, rated = heights.grids.layout, heights.seen_cells - heights.unrated_cells
    judged = sampled(np.asarray, heights.level, step=step_for(rated))
    return {
        "grid": {
            "frame": heights.grids.options.frame,
            "resolution_m": layout.cell,
            "columns": layout.columns,
            "rows": layout.rows,
            "measured_area_m2": round(heights.seen_cells * layout.cell**2, 3),
        },
        "lod": {
            "model": heights.model,
            "median_m": round(float(np.median(judged)), 5) if len(judged) else None,
            "stable_cells": heights.stable_cells,
            "unreliable_cells": heights.unrated_cells,
        },
    }


def _figures(part: Findings | Zone) -> dict[str, Any]:
    return {
        "total": total_json(part.total),
        "detectable": detectable_json(part.detectable),
        "volume": _volume(part.volume),
        "raw_volume": _volume(part.raw_volume),
        "statistics": _statistics(part.statistics),
    }


def total_json(total: Total) -> dict[str, float | None]:
    return {
        f"{name}_m3": round(value, 4) if np.isfinite(value) else None
        for name, value in asdict(total).items()
    }


def detectable_json(detectable: Detectable) -> dict[str, float | None]:
    return {
        "event_m3": detectable.event,
        "sheet_m": detectable.sheet,
        "movement_m": detectable.movement,
        "judged_m2": round(detectable.judged_area, 2),
        "unjudged_m2": round(detectable.unjudged_area, 2),
    }


def _volume(volume: Volume) -> dict[str, float]:
    return {
        f"{name}_{'m2' if name.endswith('area') else 'm3'}": round(value, 4)
        for name, value in asdict(volume).items()
    }


def _statistics(statistics: Statistics) -> dict[str, Any]:
    lengths = "mean", "std", "rmsd"
    return {
        f"{name}_m" if name in lengths else name: value and round(value, 5)
        for name, value in asdict(statistics).items()
    }


def _event(number: int, event: Event) -> dict[str, Any]:
    return {
        "id": number,
        "kind": event.kind,
        "centre": event.centre.round(3).tolist(),
        "volume_m3": round(event.volume, 4),
        "volume_error_m3": round(event.volume_error, 4),
        "area_m2": round(event.area, 3),
        "depth_m": round(event.depth, 3),
        "mean_depth_m": round(event.mean_depth, 3),
        "in_shadow": event.in_shadow,
        "hidden_share": round(event.hidden_share, 3),
        "lower_bound": event.lower_bound,
        "body": event.body,
        "normal": event.normal.round(4).tolist(),
        "outline": event.outline.round(3).tolist(),
    }


def _motion(movement: Movement) -> dict[str, Any]:
    motion, radius = movement.motion, movement.window_radius
    errors = sampled(np.asarray, motion.error, step=step_for(len(motion.error), MOST_VECTORS))
    return {
        "points": len(motion.xyz),
        "measured": count_where(np.asarray, motion.directions),
        "partial": count_where(np.isinf, motion.error),
        "significant": count_where(np.asarray, motion.significant),
        "median_error_m": round(float(np.median(errors)), 5) if len(errors) else None,
        "calibrated": movement.is_calibrated,
        "spacing_m": round(movement.spacing, 4),
        "median_window_radius_m": radius and round(radius, 3),
        "canopy_share": round(movement.by_canopy, 3),
    }


def _body(number: int, body: Body) -> dict[str, Any]:
    return {
        "id": number,
        "centre": body.centre.round(3).tolist(),
        "area_m2": round(body.area, 2),
        "displacement_m": body.displacement.round(5).tolist(),
        "movement_m": round(body.movement, 5),
        "movement_error_m": round(body.movement_error, 5),
        "greatest_movement_m": round(body.greatest_movement, 5),
        "trend_deg": round(body.trend, 1) % 360,
        "plunge_deg": round(body.plunge, 1),
        "directions": body.directions,
        "rotation_deg": round(body.rotation, 4),
        "rotation_error_deg": round(body.rotation_error, 4),
        "rotation_axis": body.rotation_axis.round(4).tolist(),
        "outline": body.outline.round(3).tolist(),
    }
