"""Rasters that GDAL reads."""

import json
import math
import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..model.arrays import Floats
from ..model.crs import parse
from ..model.errors import InputError
from ..model.muting import muted
from .gdal_calls import with_image
from .geopackage import check_geopackage
from .limits import as_damage, cut_off
from .raster_grid import Grid
from .raster_kinds import beside, kind_of
from .raster_units import with_height_unit, with_plan_unit, with_prj

HEIGHT_NAMES = r"(?i)z|band1|elev(ation)?|heights?|alt(itude)?|d[est]m|topo(graphy)?"
# Steps of slopewatch's whose rasters hold something other than heights.
MEASURING_STEPS = {"ddem", "m3c2", "relief", "ground_density"}
SEQUENTIAL = ("USGSDEM", "GSAG", "ZMap", "GXF", "PNG")
WITH_PRJ = ("AIG", "EHdr", "GSAG", "GSBG", "GS7BG", "ZMap", "PNG")
# To find a CRS takes longer than to read a window.
CELLS_ALONE = {"GTiff": {"GEOREF_SOURCES": "PAM"}}
WIDEST_READ = 4096  # cells; bounds what GDAL caches for one window


def gdal_grid(path: Path, driver: str, name: str, is_placed: bool = False) -> Grid:
    """With `is_placed`, something else says where it lies, and only its header is wanted."""
    if driver == "AIG" and not path.is_dir():
        path = path.parent
    if driver == "GPKG":
        check_geopackage(path, name)
    with as_damage(Path(name)):
        _check_sidecars(path, name)
        source = str(path.absolute())
        if driver == "netCDF":
            _check_netcdf_length(path, name)
        if driver in ("netCDF", "GPKG"):
            source = with_image(source, driver, partial(_layer_of_heights, source, name))
        grid = with_image(source, driver, partial(_grid_of, source, driver, name, is_placed))
    own = {
        file: path.parent / file.relative_to(path.absolute().parent) for file in _near(grid, path)
    }
    files = [*([] if path.is_dir() else [path]), *(own.get(file, file) for file in grid.files)]
    grid = replace(grid, files=tuple(file for file in dict.fromkeys(files) if file.is_file()))
    if driver in WITH_PRJ:
        prj = beside(path / "prj.adf", ".adf") if path.is_dir() else beside(path, ".prj")
        return with_prj(grid, prj)
    return grid


def _near(grid: Grid, path: Path) -> list[Path]:
    return [file for file in grid.files if file.is_relative_to(path.absolute().parent)]


def _check_sidecars(path: Path, name: str) -> None:
    """GDAL opens overviews and masks with any driver, even one that is a web client."""
    from rasterio.errors import RasterioIOError

    path = path.absolute()
    pattern = re.compile(re.escape(path.stem) + r"(\..*)?\.(ovr|msk|aux)", re.IGNORECASE)
    sidecars = [file for file in path.parent.iterdir() if pattern.fullmatch(file.name)]
    if path.is_dir():
        sidecars += [file for file in path.iterdir() if file.suffix.lower() in (".ovr", ".msk")]
    for sidecar in filter(Path.is_file, sidecars):
        with sidecar.open("rb") as file:
            head = file.read(4).upper()
        if not head or (sidecar.suffix.lower() == ".aux" and head != b"EHFA"):
            continue  # nor does GDAL open it
        if (kind := kind_of(sidecar)) not in ("GTiff", "HFA"):
            raise InputError(f"{sidecar.name}, beside {name}, is no TIFF or IMG; remove it")
        with suppress(RasterioIOError):
            with_image(str(sidecar), kind, partial(_check_overviews, sidecar.name))


def _check_overviews(name: str, image: Any) -> None:
    """Must come before any question about its cells, masks or files."""
    if any(key.upper() == "OVERVIEW_FILE" for key in image.tags(ns="OVERVIEWS")):
        raise InputError(
            f"{name} names another file as its overviews, which is never opened; remove "
            "OVERVIEW_FILE from its .aux.xml or its tags"
        )


def _layer_of_heights(source: str, name: str, image: Any) -> str:
    if image.count:
        return source
    listed = image.tags(ns="SUBDATASETS")
    layers = [v.rpartition(":")[2].strip("/") for k, v in listed.items() if k.endswith("_NAME")]
    heights = [layer for layer in layers if re.fullmatch(HEIGHT_NAMES, layer)]
    if len(heights) != 1:
        raise InputError(
            f"{name} holds {len(layers)} rasters ({', '.join(layers) or 'none'}), and which is the "
            "heights is not clear; export that one alone"
        )
    # Not as it is listed, since an .aux.xml could list any address.
    return f'{image.driver.upper()}:"{source}":{heights[0]}'


