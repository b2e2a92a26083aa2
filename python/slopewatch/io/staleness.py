"""Holds our own record against its file, since other programs copy it when they change points."""

import math
from pathlib import Path

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from ..model.arrays import Floats
from ..model.crs import Units, horizontal_part
from .notes import FileUnits, Notes
from .poses import Box, is_in_range

SAME_UNIT = 1e-5  # relative; the two kinds of foot are closer
ROUNDING = 0.02  # of coordinates that are written again, in their units
HARMLESS_MOVE = 1.0  # metres, as by a fine registration; a scanner stays on its side of a face
AREA_MARGIN = 1.0  # degrees by which a CRS is used beyond its area


def still_true(path: Path, own: Notes, points: Box, now: Units, overruled: bool = False) -> Notes:
    """The record without what no longer holds. The file's units are `now` without it."""
    remarks, units, scanners = list(own.remarks), own.units, own.scanners
    if is_converted := units is not None and (overruled or _is_rescaled(own, points, now)):
        remarks.append(
            f"{path} seems to have been converted since slopewatch recorded its units as "
            f"{_in_words(units or now)}, and is read in {_in_words(now)}; if that is wrong, "
            "pass --units."
        )
        units = None
    if scanners is not None and (is_converted or _has_moved(own, scanners, points, units or now)):
        remarks.append(
            f"The points of {path} have been moved since slopewatch recorded where the scanner "
            "stood, so that is left out; to state it, pass --scanner."
        )
        scanners = None
    return own._replace(units=units, scanners=scanners, remarks=tuple(remarks))


def judged_by_header(
    path: Path, own: Notes, points: Box, now: Units, said: FileUnits, crs: CRS | None, is_ours: bool
) -> Notes:
    """For a file whose header has `said` its units outright. The record may have been written
    to correct them, and newer records hold what the header said then."""
    plan, height = (
        _differ(unit, recorded) and (then is None or _differ(unit, then))
        for unit, recorded, then in zip(
            said, own.units or said, own.file_units or (None, None), strict=True
        )
    )
    if own.file_units is None and own.units and (plan or height):
        if plan and not _may_lie_in(crs, points):
            plan = height = False
        elif is_ours:
            remark = (
                f"{path} is read in {_in_words(own.units)}, as slopewatch recorded, though its CRS "
                f"is in {_in_words(now)}; if it has since been converted, pass --units."
            )
            own, plan, height = own._replace(remarks=(remark,)), False, False
    return still_true(path, own, points, now, plan or height)


def _differ(unit: float | None, other: float | None) -> bool:
    return bool(unit and other and not math.isclose(unit, other, rel_tol=SAME_UNIT))


def _is_rescaled(own: Notes, points: Box, now: Units) -> bool:
    """Whether the points fit their recorded extent only once that is converted."""
    if own.extent is None or own.units is None or points.is_empty:
        return False
    if not any(map(_differ, own.units, now)):
        return False

    def spans(extent: Floats) -> bool:
        span = extent[1] - extent[0]
        return np.allclose(points.high - points.low, span, rtol=SAME_UNIT, atol=ROUNDING)

    def holds(extent: Floats) -> bool:
        return _lies_in(points, extent, ROUNDING + SAME_UNIT * np.abs(extent).max(axis=0))

    converted = own.extent * own.units.xyz / now.xyz
    if spans(own.extent):
        return False
    return spans(converted) or (holds(converted) and not holds(own.extent))


def _has_moved(own: Notes, scanners: Floats, points: Box, units: Units) -> bool:
    """Points that were only cropped or thinned still lie within their extent."""
    if points.is_empty:
        return False
    if own.extent is None:
        return not any(is_in_range(place, points) for place in scanners)
    return not _lies_in(points, own.extent, HARMLESS_MOVE / units.xyz)


def _lies_in(points: Box, extent: Floats, margin: Floats) -> bool:
    return bool(((points.low >= extent[0] - margin) & (points.high <= extent[1] + margin)).all())


def _may_lie_in(crs: CRS | None, points: Box) -> bool:
    """Whether the points, in the units of a CRS, are where it is used."""
    code = horizontal_part(crs).to_epsg() if crs else None
    if not code or points.is_empty or not (area := CRS.from_epsg(code).area_of_use):
        return True
    middle = (points.low + points.high) / 2
    try:
        back = Transformer.from_crs(code, CRS.from_epsg(code).geodetic_crs, always_xy=True)
        east, north = back.transform(middle[0], middle[1], errcheck=True)
    except ProjError:
        return False
    width = (area.east - area.west) % 360 or 360
    is_between = (east - area.west + AREA_MARGIN) % 360 <= width + 2 * AREA_MARGIN
    return bool(is_between and area.south - AREA_MARGIN <= north <= area.north + AREA_MARGIN)


def _in_words(units: Units) -> str:
    names = {1.0: "metres", 0.3048: "feet", 0.01: "centimetres", 0.001: "millimetres"}
    plan, height = (
        next(
            (name for size, name in names.items() if not _differ(size, unit)),
            f"units of {unit:g} m",
        )
        for unit in units
    )
    return plan if plan == height else f"{plan} with heights in {height}"
