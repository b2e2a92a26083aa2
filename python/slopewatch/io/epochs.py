"""Reads an epoch, whichever kind of file it is."""

from pathlib import Path

from ..model.cloud import Cloud
from ..model.options import ReadOptions
from ..model.raster import Raster
from .clouds import read_whole
from .rasters import is_raster, read_raster


def read_epoch(path: Path, options: ReadOptions) -> Cloud | Raster:
    return read_raster(path, options) if is_raster(path) else read_whole(path, options, bare=True)
