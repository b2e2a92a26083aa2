"""The vectors as a cloud and as a map."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..io.cog import BAND_CELLS, bands_of, cog_writer
from ..model.arrays import Singles
from ..model.cloud import Cloud
from ..model.raster import Raster
from ..model.source import on_site, provenance_of, site_of, with_provenance
from ..motion.field import Movement
from ..motion.result import Motion
from .grids import Grids

BANDS = "east", "north", "up", "error"
REACH_SPACINGS = 3  # within which a cell takes the nearest point's vector


def motion_cloud(motion: Motion, like: Raster) -> Cloud:
    """`motion` is in the coordinates of `like`."""
    attributes: dict[str, NDArray[Any]] = {
        **{f"d{axis}": motion.displacement[:, i] for i, axis in enumerate("xyz")},
        "error": motion.error,
        "significant": motion.significant.astype(np.uint8),
        "directions": motion.directions,
        "body": motion.body,
    }
    points = on_site(Cloud(motion.xyz, like.crs, None, attributes), site_of(like))
    return with_provenance(points, provenance_of(like))


def write_motion_map(movement: Movement, grids: Grids, like: Raster, path: Path) -> None:
    """A vector that is not whole is nodata, for a zero in a band would read as still."""
    motion, (rows, columns) = movement.motion, like.values.shape
    values = np.column_stack([motion.displacement, motion.error])
    values[motion.directions < 3] = np.nan
    index, reach = _core.Index(motion.xyz), REACH_SPACINGS * movement.spacing

    def planes_of(band: slice) -> Singles:
        xyz = grids.site_points(band)
        seen = np.flatnonzero(np.isfinite(xyz[:, 2]))
        found, planes = index.nearest(xyz[seen]), np.full((len(BANDS), len(xyz)), np.nan, "f4")
        is_near = found.distance <= reach
        planes[:, seen[is_near]] = values[found.row[is_near]].T
        return planes.reshape(len(BANDS), -1, columns)

    with cog_writer(path, like, (rows, columns), "metre", BANDS) as write:
        for first, end in bands_of(rows, columns, BAND_CELLS / len(BANDS)):
            write(first, planes_of(slice(first, end)))
