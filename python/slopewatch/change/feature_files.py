"""Events as a table and as GeoJSON."""

import json
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from ..io.text import csv_text
from ..model.crs import horizontal_part

FIGURES = (
    "volume_m3",
    "volume_error_m3",
    "area_m2",
    "depth_m",
    "mean_depth_m",
    "in_shadow",
    "hidden_share",
)
UNPLACED = (
    "The survey's coordinates cannot be put on WGS 84, so geometries are null. The properties "
    "x, y, z and outline_wkt are in the survey's own coordinates."
)


def _properties(event: dict[str, Any]) -> dict[str, Any]:
    return {
        "id": event["id"],
        "kind": event["kind"],
        **dict(zip("xyz", event["centre"], strict=True)),
        **{name: event[name] for name in FIGURES},
        "outline_wkt": shapely.Polygon(event["outline"]).wkt,
    }


def events_csv(events: list[dict[str, Any]]) -> str:
    return csv_text(
        ["id", "kind", *"xyz", *FIGURES, "outline_wkt"],
        [list(_properties(e).values()) for e in events],
    )


def events_geojson(events: list[dict[str, Any]], crs: CRS | None, history: dict[str, Any]) -> str:
    geometries: list[Any] = [None] * len(events)
    placed = False
    if crs is not None:
        try:
            to_degrees = Transformer.from_crs(horizontal_part(crs), 4326, always_xy=True)
            geometries = [_footprint(event["outline"], to_degrees) for event in events]
            placed = True
        except ProjError:
            pass
    features = [
        {
            "type": "Feature",
            "id": event["id"],
            "geometry": geometry,
            "properties": _properties(event),
        }
        for event, geometry in zip(events, geometries, strict=True)
    ]
    note = {} if placed else {"note": UNPLACED}
    return json.dumps(
        {"type": "FeatureCollection", **note, "slopewatch": history, "features": features}
    )


def _footprint(outline: list[list[float]], to_degrees: Transformer) -> Any:
    """The outline seen from above. On a wall that crosses itself, and its hull stands in."""
    plan = shapely.Polygon(np.array(outline)[:, :2])
    if not plan.is_valid or plan.area < 1e-4:
        plan = shapely.MultiPoint(plan.exterior.coords).convex_hull.buffer(0.01, quad_segs=1)
    x, y = shapely.get_coordinates(plan.exterior).T
    ring = np.column_stack(to_degrees.transform(x, y, errcheck=True))
    return shapely.geometry.mapping(shapely.geometry.polygon.orient(shapely.Polygon(ring)))
