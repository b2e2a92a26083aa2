"""Coordinate reference systems and their units."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS
from pyproj.exceptions import CRSError

from .errors import InputError


class Units(NamedTuple):
    """Metres in one unit of the coordinates."""

    horizontal: float = 1.0
    vertical: float = 1.0

    @property
    def xyz(self) -> NDArray[np.float64]:
        return np.array([self.horizontal, self.horizontal, self.vertical])


def parse(crs: Any) -> CRS | None:
    if crs is None or isinstance(crs, CRS):
        return crs
    try:
        return CRS.from_user_input(crs)
    except CRSError:
        raise InputError(
            f"CRS {crs!r} is not known; give a code such as EPSG:32632, or WKT"
        ) from None


def horizontal_part(crs: CRS) -> CRS:
    return crs.sub_crs_list[0] if crs.is_compound else crs


def units_of(crs: CRS | None) -> Units:
    """Heights share the plan's unit unless the CRS says otherwise. No CRS means metres."""
    axes = crs.axis_info if crs else []
    if crs is None or not axes:
        return Units()
    horizontal = 1.0 if crs.is_geographic else axes[0].unit_conversion_factor
    return Units(horizontal, axes[2].unit_conversion_factor if len(axes) > 2 else horizontal)


def require_lengths(crs: CRS | None, name: str) -> None:
    """Refuse coordinates in which distance or "up" has no plain meaning."""
    if crs is not None and (crs.is_geographic or crs.is_geocentric):
        kind = "in degrees" if crs.is_geographic else "geocentric"
        raise InputError(
            f"{name} is {kind} ({crs.name}), but slopes are measured in a projected CRS; "
            "reproject it"
        )


def describe(crs: CRS | None) -> str:
    return crs.name if crs else "no CRS"
