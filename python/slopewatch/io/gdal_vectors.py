"""Polygons and lines from GeoPackage, Shapefile and DXF.

pyogrio lets any driver claim a file, so each must first be shown to be what it seems.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import shapely

from ..model.crs import parse
from ..model.errors import InputError
from ..model.muting import muted
from .features import Feature
from .geopackage import check_geopackage
from .limits import cut_off

SNIFFED_BYTES = 1024  # by GDAL, to choose a driver


def geopackage_features(path: Path) -> Iterator[Feature]:
    check_geopackage(path, str(path))
    return _features(path)


def shapefile_features(path: Path) -> Iterator[Feature]:
    with path.open("rb") as file:
        promised = 2 * int.from_bytes(file.read(28)[24:])
    if (size := path.stat().st_size) < promised:  # GDAL would pass over the last shapes
        raise cut_off(path, f"it has {size:,} bytes, but its header promises {promised:,}")
    return _features(path)


def dxf_features(path: Path) -> Iterator[Feature]:
    """Each is named by its layer. A hatch repeats its outline, and paper space is not the site."""
    with path.open("rb") as file:
        if re.search(rb'<[A-Za-z]|\{\s*"', file.read(SNIFFED_BYTES)):
            raise InputError(f"{path} begins with XML or JSON inside a DXF; export it again")
    seen = set()
    for shape, properties, _ in _features(path):
        layer = properties.get("Layer")
        corners = frozenset(map(tuple, shapely.get_coordinates(shape).tolist()))
        if properties.get("PaperSpace") != 1 and corners not in seen:
            seen.add(corners)
            yield Feature(shape, {"name": None if layer == "0" else layer}, None)


def _features(path: Path) -> Iterator[Feature]:
    import pyogrio

    name = str(path) if path.is_absolute() else f"./{path}"  # so that it has no scheme
    if "!" in name:  # pyogrio would open what follows it, as if in an archive
        raise InputError(f"{path} cannot be read with a ! in its path; rename it")
    try:
        with muted():
            layers = [layer for layer, kind in pyogrio.list_layers(name) if kind]
            tables = [pyogrio.raw.read(name, layer=n, force_2d=True) for n in layers]
        for meta, _, shapes, columns in tables:
            crs = parse(meta["crs"])
            for row, shape in enumerate(shapely.from_wkb(shapes)):
                if shape is not None:
                    fields = {f: c[row] for f, c in zip(meta["fields"], columns, strict=True)}
                    yield Feature(shape, fields, crs)
    except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
