"""Rasters a band of rows at a time, for those too large for memory."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from numpy.typing import NDArray
from rasterio.windows import Window

from ..model.arrays import Floats
from ..model.options import ReadOptions
from ..model.raster import Raster, grid_units_of, heights_of, layout_of
from ..model.source import overridden, provenance_of
from .atomic import draft_of
from .limits import as_damage, check_readable
from .rasters import COG_OPTIONS, georeferencing, is_tiff, label, raster_of, read_raster, values_of


@dataclass(frozen=True)
class Bands:
    like: Raster  # has the place, CRS and units, but perhaps not all the cells
    rows: int
    columns: int
    read: Callable[[int, int], Floats]  # heights in metres between two rows

    @property
    def cell(self) -> float:
        return layout_of(self.like).cell


@contextmanager
def open_bands(source: Raster | str | PathLike[str], options: ReadOptions) -> Iterator[Bands]:
    if not isinstance(source, Raster):
        path = Path(source)
        check_readable(path)
        if is_tiff(path):
            with rasterio.Env(GDAL_CACHEMAX=128), ExitStack() as stack:
                with as_damage(path), warnings.catch_warnings(action="ignore"):
                    image = stack.enter_context(rasterio.open(path.absolute(), driver="GTiff"))
                if image.transform.a == -image.transform.e > 0:
                    with as_damage(path):
                        like = overridden(raster_of(path, image, Window(0, 0, 1, 1)), options)

                    def read(first: int, end: int) -> Floats:
                        with as_damage(path):
                            return (
                                values_of(image, Window(0, first, image.width, end - first))
                                * grid_units_of(like).vertical
                            )

                    yield Bands(like, image.height, image.width, read)
                    return
        source = read_raster(path, options)
    heights = heights_of(source)
    yield Bands(source, len(heights), heights.shape[1], lambda first, end: heights[first:end])


@contextmanager
def banded_cog(
    target: Path, like: Raster, shape: tuple[int, int], unit: str = ""
) -> Iterator[Callable[[int, NDArray[Any]], None]]:
    """Yields a function that takes a first row, and floats or four planes of RGBA bytes."""
    (rows, columns), history = shape, provenance_of(like)
    with draft_of(target, history.inputs) as draft, ExitStack() as stack:
        tiled = draft.with_name(f".tiles{draft.name}")
        images: list[Any] = []  # opened on the first write, which shows what kind it is
        stack.callback(tiled.unlink, missing_ok=True)

        def write(start: int, values: NDArray[Any]) -> None:
            if not images:
                kind = (
                    {"count": 4, "photometric": "RGB", "alpha": "YES"}
                    if values.ndim == 3
                    else {"count": 1, "nodata": np.nan}
                )
                image = rasterio.open(
                    tiled,
                    "w",
                    "GTiff",
                    columns,
                    rows,
                    dtype=values.dtype,
                    tiled=True,
                    bigtiff="if_safer",
                    **kind,
                    **georeferencing(like),
                )
                images.append(stack.enter_context(image))
                label(image, like, history)
                image.units = (unit,) * image.count
            planes = values.reshape(-1, *values.shape[-2:])
            images[0].write(planes, window=Window(0, start, columns, planes.shape[1]))

        yield write
        images[0].close()
        try:
            rasterio.shutil.copy(tiled, draft, driver="COG", **COG_OPTIONS)
            # GDAL only logs some failed writes; the last tile is the first to be missing.
            with rasterio.open(draft) as written:
                written.read(window=Window(columns - 1, rows - 1, 1, 1))
        except Exception as error:
            raise OSError(f"GDAL could not finish it; is the disk full? ({error})") from error
