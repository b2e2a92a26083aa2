"""LAS and LAZ. A cloud that came from such a file goes back with every record it had."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import laspy
import numpy as np
from laspy.vlrs.vlrlist import VLRList
from numpy.typing import NDArray

from .. import __version__
from ..cloud import Cloud, bounds_of
from ..errors import InputError, SlopewatchError
from ..progress import stage
from ..provenance import Provenance
from . import las_checks, las_crs
from .limits import check_point_count

CHUNK = 200_000
XYZ_BYTES = 12
OWN_RECORD = "slopewatch"
FINEST_SCALE = 1e-4
RGB = ("red", "green", "blue")


@dataclass(frozen=True)
class LasRecords:
    header: laspy.LasHeader
    rest: NDArray[np.uint8]  # each record after its coordinates, which the cloud holds

    def select(self, chosen: NDArray[Any]) -> Self:
        return type(self)(self.header, self.rest[chosen])

    def columns(self) -> dict[str, NDArray[Any]]:
        """Every dimension but the coordinates and the class, unless it is zero throughout."""
        header = self.header
        points = laspy.ScaleAwarePointRecord.zeros(len(self.rest), header=header)
        _bytes_of(points.array)[:, XYZ_BYTES:] = self.rest
        names = [
            n
            for n in header.point_format.dimension_names
            if n not in ("X", "Y", "Z", "classification")
        ]
        columns = {name: np.asarray(points[name]) for name in names}
        coloured = any(name in columns and columns[name].any() for name in RGB)
        return {name: v for name, v in columns.items() if v.any() or (coloured and name in RGB)}


def read(path: Path) -> Cloud:
    size = path.stat().st_size
    with path.open("rb") as file, _as_damage(path), stage(f"Reading {path.name}") as advance:
        las_checks.check_header(path, file, size)
        reader = laspy.LasReader(file, closefd=False)
        header, count = reader.header, reader.header.point_count
        if count:
            las_checks.check_points(path, file, size, header)
        check_point_count(path, count)
        rest = np.empty((count, header.point_format.size - XYZ_BYTES), np.uint8)
        xyz, classes = np.empty((count, 3)), np.empty(count, np.uint8)
        for start in range(0, count, CHUNK):
            part = slice(start, start + CHUNK)
            with _no_panic_message():
                points = reader.read_points(CHUNK)
            rest[part] = _bytes_of(points.array)[:, XYZ_BYTES:]
            classes[part] = points.classification
            for axis, name in enumerate("XYZ"):
                xyz[part, axis] = points.array[name] * header.scales[axis] + header.offsets[axis]
            advance(min(part.stop / count, 1))
        if not np.all(header.scales):
            raise las_checks.cut_off(path, "a scale in its header is zero")
        crs, units = las_crs.read_reference(header)
    records = LasRecords(header, rest)
    return Cloud(
        xyz, crs, classes, _stated_units=units, _records=records, _provenance=Provenance((path,))
    )


def _bytes_of(array: NDArray[Any]) -> NDArray[np.uint8]:
    """numpy copies structured arrays field by field, which is several times slower."""
    return array.view(np.uint8).reshape(len(array), array.itemsize)


@contextmanager
def _as_damage(path: Path) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except (SlopewatchError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in lazrs is not an Exception
        raise las_checks.cut_off(path, str(error) or type(error).__name__) from error


@contextmanager
def _no_panic_message() -> Iterator[None]:
    """Rust prints a panic straight to descriptor 2, before Python can word it."""
    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as sink:
            os.dup2(sink.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def write(cloud: Cloud, draft: Path, target: Path) -> None:
    source = cloud._records if isinstance(cloud._records, LasRecords) else None
    header = _header_like(source.header, cloud) if source else _new_header(cloud)
    _fit_coordinates(header, cloud)
    _declare_attributes(header, cloud)
    evlrs = _keep_records(header, cloud)
    compress = target.suffix.lower() == ".laz"
    with (
        draft.open("wb") as file,
        _as_write_failure(),
        laspy.LasWriter(file, header, compress, closefd=False, encoding_errors="replace") as writer,
        stage(f"Writing {target.name}") as advance,
    ):
        for start in range(0, len(cloud), CHUNK):
            part = slice(start, start + CHUNK)
            writer.write_points(_points(header, cloud, source, part))
            advance(min(part.stop / len(cloud), 1))
        if evlrs:
            writer.write_evlrs(evlrs)


@contextmanager
def _as_write_failure() -> Iterator[None]:
    import lazrs

    try:
        yield
    except lazrs.LazrsError as error:
        raise OSError(f"the compressor could not write; is the disk full? ({error})") from error


def _points(
    header: laspy.LasHeader, cloud: Cloud, source: LasRecords | None, part: slice
) -> laspy.PackedPointRecord:
    xyz = cloud.xyz[part]
    points = laspy.ScaleAwarePointRecord.zeros(len(xyz), header=header)
    if source:
        _bytes_of(points.array)[:, XYZ_BYTES : source.header.point_format.size] = source.rest[part]
    else:
        points["return_number"] = points["number_of_returns"] = np.ones(len(xyz), np.uint8)
    for axis, name in enumerate("XYZ"):
        points.array[name] = np.rint((xyz[:, axis] - header.offsets[axis]) / header.scales[axis])
    columns = {"classification": cloud.classification, **cloud.attributes}
    for name, values in columns.items():
        if values is not None:
            try:
                points[name] = values[part]
            except OverflowError as error:
                raise InputError(
                    f"{name} does not fit LAS format {header.point_format.id}: {error}"
                ) from None
    return points


def _header_like(original: laspy.LasHeader, cloud: Cloud) -> laspy.LasHeader:
    header = original.copy()
    oldest = laspy.point.dims.preferred_file_version_for_point_format(header.point_format.id)
    if not laspy.point.dims.is_point_fmt_compatible_with_version(
        header.point_format.id, str(header.version) if header.version.minor else "1.1"
    ):
        header.version = laspy.header.Version.from_str(oldest)
    elif header.version.minor == 0:  # laspy cannot write 1.0
        header.version = laspy.header.Version(1, 1)
    if cloud.crs != las_crs.read_reference(original)[0]:
        _set_crs(header, cloud)
    return header


def _new_header(cloud: Cloud) -> laspy.LasHeader:
    coloured = all(name in cloud.attributes for name in RGB)
    header = laspy.LasHeader(version="1.4", point_format=7 if coloured else 6)
    header.generating_software = f"slopewatch {__version__}"
    plan_scale = 1e-9 if cloud.crs and cloud.crs.is_geographic else FINEST_SCALE
    header.scales = np.array([plan_scale, plan_scale, FINEST_SCALE])
    _set_crs(header, cloud)
    return header


def _set_crs(header: laspy.LasHeader, cloud: Cloud) -> None:
    for records in (header.vlrs, header.evlrs or []):
        records[:] = [r for r in records if r.user_id != las_crs.PROJECTION]
    if cloud.crs:
        wkt = cloud.crs.to_wkt()
        with_old_readers = None if cloud.crs.is_geocentric else _wkt1(cloud)
        header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(with_old_readers or wkt))
        header.global_encoding.wkt = header.version.minor >= 4


def _wkt1(cloud: Cloud) -> str | None:
    """LAS 1.4 asks for the first version of WKT, which cannot spell every CRS."""
    from pyproj.exceptions import CRSError

    try:
        return cloud.crs.to_wkt("WKT1_GDAL") if cloud.crs else None
    except CRSError:
        return None


def _fit_coordinates(header: laspy.LasHeader, cloud: Cloud) -> None:
    """Move the offsets, and if need be coarsen the scales, until the points fit 32 bits."""
    for axis, (low, high) in enumerate(
        zip(*bounds_of(cloud.xyz), strict=True) if len(cloud) else ()
    ):
        while max(abs(low - header.offsets[axis]), abs(high - header.offsets[axis])) > (
            abs(header.scales[axis]) * (2**31 - 1)
        ):
            middle = round((low + high) / 2)
            if header.offsets[axis] == middle:
                header.scales[axis] *= 10
            header.offsets[axis] = middle


def _declare_attributes(header: laspy.LasHeader, cloud: Cloud) -> None:
    known = set(header.point_format.dimension_names)
    new = {name: values for name, values in cloud.attributes.items() if name not in known}
    for name, values in new.items():
        if len(name.encode()) > 32 or values.dtype.kind not in "biuf":
            raise InputError(
                f"attribute {name!r} does not fit LAS, which takes numbers named in up to 32 bytes"
            )
    if new:
        kinds = {
            name: np.uint8 if v.dtype == bool else np.dtype((v.dtype, v.shape[1:]))
            for name, v in new.items()
        }
        header.add_extra_dims([laspy.ExtraBytesParams(name, kind) for name, kind in kinds.items()])


def _keep_records(header: laspy.LasHeader, cloud: Cloud) -> VLRList:
    """Add our own record, and drop COPC's index, whose chunks are being rewritten."""
    for records in (header.vlrs, header.evlrs or []):
        records[:] = [r for r in records if r.user_id not in ("copc", OWN_RECORD)]
    history = cloud._provenance.as_json()
    while len(text := json.dumps(history).encode()) >= 2**16:
        history["inputs"] = history["inputs"][: len(history["inputs"]) // 2]
    header.vlrs.append(laspy.VLR(OWN_RECORD, 1, "Version, options and inputs", text))
    return VLRList(header.evlrs or [])
