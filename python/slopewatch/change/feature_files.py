"""Events and bodies, from their records in a summary, as a table and as GeoJSON."""

import json
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from ..io.text import csv_text
from ..model.crs import horizontal_part
from ..model.outlines import from_above

# A table's columns are only ever added at its end.
EVENT_COLUMNS = (
    *("id", "kind", *"xyz", "volume_m3", "volume_error_m3", "area_m2", "depth_m", "mean_depth_m"),
    *("in_shadow", "hidden_share", "outline_wkt", "body", "lower_bound"),
)
BODY_COLUMNS = (
    *("id", *"xyz", "area_m2", "movement_m", "movement_error_m", "greatest_movement_m"),
    *("trend_deg", "plunge_deg", "dx_m", "dy_m", "dz_m", "directions"),
    *("rotation_deg", "rotation_error_deg", "outline_wkt"),
)
UNPLACED = (
    "The survey's coordinates cannot be put on WGS 84, so geometries are null. The properties "
    "x, y, z and outline_wkt are in the survey's own coordinates."
)


Records = list[dict[str, Any]]


def _properties(record: dict[str, Any], columns: tuple[str, ...]) -> dict[str, Any]:
    flat = record | dict(zip("xyz", record["centre"], strict=True))
    flat |= zip(("dx_m", "dy_m", "dz_m"), record.get("displacement_m", ()), strict=False)
    flat["outline_wkt"] = shapely.Polygon(record["outline"]).wkt
    return {name: flat[name] for name in columns}


def features_csv(records: Records, columns: tuple[str, ...]) -> str:
    return csv_text(list(columns), [list(_properties(r, columns).values()) for r in records])


def features_geojson(
    records: Records, columns: tuple[str, ...], crs: CRS | None, history: dict[str, Any]
) -> str:
    geometries: list[Any] = [None] * len(records)
    placed = False
    if crs is not None:
        try:
            to_degrees = Transformer.from_crs(horizontal_part(crs), 4326, always_xy=True)
            geometries = [_footprint(record["outline"], to_degrees) for record in records]
            placed = True
        except ProjError:
            pass
    features = [
        {
            "type": "Feature",
            "id": record["id"],
            "geometry": geometry,
            "properties": _properties(record, columns),
        }
        for record, geometry in zip(records, geometries, strict=True)
    ]
    note = {} if placed else {"note": UNPLACED}
    return json.dumps(
        {"type": "FeatureCollection", **note, "slopewatch": history, "features": features}
    )


def _footprint(outline: list[list[float]], to_degrees: Transformer) -> Any:
    plan = from_above(outline)
    x, y = shapely.get_coordinates(plan.exterior).T
    ring = np.column_stack(to_degrees.transform(x, y, errcheck=True))
    return shapely.geometry.mapping(shapely.geometry.polygon.orient(shapely.Polygon(ring)))
