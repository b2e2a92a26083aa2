"""Reads rasters a band of rows at a time, for those too large for memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from ..model.arrays import Floats
from ..model.options import ReadOptions
from ..model.raster import Raster, heights_of, layout_of
from .rasters import open_raster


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
    if isinstance(source, Raster):
        heights = heights_of(source)
        yield Bands(source, len(heights), heights.shape[1], lambda first, end: heights[first:end])
        return
    with open_raster(Path(source), options, keeping=None) as raster:
        yield Bands(
            raster.like,
            raster.rows,
            raster.columns,
            lambda first, end: heights_of(raster.part(first, end)),
        )
