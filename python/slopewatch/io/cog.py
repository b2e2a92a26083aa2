"""Writes Cloud Optimized GeoTIFFs, a band of rows at a time."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..model.arrays import Singles
from ..model.crs import implied_units
from ..model.errors import InputError
from ..model.muting import muted
from ..model.paging import in_bands
from ..model.raster import Raster, grid_units_of
from ..model.source import provenance_of
from ..runtime.threads import thread_count
from .atomic import check_target, draft_of
from .gdal_calls import small_cache

UNIT_NAMES = {1.0: "metre", 0.3048: "foot", round(1200 / 3937, 9): "US survey foot"}
COG_OPTIONS = {
    "compress": "deflate",
    "level": 1,
    "overview_resampling": "average",
    "bigtiff": "if_safer",
}
# Up to so many cells a file is made in memory, so that Python writes it and can word a failure.
SMALL_CELLS = 1_000_000
TILE_SIDE = 512  # cells, as GDAL has it
DRAFT_TILE_ROWS = 32  # so few that a row of the tiles stays in its cache

WriteRows = Callable[[NDArray[Any]], None]


def write_raster(raster: Raster, path: str | PathLike[str]) -> None:
    """Write a Cloud Optimized GeoTIFF of 32-bit floats, whole or not at all.

    Args:
        raster: Its NaN is written as nodata.
        path: It must end in .tif or .tiff.

    Raises:
        InputError: If it ends otherwise, or is that of an input.
        SlopewatchError: If it cannot be written.
    """
    write_map(raster, Path(path), is_smooth=True)


def write_map(raster: Raster, path: Path, is_smooth: bool) -> None:
    check_raster_target(path, provenance_of(raster).inputs)
    with cog_writer(path, raster, raster.values.shape, unit_name(raster), (), is_smooth) as write:
        for rows in in_bands(raster.values):
            write(raster.values[rows].astype(np.float32))


@contextmanager
def cog_writer(
    target: Path,
    like: Raster,
    shape: tuple[int, int],
    unit: str = "",
    names: tuple[str, ...] = (),
    is_smooth: bool = True,
) -> Iterator[WriteRows]:
    """Yields a function that takes the next rows: floats, or four planes of RGBA bytes.

    With `names`, it takes a plane of floats for each. Unless a map `is_smooth`, its cells
    compress better and twice as fast if they are not predicted from their neighbours.
    """
    import rasterio
    from rasterio.io import MemoryFile

    with (
        rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="NO"),
        small_cache(),
        draft_of(target, provenance_of(like).inputs) as draft,
        ExitStack() as stack,
    ):
        is_small = math.prod(shape) * max(len(names), 1) <= SMALL_CELLS
        finished = stack.enter_context(MemoryFile()) if is_small else None
        folder = uuid4().hex

        def place_of(level: int) -> str:
            """GDAL takes a file whose name has .ovr added for the other's overview."""
            name = f".tiles{draft.name}" + ".ovr" * level
            if is_small:
                return str(stack.enter_context(MemoryFile(dirname=folder, filename=name)).name)
            stack.callback(draft.with_name(name).unlink, missing_ok=True)
            return str(draft.with_name(name))

        levels: list[_Level] = []  # opened on the first write, which shows what kind it is

        def write(values: NDArray[Any]) -> None:
            planes = values.reshape(-1, *values.shape[-2:])
            for level, size in enumerate(() if levels else _sizes(shape, planes)):
                image = _created(place_of(level), like, size, planes, unit, names)
                levels.append(_Level(stack.enter_context(image), planes[:, :0, : size[1]]))
            with _as_full_disk():
                for own in levels[:-1]:
                    planes = own.halved(own.write(planes))
                levels[-1].write(planes)

        yield write
        with _as_full_disk():
            for own in levels:
                own.image.close()
            drafts = [own.image.name for own in levels]
            _convert(drafts, finished.name if finished is not None else str(draft), is_smooth)
        if finished is not None:
            draft.write_bytes(finished.getbuffer())


def _sizes(shape: tuple[int, int], planes: NDArray[Any]) -> list[tuple[int, int]]:
    """Of an image and of the overviews that are made here, where that is four times as fast as in
    GDAL. Those of a picture, whose colours count by their opacity, are left to it."""
    sizes = [shape]
    while max(sizes[-1]) > TILE_SIDE and planes.dtype != np.uint8:
        sizes.append((math.ceil(sizes[-1][0] / 2), math.ceil(sizes[-1][1] / 2)))
    return sizes


@dataclass
class _Level:
    image: Any
    unpaired: NDArray[Any]  # a row that waits for the next, or none
    rows: int = 0  # that are written

    def write(self, planes: NDArray[Any]) -> NDArray[Any]:
        if count := planes.shape[1]:
            self.image.write(planes, window=((self.rows, self.rows + count), (0, planes.shape[2])))
        self.rows += count
        return planes

    def halved(self, planes: Singles) -> Singles:
        """The next level's rows, from those that were just written."""
        if self.unpaired.size:
            planes = np.concatenate([self.unpaired, planes], axis=1)
        paired = planes.shape[1] - (planes.shape[1] % 2 if self.rows < self.image.height else 0)
        self.unpaired = planes[:, paired:]
        return np.stack([_core.halved(np.ascontiguousarray(own[:paired])) for own in planes])


def _created(
    path: str,
    like: Raster,
    shape: tuple[int, int],
    planes: NDArray[Any],
    unit: str,
    names: tuple[str, ...],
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
        blockxsize=TILE_SIDE,
        blockysize=DRAFT_TILE_ROWS,
        bigtiff="if_safer",
        **{"photometric": "RGB", "alpha": "YES"} if is_picture else {"nodata": np.nan},
    )
    image.units = (unit,) * image.count
    for band, name in enumerate(names, 1):
        image.set_band_description(band, name)
    image.update_tags(SLOPEWATCH=json.dumps(provenance_of(like).as_json()))
    plan_unit = grid_units_of(like).horizontal
    if like.frame is None and not math.isclose(plan_unit, implied_units(like.crs).horizontal):
        image.update_tags(PLAN_UNIT_METRES=repr(plan_unit))  # GeoTIFF has it only as part of a CRS
    if like.frame is not None:
        image.update_tags(FACE_TO_MAP=json.dumps(like.frame.tolist()), MAP_CRS=wkt or "")
    return image


def _convert(levels: list[str], finished: str, is_smooth: bool) -> None:
    import rasterio.shutil

    for level in levels:
        _require_every_tile(level)
    options = {"predictor": "yes" if is_smooth else "no", "num_threads": thread_count()}
    rasterio.shutil.copy(levels[0], finished, "COG", **options, **COG_OPTIONS)
    _require_every_tile(finished)


def _require_every_tile(path: str) -> None:
    """GDAL only logs some failed writes, and then reads what is missing as nodata."""
    import rasterio
    from rasterio.windows import Window

    with muted(), rasterio.open(path, driver="GTiff", GEOREF_SOURCES="NONE") as image:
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
