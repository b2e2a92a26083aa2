"""Reads rasters: GeoTIFF through GDAL, and ESRI ASCII grids."""

import json
import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..model.arrays import Floats
from ..model.crs import METRES_IN, Units, implied_units, parse
from ..model.errors import InputError
from ..model.options import ReadOptions
from ..model.provenance import Provenance
from ..model.raster import Layout, Raster, check_size
from ..model.source import overridden, with_source
from .ascii_grid import read_ascii_grid
from .limits import as_damage, check_readable
from .text import decode

TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
GRID_WORDS = ("ncols", "nrows", "xllcorner", "xllcenter", "cellsize")


def is_raster(path: Path) -> bool:
    """By content, since `.asc` names both grids and lists of points."""
    if not path.is_file():
        return False
    check_readable(path)
    with path.open("rb") as file:
        head = file.read(200)
    return head.startswith(TIFF_MARKS) or decode(head).lstrip().lower().startswith(GRID_WORDS)


def read_raster(path: str | PathLike[str], options: ReadOptions | None = None) -> Raster:
    """Read the first band of a GeoTIFF, or an ESRI ASCII grid."""
    source = Path(path)
    check_readable(source)
    if not is_raster(source):
        raise InputError(f"{source} is neither a GeoTIFF nor an ESRI ASCII grid")
    raster = _read_geotiff(source) if is_tiff(source) else read_ascii_grid(source)
    return overridden(raster, options or ReadOptions())


def is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in TIFF_MARKS


def _read_geotiff(path: Path) -> Raster:
    import rasterio

    with (
        as_damage(path),
        warnings.catch_warnings(action="ignore"),
        rasterio.open(path.absolute(), driver="GTiff") as image,
    ):
        check_size(image.width, image.height, str(path), "crop it")
        return raster_of(path, image)


def values_of(image: Any, window: Any = None) -> Floats:
    values = image.read(1, window=window, masked=True, out_dtype="float64").filled(np.nan)
    return np.where(np.abs(values) < 1e30, values * image.scales[0] + image.offsets[0], np.nan)


def raster_of(path: Path, image: Any, window: Any = None) -> Raster:
    """A `window` must begin at the first cell."""
    values, tags, unit, transform = (
        values_of(image, window),
        image.tags(),
        (image.units[0] or "").lower(),
        image.transform,
    )
    if transform.is_identity or transform.b or transform.d:
        raise InputError(f"{path} is rotated or has no coordinates; warp it to a north-up grid")
    crs = parse(image.crs.to_wkt() if image.crs else tags.get("MAP_CRS") or None)
    frame = (
        np.array(json.loads(tags["FACE_TO_MAP"]), float).reshape(4, 4)
        if "FACE_TO_MAP" in tags
        else None
    )
    implied = implied_units(crs)
    stated = METRES_IN.get(unit, implied.vertical) if frame is None else implied.vertical
    units = None if abs(stated - implied.vertical) < 1e-8 else Units(implied.horizontal, stated)
    values, layout = _north_up_squares(values, transform)
    return with_source(
        Raster(values, layout.left, layout.top, layout.cell, crs, frame), Provenance((path,)), units
    )


def _north_up_squares(values: Floats, transform: Any) -> tuple[Floats, Layout]:
    rows, columns = values.shape
    width, height = abs(transform.a), abs(transform.e)
    left, top = (
        min(transform.c, transform.c + columns * transform.a),
        max(transform.f, transform.f + rows * transform.e),
    )
    values = values[:: 1 if transform.e < 0 else -1, :: 1 if transform.a > 0 else -1]
    if abs(height - width) * rows < 1e-3 * width:
        return values, Layout(left, top, width, columns, rows)
    cell = max(width, height)
    layout = Layout(
        left, top, cell, max(int(columns * width / cell), 1), max(int(rows * height / cell), 1)
    )
    x, y = np.meshgrid(*layout.centres())
    return Layout(0, 0, 1, columns, rows).sample(
        values, (x - left) / width, (y - top) / height
    ), layout
