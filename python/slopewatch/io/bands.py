"""Reads rasters a band of rows at a time, for those too large for memory."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import rasterio
import rasterio.shutil
from rasterio.windows import Window

from ..model.arrays import Floats
from ..model.options import ReadOptions
from ..model.raster import Raster, grid_units_of, heights_of, layout_of
from ..model.source import overridden
from .limits import as_damage, check_readable
from .rasters import is_tiff, raster_of, read_raster, values_of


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
