"""Coordinate reference systems and their units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from .arrays import Floats
from .errors import InputError

FOOT, SURVEY_FOOT = 0.3048, 1200 / 3937
METRES_IN = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet"), FOOT),
    **dict.fromkeys(("us-ft", "usft", "ftus", "us survey foot"), SURVEY_FOOT),
    "cm": 0.01,
    "mm": 0.001,
}


class Units(NamedTuple):
    """Metres in one unit of the coordinates."""

    horizontal: float = 1.0
    vertical: float = 1.0

    @property
    def xyz(self) -> Floats:
        return np.array([self.horizontal, self.horizontal, self.vertical])

    def to_metres(self, xyz: Floats) -> Floats:
        return xyz if self == Units() else xyz * self.xyz

    def from_metres(self, xyz: Floats) -> Floats:
        return xyz if self == Units() else xyz / self.xyz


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


def implied_units(crs: CRS | None) -> Units:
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
            "reproject it, or pass --crs if its header is wrong"
        )


def describe(crs: CRS | None) -> str:
    return crs.name if crs else "no CRS"


@dataclass(frozen=True)
class Site:
    """The CRS and units in which a comparison's results are written."""

    crs: CRS | None
    units: Units

    @property
    def name(self) -> str:
        return describe(self.crs)


PlanTransform = Callable[[Floats, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Link:
    """How to bring one epoch's coordinates to a site's metres, and back.

    Without `forward` and `backward`, scaling by `units` is all it takes.
    """

    units: Units
    notes: list[str]
    forward: PlanTransform | None = None
    backward: PlanTransform | None = None

    def to_site(self, xyz: Floats) -> Floats:
        if self.forward:
            return np.column_stack(
                [*self.forward(xyz[:, 0], xyz[:, 1]), xyz[:, 2] * self.units.vertical]
            )
        return self.units.to_metres(xyz)

    def to_own(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return (
            self.backward(x, y)
            if self.backward
            else (x / self.units.horizontal, y / self.units.horizontal)
        )


def reconcile(site_name: str, site: Site, name: str, own: Site) -> Link:
    both = f"{site_name} ({site.name}) and {name} ({own.name})"
    if site.crs is None or own.crs is None:
        if site.crs is None and own.crs is None:
            return Link(own.units, [])
        if own.crs is None:
            units = site.units if own.units == Units() else own.units
            return Link(
                units, [f"{name} has no CRS, and is taken to be in {site.name} as {site_name} is."]
            )
        if own.crs.is_geographic or own.units != site.units:
            raise InputError(f"{both} cannot be reconciled; give the first a CRS")
        return Link(
            own.units, [f"{site_name} has no CRS, and is taken to be in {own.name} as {name} is."]
        )

    notes = []
    datums = _height_datum(site.crs), _height_datum(own.crs)
    if None not in datums and datums[0] != datums[1]:
        raise InputError(
            f"{both} measure heights from different datums, which would show as change; "
            "convert one, or pass --crs if a header is wrong"
        )
    if datums[0] != datums[1]:
        notes.append(f"Only one of {both} names its height datum; they are taken to share it.")
    source, target = horizontal_part(own.crs), horizontal_part(site.crs)
    if source.equals(target, ignore_axis_order=True):
        return Link(own.units, notes)
    try:
        if source.is_geocentric:
            raise ProjError("geocentric")
        transformer = Transformer.from_crs(source, target, always_xy=True, allow_ballpark=False)
    except ProjError:
        raise InputError(
            f"{both} cannot be reconciled: no transformation between them is known"
        ) from None
    scale = site.units.horizontal

    def forward(x: Floats, y: Floats) -> Any:
        return tuple(np.asarray(v) * scale for v in transformer.transform(x, y))

    def backward(x: Floats, y: Floats) -> Any:
        return transformer.transform(x / scale, y / scale, direction="INVERSE")

    return Link(
        own.units,
        [*notes, f"{name} was reprojected from {source.name} to {target.name}."],
        forward,
        backward,
    )


def _height_datum(crs: CRS) -> str | None:
    if crs.is_compound:
        vertical = crs.sub_crs_list[-1]
        datum = (vertical.source_crs if vertical.is_bound else vertical).datum  # type: ignore[union-attr]
        return None if datum is None or datum.name.lower() == "unknown" else datum.name
    return "ellipsoid" if len(crs.axis_info) > 2 else None
