"""Rasters through GDAL: Cloud Optimized GeoTIFF out."""

import json
from os import PathLike
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..raster import Raster
from .atomic import check_target, draft_of

UNIT_NAMES = {1.0: "metre", 0.3048: "foot", round(1200 / 3937, 9): "US survey foot"}


def write_raster(raster: Raster, path: str | PathLike[str]) -> None:
    """Write a Cloud Optimized GeoTIFF of 32-bit floats, whole or not at all. NaN is nodata."""
    from rasterio.io import MemoryFile
    from rasterio.transform import Affine

    target = Path(path)
    check_raster_target(target, raster._provenance.inputs)
    rows, columns = raster.values.shape
    # GDAL only logs a failed write, so the file is made in memory and written by Python.
    with MemoryFile() as memory:
        with memory.open(
            driver="COG",
            width=columns,
            height=rows,
            count=1,
            dtype="float32",
            nodata=np.nan,
            crs=raster.crs.to_wkt() if raster.crs else None,
            transform=Affine(raster.cell_size, 0, raster.left, 0, -raster.cell_size, raster.top),
            compress="deflate",
            level=1,
            predictor="yes",
            overview_resampling="average",
            bigtiff="if_safer",
        ) as image:
            image.write(raster.values.astype(np.float32), 1)
            image.units = (UNIT_NAMES.get(round(raster._units.vertical, 9), ""),)
            image.update_tags(SLOPEWATCH=json.dumps(raster._provenance.as_json()))
        with draft_of(target) as draft:
            draft.write_bytes(memory.getbuffer())


def check_raster_target(target: Path, inputs: tuple[Path, ...]) -> None:
    check_target(target, inputs)
    if target.suffix.lower() not in (".tif", ".tiff"):
        raise InputError(f"{target} would be a GeoTIFF; end its name in .tif")
