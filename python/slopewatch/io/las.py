"""Reads LAS and LAZ."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import BinaryIO

import laspy
import numpy as np
from pyproj import CRS

from .. import _core
from ..model.cloud import Cloud, with_records
from ..model.provenance import Provenance
from ..model.source import with_source
from ..runtime.progress import Advance, stage
from . import las_checks, las_crs, notes
from .las_records import LasRecords, bytes_of
from .limits import as_damage, check_point_count, cut_off, no_panic_message
from .stream import PIECE

OWN_RECORD = "slopewatch"
# The layers of a LAZ file that hold places, return numbers, classes and flags.
BARE_LAYERS = (
    laspy.DecompressionSelection.base()
    | laspy.DecompressionSelection.Z
    | laspy.DecompressionSelection.CLASSIFICATION
    | laspy.DecompressionSelection.FLAGS
)
CODING_FIELDS = ("return_number", "number_of_returns", "scanner_channel")  # of LAZ's classes
BARE_FIELDS = (*CODING_FIELDS, "withheld")


def pieces(path: Path, size: int, bare: bool) -> Iterator[Cloud]:
    """`bare` pieces hold only what finding and gridding the ground needs, which decodes faster."""
    with path.open("rb") as file:
        with _decoding(path):
            reader = _checked_reader(path, file, bare)
            empty = _empty_cloud(path, reader.header)
        count = reader.header.point_count
        with stage(f"Reading {path.name}") as advance:
            for start in range(0, count, size):
                length = min(size, count - start)
                with _decoding(path, quietly=False):
                    piece = _decoded(reader, empty, length, bare, advance)
                yield piece


def header_of(path: Path) -> laspy.LasHeader:
    with path.open("rb") as file, _decoding(path):
        return _checked_reader(path, file).header


def stated_crs(path: Path, header: laspy.LasHeader) -> CRS | None:
    with _decoding(path):
        return las_crs.read_reference(header)[0]


def most_points(path: Path) -> int:
    return int(header_of(path).point_count)


@contextmanager
def _decoding(path: Path, quietly: bool = True) -> Iterator[None]:
    """PROJ's remarks on odd keys are kept quiet too."""
    with (
        as_damage(path),
        np.errstate(all="ignore"),
        no_panic_message() if quietly else nullcontext(),
    ):
        yield


def _empty_cloud(path: Path, header: laspy.LasHeader) -> Cloud:
    if not np.all(header.scales):
        raise cut_off(path, "a scale in its header is zero")
    crs, units = las_crs.read_reference(header)
    own = [record.record_data for record in header.vlrs if record.user_id == OWN_RECORD]
    stated = notes.decode(own[-1]) if own else notes.Notes()
    return with_source(
        Cloud(np.empty((0, 3)), crs, scanners=stated.scanners),
        Provenance((path,)),
        stated.units or units,
    )


def _decoded(
    reader: laspy.LasReader, empty: Cloud, count: int, bare: bool, advance: Advance
) -> Cloud:
    header = reader.header
    xyz, classes = np.empty((count, 3)), np.empty(count, np.uint8)
    records = None
    names = [name for name in header.point_format.dimension_names if name in BARE_FIELDS]
    fields = {name: np.empty(count, np.uint8) for name in names if bare}
    for start in range(0, count, PIECE):
        part = slice(start, min(start + PIECE, count))
        with no_panic_message():
            points = reader.read_points(part.stop - start)
        rows = bytes_of(points.array)
        if not bare:
            records = (records or LasRecords.like(header, empty.crs, rows[0], count)).holding(
                rows, start
            )
        for name, values in {"classification": classes, **fields}.items():
            values[part] = points[name]
        _core.unpack_places(rows, header.scales.tolist(), header.offsets.tolist(), xyz[part])
        advance(reader.points_read / header.point_count)
    for name, values in fields.items():
        if values.min() == values.max():  # as in most scans from the ground; it then takes no room
            fields[name] = np.broadcast_to(values[0], count)
    return with_records(replace(empty, xyz=xyz, classification=classes, attributes=fields), records)


def recorded_times(path: Path) -> tuple[float | None, date | None]:
    """The first adjusted standard GPS time, if the file has such times, and the header's date."""
    with path.open("rb") as file, _decoding(path):
        reader = _checked_reader(path, file)
        header = reader.header
        is_absolute = header.global_encoding.gps_time_type == laspy.header.GpsTimeType.STANDARD
        if is_absolute and "gps_time" in header.point_format.dimension_names:
            first = float(np.median(reader.read_points(1000).gps_time))
            if first != 0 and abs(first) < 1e9:
                return first, header.creation_date
        return None, header.creation_date


def _checked_reader(path: Path, file: BinaryIO, bare: bool = False) -> laspy.LasReader:
    size = path.stat().st_size
    las_checks.check_header(path, file, size)
    layers = BARE_LAYERS if bare else laspy.DecompressionSelection.all()
    reader = laspy.LasReader(file, closefd=False, decompression_selection=layers)
    if reader.header.point_count:
        las_checks.check_points(path, file, size, reader.header)
    check_point_count(path, reader.header.point_count)
    if las_checks.is_unchunked(reader.header):
        # LASzip 1 wrote one chunk of size zero, which lazrs takes for chunks of varying size.
        record = reader.header.vlrs.get("LasZipVlr")[0]
        record.record_data = record.record_data[:12] + b"\xfe\xff\xff\xff" + record.record_data[16:]
        reader.laz_backend = laspy.LazBackend.Lazrs
    return reader
