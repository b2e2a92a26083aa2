"""Reads a raster, whatever its format: one file, an archive, or a folder or a glob of tiles."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from ..model.areas import Area
from ..model.errors import InputError
from ..model.options import ReadOptions
from ..model.paging import in_bands, let_go, zeros_in
from ..model.provenance import Provenance
from ..model.raster import Raster, check_size, grid_units_of
from ..model.source import (
    altered,
    noted,
    overridden,
    provenance_of,
    reading_of,
    with_options_recorded,
    with_source,
)
from .ascii_grid import ascii_grid
from .gdal_rasters import MEASURING_STEPS, PictureError, gdal_grid
from .limits import check_readable
from .raster_archives import archive_files, unpacked
from .raster_gaps import as_heights
from .raster_grid import Grid, shifted
from .raster_kinds import ASCII_GRID, GZIP, INDIRECT, PICTURES, ZIP, kind_of, tiles_of
from .raster_tiles import extent_of, filled
from .raster_units import as_stated
from .vrt import vrt_grid

# For so many cells, the folder on whose disk they are kept, or `None` for memory.
Keeping = Callable[[int], Path | None]


@dataclass(frozen=True)
class OpenRaster:
    like: Raster  # has the place, CRS, units and notes, but not the cells
    rows: int
    columns: int
    part: Callable[[int, int], Raster]  # between two rows
    whole: Callable[[], Raster]


def read_raster(path: str | PathLike[str], options: ReadOptions | None = None) -> Raster:
    """Read a GeoTIFF, an ASCII grid or another raster.

    Args:
        path: One file, a folder of tiles, or a glob.
        options: What the file gets wrong or leaves unsaid.

    Returns:
        Square cells in the file's CRS and units, with NaN for what is no height.

    Raises:
        InputError: If it is missing, damaged, a picture, rotated, or over a limit.
    """
    return held_raster(Path(path), options, lambda cells: None)


def held_raster(path: Path, options: ReadOptions | None, keeping: Keeping) -> Raster:
    with open_raster(path, options or ReadOptions(), keeping) as raster:
        return raster.whole()


def raster_files(path: Path) -> list[Path]:
    """Every file that is read for it: tiles, the sources of a VRT, headers and sidecars."""
    files: list[Path] = []
    with ExitStack() as stack:
        for tile in _require_tiles(path):
            if (kind := kind_of(tile)) in (GZIP, ZIP):
                files += archive_files(tile, str(kind))
            else:  # whether they agree in CRS and units is for the reader to say
                files += _grid(tile, str(tile), ReadOptions(crs="none", units="m"), stack).files
    return list(dict.fromkeys(files))


def is_picture(path: Path) -> bool:
    try:
        if kind_of(path) in ("GTiff", *PICTURES):
            gdal_grid(path, str(kind_of(path)), str(path))
    except InputError as error:
        return isinstance(error, PictureError)
    return False


def without_gaps(raster: Raster) -> Raster:
    """With NaN for values such as -9999 that are no heights, as if it were read from a file."""
    rows, columns = raster.values.shape
    grid = Grid(
        name=provenance_of(raster).name("The raster"),
        left=raster.left,
        top=raster.top,
        width=raster.cell_size,
        height=raster.cell_size,
        columns=columns,
        rows=rows,
        read=lambda down, across: raster.values[down, across],
        stated_units=grid_units_of(raster),
        # A doubt is raised once, and the reader may have called the raster by another name.
        is_measure=any("--nodata" in note for note in raster.notes)
        or not MEASURING_STEPS.isdisjoint(provenance_of(raster).steps),
    )
    heights = as_heights(grid, reading_of(raster).nodata)
    if heights.read is not grid.read:
        raster = altered(raster, values=np.ascontiguousarray(heights.whole()))
    return noted(raster, *heights.notes) if heights.notes else raster


@contextmanager
def open_raster(path: Path, options: ReadOptions, keeping: Keeping | None) -> Iterator[OpenRaster]:
    """With no `keeping`, it is read once to find its gaps, and then as it is wanted."""
    with ExitStack() as stack:
        tiles = [grid for tile in _require_tiles(path) for grid in _grids(tile, options, stack)]
        extent = extent_of(str(path), tiles)
        cells = extent.squares
        like = Raster(np.full((1, 1), np.nan), *cells[:3], extent.crs, extent.frame)
        like = overridden(
            with_source(like, Provenance(extent.files, label=str(path)), extent.stated_units),
            options,
        )
        rows, columns = slice(0, cells.rows), slice(0, cells.columns)
        areas: list[Area] = []
        if options.crop:
            from .cropping import crop_window, masked_to  # brings shapely

            rows, columns, areas = crop_window(like, cells, options.crop)
            window = cells.part(rows, columns)
            tiles = [cut for tile in tiles if (cut := tile.under(window))]
        else:
            window = cells
        if keeping or any(tile.is_sequential for tile in tiles):
            check_size(window.columns, window.rows, str(path), "pass --crop")
        folder = keeping(window.rows * window.columns) if keeping else None
        # All in one array, since each on disk would keep a file open.
        sizes = [tile.rows * tile.columns * bool(keeping or tile.is_sequential) for tile in tiles]
        kept = zeros_in(folder, (sum(sizes),), np.float64)
        rooms = np.split(kept, np.cumsum(sizes)[:-1])
        tiles = [t.held(room) if room.size else t for t, room in zip(tiles, rooms, strict=False)]
        heights = [as_heights(tile, options.nodata) for tile in tiles]
        grid = filled(extent, heights)
        like = noted(altered(like, left=window.left, top=window.top), *grid.notes)
        like = with_options_recorded(like, options)

        def part(first: int, end: int) -> Raster:
            down = shifted(slice(first, end), rows.start)
            own = cells.part(down, columns)
            values = grid.read(down, columns) if grid.is_square else grid.resampled(own)
            raster = altered(like, values=np.ascontiguousarray(values), top=own.top)
            return masked_to(raster, areas) if areas else raster

        def whole() -> Raster:
            is_as_held = [tile.read for tile in tiles] == [tile.read for tile in heights[:1]]
            if not folder or (is_as_held and grid.is_square and not areas):
                return part(0, window.rows)
            values = zeros_in(folder, window.shape, np.float64)
            for band in in_bands(values):
                values[band] = part(band.start, band.stop).values
                let_go(kept)
            return altered(like, values=values)

        yield OpenRaster(like, window.rows, window.columns, part, whole)


def _require_tiles(path: Path) -> list[Path]:
    if tiles := tiles_of(path):
        # A drone survey's folder holds its orthophoto too.
        return [tile for tile in tiles if len(tiles) > 1 and not is_picture(tile)] or tiles
    if path.is_dir() or (not path.exists() and any(mark in str(path) for mark in "*?[")):
        raise InputError(f"{path} holds or matches no raster, or clouds too; name the rasters")
    check_readable(path)
    raise _unknown(str(path))


def _grids(path: Path, options: ReadOptions, stack: ExitStack) -> list[Grid]:
    if (kind := kind_of(path)) not in (GZIP, ZIP):
        return [_grid(path, str(path), options, stack)]
    folder, grids = _scratch(stack), []
    for member in unpacked(path, str(kind), folder):
        name = f"{member.relative_to(folder)} in {path}" if kind == ZIP else str(path)
        grid = _grid(member, name, options, stack)
        if not all(file.resolve().is_relative_to(folder.resolve()) for file in grid.files):
            raise InputError(f"{name} refers to files outside the archive; unpack it")
        grids.append(replace(grid, files=tuple(archive_files(path, str(kind)))))
    return grids


def _grid(path: Path, name: str, options: ReadOptions, stack: ExitStack) -> Grid:
    if not path.is_dir():
        check_readable(path)
    kind = kind_of(path)
    if kind is None or kind in (GZIP, ZIP):
        raise _unknown(name)
    if kind == INDIRECT:
        raise InputError(
            f"{name} only describes a web service or other files, which are never opened; save "
            "the heights as a GeoTIFF"
        )
    if kind == "VRT":
        return as_stated(vrt_grid(path, name, options, _scratch(stack)), options)
    grid = ascii_grid(path, name) if kind == ASCII_GRID else gdal_grid(path, kind, name)
    return as_stated(grid, options)


def _scratch(stack: ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slopewatch-")))


def _unknown(name: str) -> InputError:
    return InputError(f"{name} is damaged, or no raster of a known kind; export it as a GeoTIFF")
