"""E57: several scans, each with its pose."""

import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from .. import _core
from ..model.arrays import Floats
from ..model.crs import parse
from ..model.errors import InputError
from ..model.options import ReadOptions
from .columns import RGB, Columns
from .limits import MOST_POINTS, as_damage, cut_off
from .notes import Notes
from .point_table import PointTable
from .poses import LONGEST_RANGE, Box, is_in_range, is_scanner, known_scanners
from .precision import Singles

HEADER = struct.Struct("<8sIIQQQQ")


def tables(path: Path, options: ReadOptions, size: int) -> Iterator[PointTable]:
    file, crs = _opened(path), None
    with suppress(InputError):  # the field is free text, and often says nothing
        crs = parse(file.crs or None)
    scans, boxes = file.scans, defaultdict[int, Box](Box)
    places: dict[int, Floats | None] = {}
    stated = Notes(crs)
    singles, pieces = Singles(path, options, stated), None
    while True:
        with as_damage(path):
            pieces = pieces or file.pieces(size)
            piece = pieces.take()
        if piece is None:
            return
        columns: Columns = {"point_source_id": piece.scans}
        if len(piece.intensities):
            columns["intensity"] = np.rint(
                65535 * np.nan_to_num(piece.intensities).clip(0, 1)
            ).astype(np.uint16)
        if len(piece.colours):
            columns |= dict(zip(RGB, piece.colours.T, strict=True))
        starts = np.flatnonzero(piece.scans[1:] != piece.scans[:-1]) + 1
        for xyz, numbers in zip(
            np.split(piece.xyz, starts), np.split(piece.scans, starts), strict=True
        ):
            for number in numbers[:1].tolist():
                scan, points = scans[number - 1], boxes[number]
                points.grow(xyz)
                places[number] = _scanner_of(scan, points)
                if scan.is_single:
                    stated = singles.noting(_as_stored(scan, xyz, points))
        scanners = known_scanners(list(places.values()))
        yield PointTable(piece.xyz, columns, stated._replace(scanners=scanners))


def _scanner_of(scan: "_core.Scan", points: Box) -> Floats | None:
    """Spherical coordinates are measured from it. Cartesian ones with no pose do not say."""
    place = np.array(scan.translation)
    if scan.is_spherical:
        return place if is_in_range(place, points) else None
    return place if place.any() and is_scanner(place, _turn_of(scan), points) else None


def _as_stored(scan: "_core.Scan", xyz: Floats, points: Box) -> Floats:
    """The points before their pose, or only their corners if none can be far from the origin."""
    corners = np.array([points.low, points.high]) - scan.translation
    local = corners if np.abs(corners).max() < LONGEST_RANGE else xyz - scan.translation
    with np.errstate(all="ignore"):
        return np.asarray(local @ _turn_of(scan))


def _turn_of(scan: "_core.Scan") -> Floats:
    w, x, y, z = scan.rotation
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    with np.errstate(all="ignore"):
        return np.asarray(np.eye(3) + 2 * w * cross + 2 * cross @ cross)


def most_points(path: Path) -> int:
    return _opened(path).promised


def gps_time(path: Path) -> float | None:
    """When its first scan was taken."""
    return min((scan.taken for scan in _opened(path).scans if scan.taken), default=None)


def _opened(path: Path) -> _core.E57:
    size = path.stat().st_size
    with as_damage(path):
        with path.open("rb") as file:
            *_, length, xml_at, xml_length, page = HEADER.unpack(file.read(HEADER.size))
        if max(length, xml_at + xml_length, page) > size:
            raise cut_off(path, f"its header promises more than its {size:,} bytes")
        return _core.E57(path, MOST_POINTS)
