"""Sections through both epochs along a line."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from ..errors import InputError
from ..io.areas import read_lines
from .heights import HeightChange
from .survey import Survey

COLUMNS = ("distance_m", "x", "y", "earlier_m", "later_m", "difference_m", "lod_m")
MOST_SAMPLES = 100_000


@dataclass(frozen=True)
class Profile:
    name: str
    table: NDArray[np.float64]  # one column for each of COLUMNS


def lines_of(profile: str, earlier: Survey, on_face: bool) -> list[tuple[str, shapely.Geometry]]:
    """In the grid's metres. Typed coordinates are those of the rasters that are written."""
    try:
        numbers = np.array(profile.replace(",", " ").split(), float)
    except ValueError:
        if on_face:
            raise InputError(
                "with --frame face, give a profile as x1,y1,x2,y2 on the face"
            ) from None
        return read_lines(Path(profile), earlier)
    if len(numbers) < 4 or len(numbers) % 2 or not np.isfinite(numbers).all():
        raise InputError(f"profile {profile!r} must be x and y of two or more points, or a file")
    return [
        (
            "profile",
            shapely.LineString(
                numbers.reshape(-1, 2) * (1 if on_face else earlier.site.units.horizontal)
            ),
        )
    ]


def profile_along(name: str, line: shapely.Geometry, change: HeightChange, unit: float) -> Profile:
    layout = change.grids.layout
    stations = np.linspace(0, line.length, min(round(line.length / layout.cell), MOST_SAMPLES) + 1)
    x, y = shapely.get_coordinates(shapely.line_interpolate_point(line, stations)).T
    values = [
        layout.sample(grid, x, y)
        for grid in (*change.grids.heights, change.difference, change.level)
    ]
    if np.isnan(values[2]).all():
        raise InputError(f"the profile {name!r} crosses no ground that both epochs saw")
    return Profile(name, np.column_stack([stations, x / unit, y / unit, *values]))