def _grid_of(source: str, driver: str, name: str, is_placed: bool, image: Any) -> Grid:
    _check_overviews(name, image)
    _check_kind(name, image)
    tags, transform = image.tags(), image.transform
    is_sound = all(map(math.isfinite, transform)) and transform.a and transform.e
    if not is_placed and (transform.is_identity or transform.b or transform.d or not is_sound):
        fault = "is rotated" if transform.b or transform.d else "has no coordinates"
        raise InputError(f"{name} {fault}; warp it to a north-up grid")
    if not (image.scales[0] and math.isfinite(image.scales[0] + image.offsets[0])):
        raise cut_off(Path(name), f"its scale is {image.scales[0]}, its offset {image.offsets[0]}")
    shape, block = (image.height, image.width), image.block_shapes[0][1]
    is_flipped = transform.e > 0, transform.a < 0
    sign = -1 if image.tags(1).get("positive", "").lower() == "down" else 1
    frame = np.array(json.loads(tags["FACE_TO_MAP"]), float) if "FACE_TO_MAP" in tags else None
    grid = Grid(
        name=name,
        left=min(transform.c, transform.c + image.width * transform.a),
        top=max(transform.f, transform.f + image.height * transform.e),
        width=abs(transform.a),
        height=abs(transform.e),
        columns=image.width,
        rows=image.height,
        read=partial(_read, source, driver, name, shape, is_flipped, max(block, WIDEST_READ)),
        scale=sign * image.scales[0],
        offset=sign * image.offsets[0],
        nodata=image.nodata,
        crs=parse(image.crs.to_wkt() if image.crs else tags.get("MAP_CRS") or None),
        frame=None if frame is None else frame.reshape(4, 4),
        files=tuple(map(Path, image.files)),
        block_columns=block,
        is_sequential=driver in SEQUENTIAL,
        is_bytes=(image.dtypes[0], image.scales[0], image.offsets[0]) == ("uint8", 1, 0)
        and not image.units[0],
        is_measure=_is_measure(tags.get("SLOPEWATCH", "")),
    )
    if driver == "ENVI":
        _check_length(Path(source), name, image)
    bands = sum(colour.name != "alpha" for colour in image.colorinterp)
    if bands > 1 and driver != "BAG":  # whose second is the uncertainty
        grid = grid.noting(
            f"{name} has {bands} bands, and the first was taken for the heights; export another "
            "alone if it is not."
        )
    grid = with_plan_unit(grid, tags.get("PLAN_UNIT_METRES", ""))
    return with_height_unit(grid, image.units[0] or "")


class PictureError(InputError):
    """An orthophoto, or the like."""


def _check_kind(name: str, image: Any) -> None:
    colours, stored = {colour.name for colour in image.colorinterp}, image.dtypes[0]
    if "complex" in stored:
        raise InputError(f"{name} holds complex numbers, not heights; give the elevation model")
    is_coloured = {"red", "green", "blue"} <= colours and "int" in stored
    is_bytes = stored == "uint8" and (image.count >= 3 or "palette" in colours)
    if is_coloured or is_bytes or image.driver == "JPEG":
        raise PictureError(
            f"{name} is a picture: it holds colours, not heights; give the elevation model"
        )


def _check_length(path: Path, name: str, image: Any) -> None:
    """GDAL reads what is missing from the end of an ENVI file as zeros."""
    header = image.tags(ns="ENVI")
    if header.get("file_compression", "0") != "0":
        raise InputError(f"{name} is a compressed ENVI file; convert it to a GeoTIFF")
    cells = image.width * image.height * image.count
    needed = int(header.get("header_offset", 0)) + cells * np.dtype(image.dtypes[0]).itemsize
    if (size := path.stat().st_size) < needed:
        raise cut_off(Path(name), f"it has {size:,} bytes, but its header promises {needed:,}")


def _check_netcdf_length(path: Path, name: str) -> None:
    """The netCDF library does the same with its classic format. SciPy's reader does not."""
    from scipy.io import netcdf_file

    with path.open("rb") as file, muted():
        if file.read(3) == b"CDF":
            file.seek(0)
            try:
                netcdf_file(file, mmap=True).close()
            except (IndexError, TypeError, ValueError):
                raise cut_off(Path(name), "it holds less than its header promises") from None


def _is_measure(record: str) -> bool:
    with suppress(ValueError, LookupError, TypeError):
        return not MEASURING_STEPS.isdisjoint(json.loads(record)["options"])
    return False


def _read(
    source: str,
    driver: str,
    name: str,
    shape: tuple[int, int],
    is_flipped: tuple[bool, bool],
    widest: int,
    *window: slice,
) -> Floats:
    (first, end), (left, right) = (
        (count - span.stop, count - span.start) if flip else (span.start, span.stop)
        for span, count, flip in zip(window, shape, is_flipped, strict=True)
    )
    values = np.empty((end - first, right - left))

    def fill(start: int, image: Any) -> None:
        stop = min(start + widest, right)
        own, box = values[:, start - left : stop - left], ((first, end), (start, stop))
        image.read(1, window=box, out=own)
        if [flag.name for flag in image.mask_flag_enums[0]] != ["all_valid"]:
            np.copyto(own, np.nan, where=image.read_masks(1, window=box) == 0)

    with as_damage(Path(name)):
        for start in range(left, right, widest):
            with_image(source, driver, partial(fill, start), **CELLS_ALONE.get(driver, {}))
    return values[:: -1 if is_flipped[0] else 1, :: -1 if is_flipped[1] else 1]
