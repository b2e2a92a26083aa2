"""Writes Cloud Optimized GeoTIFFs, a band of rows at a time."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.crs import implied_units
from ..model.errors import InputError
from ..model.raster import Raster, grid_units_of
from ..model.source import provenance_of
from .atomic import check_target, draft_of

UNIT_NAMES = {1.0: "metre", 0.3048: "foot", round(1200 / 3937, 9): "US survey foot"}
COG_OPTIONS = {
    "compress": "deflate",
    "level": 1,
    "predictor": "yes",
    "overview_resampling": "average",
    "bigtiff": "if_safer",
}
# Up to so many cells a file is made in memory, so that Python writes it and can word a failure.
SMALL_CELLS = 1_000_000
BAND_CELLS = 1_000_000
GDAL_CACHE_BYTES = 8_000_000

WriteRows = Callable[[int, NDArray[Any]], None]


def write_raster(raster: Raster, path: str | PathLike[str]) -> None:
    """Write a Cloud Optimized GeoTIFF of 32-bit floats, whole or not at all. NaN is nodata."""
    check_raster_target(Path(path), provenance_of(raster).inputs)
    rows, columns = raster.values.shape
    with cog_writer(Path(path), raster, (rows, columns), unit_name(raster)) as write:
        for first, end in bands_of(rows, columns, BAND_CELLS):
            write(first, raster.values[first:end].astype(np.float32))


def bands_of(rows: int, columns: int, most_cells: float) -> Iterator[tuple[int, int]]:
    """The first row of each, and the one after its last."""
    height = max(int(most_cells // columns), 1)
    return ((first, min(first + height, rows)) for first in range(0, rows, height))


@contextmanager
def cog_writer(
    target: Path, like: Raster, shape: tuple[int, int], unit: str = "", names: tuple[str, ...] = ()
) -> Iterator[WriteRows]:
    """Yields a function that takes a first row, and floats or four planes of RGBA bytes.

    With `names`, it takes a plane of floats for each.
    """
    import rasterio
    from rasterio.io import MemoryFile
    from rasterio.windows import Window

    with (
        rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES),
        draft_of(target, provenance_of(like).inputs) as draft,
        ExitStack() as stack,
    ):
        tiled, finished = str(draft.with_name(f".tiles{draft.name}")), None
        stack.callback(Path(tiled).unlink, missing_ok=True)
        if math.prod(shape) * max(len(names), 1) <= SMALL_CELLS:
            tiled, finished = (
                stack.enter_context(MemoryFile()).name,
                stack.enter_context(MemoryFile()),
            )
        images: list[Any] = []  # opened on the first write, which shows what kind it is

        def write(first: int, values: NDArray[Any]) -> None:
            planes = values.reshape(-1, *values.shape[-2:])
            if not images:
                images.append(stack.enter_context(_created(tiled, like, shape, planes, unit)))
                for band, name in enumerate(names, 1):
                    images[0].set_band_description(band, name)
            with _as_full_disk():
                images[0].write(planes, window=Window(0, first, shape[1], planes.shape[1]))

        yield write
        with _as_full_disk():
            images[0].close()
            _convert(tiled, finished.name if finished is not None else str(draft))
        if finished is not None:
            draft.write_bytes(finished.getbuffer())


def _created(
    path: str, like: Raster, shape: tuple[int, int], planes: NDArray[Any], unit: str
) -> Any:
    import rasterio
    from rasterio.transform import Affine

    wkt, is_picture = like.crs.to_wkt() if like.crs else None, planes.dtype == np.uint8
    image = rasterio.open(
        path,
        "w",
        "GTiff",
        shape[1],
        shape[0],
        len(planes),
        dtype=planes.dtype,
        # The model of a face has no CRS of its own: a GIS would put it in the wrong place.
        crs=wkt if like.frame is None else None,
        transform=Affine(like.cell_size, 0, like.left, 0, -like.cell_size, like.top),
        tiled=True,
        bigtiff="if_safer",
        **{"photometric": "RGB", "alpha": "YES"} if is_picture else {"nodata": np.nan},
    )
    image.units = (unit,) * image.count
    image.update_tags(SLOPEWATCH=json.dumps(provenance_of(like).as_json()))
    plan_unit = grid_units_of(like).horizontal
    if like.frame is None and not math.isclose(plan_unit, implied_units(like.crs).horizontal):
        image.update_tags(PLAN_UNIT_METRES=repr(plan_unit))  # GeoTIFF has it only as part of a CRS
    if like.frame is not None:
        image.update_tags(FACE_TO_MAP=json.dumps(like.frame.tolist()), MAP_CRS=wkt or "")
    return image


def _convert(tiled: str, finished: str) -> None:
    import rasterio.shutil

    _require_every_tile(tiled)
    rasterio.shutil.copy(tiled, finished, driver="COG", **COG_OPTIONS)
    _require_every_tile(finished)


def _require_every_tile(path: str) -> None:
    """GDAL only logs some failed writes, and then reads what is missing as nodata."""
    import rasterio
    from rasterio.windows import Window

    with rasterio.open(path) as image:
        for (row, column), _ in image.block_windows(1):
            image.block_size(1, row, column)
        image.read(window=Window(image.width - 1, image.height - 1, 1, 1))


@contextmanager
def _as_full_disk() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise OSError(f"GDAL could not finish it; is the disk full? ({error})") from error


def unit_name(raster: Raster) -> str:
    return UNIT_NAMES.get(round(grid_units_of(raster).vertical, 9), "")


def check_raster_target(target: Path, inputs: tuple[Path, ...]) -> None:
    check_target(target, inputs)
    if target.suffix.lower() not in (".tif", ".tiff"):
        raise InputError(f"{target} would be a GeoTIFF; end its name in .tif")
