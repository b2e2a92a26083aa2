"""Reads LAS and LAZ."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import BinaryIO

import laspy
import numpy as np
from pyproj import CRS

from .. import _core
from ..model.cloud import Cloud, with_records
from ..model.crs import implied_units
from ..model.provenance import Provenance
from ..model.source import with_source
from ..runtime.progress import stage
from . import las_checks, las_crs, notes, staleness
from .las_records import LasRecords, bytes_of
from .limits import as_damage, check_point_count, cut_off
from .poses import Box
from .stream import PIECE

OWN_RECORD = "slopewatch"
CODING_FIELDS = ("return_number", "number_of_returns", "scanner_channel")  # of LAZ's classes
GPS_ADJUSTMENT = 1e9  # seconds that LAS takes off the GPS time
LONGEST_WEEK_TIME = 2 * 604_800  # seconds; a survey that runs past the week's end may count on
BARE_FIELDS = (*CODING_FIELDS, "withheld")

Reader = Callable[[int], laspy.PackedPointRecord]  # of so many further points


def pieces(path: Path, size: int, bare: bool) -> Iterator[Cloud]:
    """`bare` pieces hold only what finding and gridding the ground needs, which decodes faster."""
    with path.open("rb") as file:
        with _decoding(path):
            header = _checked_header(path, file)
            empty, read = _empty_cloud(path, header), _reader(path, file, header, bare)
        count = header.point_count
        with stage(f"Reading {path.name}") as advance:
            for start in range(0, count, size):
                length = min(size, count - start)

                def reached(done: int, start: int = start) -> None:
                    advance((start + done) / count)

                with _decoding(path):
                    piece = _decoded(header, read, empty, length, bare, reached)
                yield piece


def header_of(path: Path) -> laspy.LasHeader:
    with path.open("rb") as file, _decoding(path):
        return _checked_header(path, file)


def stated_crs(path: Path, header: laspy.LasHeader) -> CRS | None:
    with _decoding(path):
        return las_crs.read_reference(header)[0]


def most_points(path: Path) -> int:
    return int(header_of(path).point_count)


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    with as_damage(path), np.errstate(all="ignore"):
        yield


def _empty_cloud(path: Path, header: laspy.LasHeader) -> Cloud:
    if not np.all(header.scales):
        raise cut_off(path, "a scale in its header is zero")
    crs, units = las_crs.read_reference(header)
    own = [record.record_data for record in header.vlrs if record.user_id == OWN_RECORD]
    stated = notes.decode(own[-1]) if own else notes.Notes()
    if stated.units or stated.scanners is not None:
        # Programs that move points set the bounds anew, and those that set none leave zeros.
        points = Box(header.mins, header.maxs) if (header.mins < header.maxs).any() else Box()
        now, said = units or implied_units(crs), las_crs.outright_units(header)
        stated = staleness.judged_by_header(
            path, stated, points, now, said, crs, _has_our_crs(header)
        )
    return with_source(
        Cloud(np.empty((0, 3)), crs, scanners=stated.scanners),
        Provenance(
            (path,), {"filter": stated.filtering} if stated.filtering else {}, stated.remarks
        ),
        stated.units or units,
    )


def _has_our_crs(header: laspy.LasHeader) -> bool:
    """Version 0.1.0 wrote WKT alone, even where other programs write GeoTIFF keys."""
    is_ours = header.version.minor < 4 or str(header.generating_software).startswith(OWN_RECORD)
    return is_ours and las_crs.KEY_DIRECTORY not in las_crs.records_in(header)


def _decoded(
    header: laspy.LasHeader,
    read: Reader,
    empty: Cloud,
    count: int,
    bare: bool,
    reached: Callable[[int], None],
) -> Cloud:
    xyz, classes = np.empty((count, 3)), np.empty(count, np.uint8)
    records = None
    names = [name for name in header.point_format.dimension_names if name in BARE_FIELDS]
    fields = {name: np.empty(count, np.uint8) for name in names if bare}
    for start in range(0, count, PIECE):
        part = slice(start, min(start + PIECE, count))
        points = read(part.stop - start)
        rows = bytes_of(points.array)
        if not bare:
            records = (records or LasRecords.like(header, empty.crs, rows[0], count)).holding(
                rows, start
            )
        for name, values in {"classification": classes, **fields}.items():
            values[part] = points[name]
        _core.unpack_places(rows, header.scales.tolist(), header.offsets.tolist(), xyz[part])
        reached(part.stop)
    for name, values in fields.items():
        if values.min() == values.max():  # as in most scans from the ground; it then takes no room
            fields[name] = np.broadcast_to(values[0], count)
    return with_records(replace(empty, xyz=xyz, classification=classes, attributes=fields), records)


def recorded_times(path: Path) -> tuple[float | None, date | None]:
    """The GPS time of the first points, if they have one that tells a date, and the header's date.

    Writers get the flag for the kind of time wrong both ways, so the values decide.
    """
    with path.open("rb") as file, _decoding(path):
        header = _checked_header(path, file)
        if "gps_time" in header.point_format.dimension_names and header.point_count:
            points = _reader(path, file, header, bare=False)(min(header.point_count, 1000))
            first = float(np.median(points.gps_time))
            is_absolute = header.global_encoding.gps_time_type == laspy.header.GpsTimeType.STANDARD
            if (first < 0 and is_absolute) or first > LONGEST_WEEK_TIME:
                return first + GPS_ADJUSTMENT * (first < GPS_ADJUSTMENT), header.creation_date
        return None, header.creation_date


def _checked_header(path: Path, file: BinaryIO) -> laspy.LasHeader:
    size = path.stat().st_size
    las_checks.check_header(path, file, size)
    header = laspy.LasHeader.read_from(file, read_evlrs=True)
    if header.point_count:
        las_checks.check_points(path, file, size, header)
    check_point_count(path, header.point_count)
    return header


def _reader(path: Path, file: BinaryIO, header: laspy.LasHeader, bare: bool) -> Reader:
    """laspy's own decoder prints its panics, and holds back every other thread as it works."""
    decoder = None
    if header.are_points_compressed:
        description = header.vlrs.get("LasZipVlr")[0].record_data
        if las_checks.is_unchunked(header):
            # LASzip 1 wrote one chunk of size zero, which is taken for chunks of varying size.
            description = description[:12] + b"\xfe\xff\xff\xff" + description[16:]
        decoder = _core.Laz(path, header.offset_to_point_data, description, bare)
    file.seek(header.offset_to_point_data)

    def read(count: int) -> laspy.PackedPointRecord:
        points = laspy.PackedPointRecord.zeros(count, header.point_format)
        rows = bytes_of(points.array)
        if decoder:
            decoder.fill(rows)
        elif file.readinto(rows) < rows.size:  # type: ignore[attr-defined]
            raise cut_off(path, "it holds fewer points than its header promises")
        return points

    return read
