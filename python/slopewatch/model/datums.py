"""Tells datums apart by what they are, not by how a file spells them."""

import re
from contextlib import suppress

from pyproj import CRS
from pyproj.crs.crs import Datum  # type: ignore[attr-defined]
from pyproj.exceptions import CRSError

from .crs import unbound

ELLIPSOID = "the ellipsoid"
# The lowest of PROJ's scores at which a CRS has the same definition as one that it knows.
SAME_DEFINITION = 70


def height_datum(crs: CRS) -> str | None:
    """A name that is the same for every spelling; `None` if the CRS does not say."""
    crs = unbound(crs)
    if not crs.is_compound:
        return ELLIPSOID if len(crs.axis_info) > 2 else None
    vertical = unbound(crs.sub_crs_list[-1])
    if vertical.datum is None:
        return None
    if "ellipsoid" in vertical.datum.name.lower():
        return ELLIPSOID
    return _identity(vertical, "VERTICAL_REFERENCE_FRAME")


def is_same_plan(one: CRS, other: CRS) -> bool:
    """Whether two horizontal CRSs give every place the same coordinates, but for their units."""
    one, other = unbound(one).to_2d(), unbound(other).to_2d()
    if one.equals(other, ignore_axis_order=True):
        return True
    if None in (one.ellipsoid, other.ellipsoid) or _shape(one) != _shape(other):
        return False
    datums = {_identity(crs, "GEODETIC_REFERENCE_FRAME") for crs in (one, other)}
    return len(datums - {None}) < 2


def has_unnamed_datum(crs: CRS) -> bool:
    return _identity(unbound(crs), "GEODETIC_REFERENCE_FRAME") is None


def _shape(crs: CRS) -> tuple[object, ...]:
    """The figure of the earth and the projection, in metres and radians."""
    assert crs.ellipsoid is not None and crs.prime_meridian is not None
    figure = crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre
    projection = crs.coordinate_operation
    values = {
        parameter.code or parameter.name: _rounded(
            float(parameter.value) * parameter.unit_conversion_factor
        )
        for parameter in (projection.params if projection else ())
    }
    method = projection and (projection.method_code or projection.method_name)
    directions = {axis.direction for axis in crs.axis_info}
    unit = None if projection else _rounded(crs.axis_info[0].unit_conversion_factor)
    return *map(_rounded, figure), crs.prime_meridian.longitude, method, values, directions, unit


def _rounded(value: float) -> float:
    return float(f"{value:.10g}")


def _identity(crs: CRS, kind: str) -> str | None:
    """The name in PROJ's database if it is there, and else its own, plainly spelt."""
    if crs.datum is None:
        return None
    name = crs.datum.name.removeprefix("D_")
    if (code := crs.to_epsg(SAME_DEFINITION)) and not _is_unknown(name):
        datum = CRS.from_epsg(code).datum
        return _plain(datum.name if datum else name)
    for spelling in (name, name.replace("_", " ")) if not _is_unknown(name) else ():
        with suppress(CRSError):
            if _is_spelling_of(spelling, datum := Datum.from_name(spelling, datum_type=kind)):  # type: ignore[call-arg]
                return _plain(datum.name)
    if crs.is_vertical:
        # A datum is often called as its CRS is, and with the geoid model that was used.
        short = re.sub(r"\W*(\(.*|\bgeoid ?\d.*)", "", name, flags=re.IGNORECASE)
        for spelling in (f"{short} height", crs.name):
            with suppress(CRSError):
                known = CRS.from_string(spelling)
                if known.is_vertical and known.datum and _plain(known.name) == _plain(spelling):
                    return _plain(known.datum.name)
    return None if _is_unknown(name) else _plain(name)


def _is_spelling_of(name: str, datum: Datum) -> bool:
    """PROJ also answers with a datum whose name only contains the one asked for."""
    return _plain(name) == _plain(datum.name) or _plain(name) not in _plain(datum.name)


def _is_unknown(name: str) -> bool:
    return _plain(name).startswith(("unknown", "unnamed", "notspecified")) or not _plain(name)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]|\b(of|ensemble)\b", "", name.replace("_", " ").casefold())
