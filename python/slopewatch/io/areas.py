"""Polygons and lines from GeoJSON, GeoPackage and Shapefile."""

import json
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from ..model.areas import Area
from ..model.arrays import Floats
from ..model.crs import Site, horizontal_part, parse
from ..model.errors import InputError
from .limits import check_readable
from .text import decode

Feature = tuple[shapely.Geometry, dict[str, Any], CRS | None]
NAME_FIELDS = ("name", "zone", "label", "id")
POLYGONS, LINES = ("Polygon", "MultiPolygon"), ("LineString", "MultiLineString")


class Placed(Protocol):
    """Ground with a known place, in metres."""

    @property
    def name(self) -> str: ...
    @property
    def site(self) -> Site: ...
    @property
    def bounds(self) -> tuple[Floats, Floats]: ...


def read_areas(path: str | Path, ground: Placed) -> list[Area]:
    """Polygons, in metres on the ground's site. Properties `zmin` and `zmax` bound their height."""
    areas = []
    for name, outline, fields in _read(Path(path), ground, POLYGONS, "polygon"):
        limits = [
            _height(path, name, fields, key, default)
            for key, default in (("zmin", -math.inf), ("zmax", math.inf))
        ]
        bottom, top = (limit * ground.site.units.vertical for limit in limits)
        areas.append(Area(name, shapely.make_valid(outline), bottom, top))
    return areas


def read_lines(path: str | Path, ground: Placed) -> list[tuple[str, shapely.Geometry]]:
    return [(name, line) for name, line, _ in _read(Path(path), ground, LINES, "line")]


def _height(path: str | Path, name: str, fields: dict[str, Any], key: str, default: float) -> float:
    try:
        value = float(default if fields.get(key) is None else fields[key])
    except (TypeError, ValueError):
        raise InputError(
            f"{key} of {name!r} in {path} is {fields[key]!r}, but must be a number"
        ) from None
    return default if math.isnan(value) else value


def _read(
    path: Path, ground: Placed, kinds: tuple[str, ...], noun: str
) -> list[tuple[str, shapely.Geometry, dict[str, Any]]]:
    check_readable(path)
    reader = _with_gdal if path.suffix.lower() in (".gpkg", ".shp") else _geojson
    features = [f for f in reader(path) if f[0].geom_type in kinds and not f[0].is_empty]
    if not features:
        raise InputError(f"{path} holds no {noun}")
    extent = shapely.box(*(ground.bounds[0][:2] - 1), *(ground.bounds[1][:2] + 1))
    # GeoJSON should be in degrees, but is as often saved in the survey's own coordinates.
    for assumed in (None, CRS.from_epsg(4326)):
        shapes = [_to_site(shape, crs or assumed, ground.site) for shape, _, crs in features]
        if any(shape is not None and shape.envelope.intersects(extent) for shape in shapes):
            break
    else:
        raise InputError(
            f"no {noun} of {path} touches {ground.name} ({ground.site.name}); check its CRS"
        )
    named, taken = [], set[str]()
    for number, (shape, (_, properties, _)) in enumerate(zip(shapes, features, strict=True), 1):
        if shape is None:
            raise InputError(f"{noun} {number} of {path} cannot be brought into {ground.site.name}")
        fields = {str(key).strip().lower(): value for key, value in properties.items()}
        name = next(
            (str(fields[k]).strip() for k in NAME_FIELDS if fields.get(k) not in (None, "")),
            f"{noun} {number}",
        )
        name = f"{name} ({number})" if name in taken else name
        taken.add(name)
        named.append((name, shape, fields))
    return named


def _to_site(shape: shapely.Geometry, crs: CRS | None, site: Site) -> shapely.Geometry | None:
    points = shapely.get_coordinates(shape)
    if crs is not None and site.crs is not None:
        try:
            transformer = Transformer.from_crs(
                horizontal_part(crs), horizontal_part(site.crs), always_xy=True
            )
        except ProjError:
            return None
        points = np.column_stack(transformer.transform(*points.T))
    if not np.isfinite(points).all():
        return None
    return shapely.transform(shape, lambda _: points * site.units.horizontal)


def _geojson(path: Path) -> Iterator[Feature]:
    try:
        document = json.loads(decode(path.read_bytes()).strip().rstrip("\x1a\0"))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path} is not GeoJSON: {error.msg} on line {error.lineno}; GeoPackage (.gpkg) and "
            "Shapefile (.shp) work too"
        ) from None
    try:
        crs = parse(((document.get("crs") or {}).get("properties") or {}).get("name"))
        for feature in document.get("features", [document]):
            if geometry := feature.get("geometry", feature):
                shape = shapely.geometry.shape(geometry)
                properties = {"id": feature.get("id")} | (feature.get("properties") or {})
                for part in shape.geoms if shape.geom_type == "GeometryCollection" else [shape]:
                    yield part, properties, crs
    except (
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(f"{path} is not valid GeoJSON: {error}") from None


def _with_gdal(path: Path) -> Iterator[Feature]:
    import pyogrio

    try:
        with warnings.catch_warnings(action="ignore"):
            layers = [name for name, kind in pyogrio.list_layers(path) if kind]
            tables = [pyogrio.raw.read(path, layer=layer, force_2d=True) for layer in layers]
        for meta, _, shapes, columns in tables:
            for row, shape in enumerate(shapely.from_wkb(shapes)):
                if shape is not None:
                    yield (
                        shape,
                        {f: c[row] for f, c in zip(meta["fields"], columns, strict=True)},
                        parse(meta["crs"]),
                    )
    except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
