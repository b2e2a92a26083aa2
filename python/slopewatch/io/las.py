"""LAS and LAZ. A cloud that came from such a file goes back with every record it had."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, BinaryIO, Self

import laspy
import numpy as np
from laspy.vlrs.vlrlist import VLRList
from numpy.typing import NDArray
from pyproj import CRS

from .. import __version__
from ..cloud import Cloud, bounds_of
from ..errors import InputError
from ..options import ReadOptions
from ..progress import stage
from ..provenance import Provenance
from . import las_checks, las_crs, notes
from .columns import RGB, is_whole
from .limits import as_damage, check_point_count, cut_off, no_panic_message

CHUNK = 200_000
XYZ_BYTES = 12
OWN_RECORD = "slopewatch"
FINEST_SCALE = 1e-4


@dataclass(frozen=True)
class LasRecords:
    header: laspy.LasHeader
    rest: NDArray[np.uint8]  # each record after its coordinates, which the cloud holds
    crs: CRS | None  # as the header states it

    def select(self, chosen: NDArray[Any]) -> Self:
        return replace(self, rest=self.rest[chosen])

    def columns(self, only: tuple[str, ...]) -> dict[str, NDArray[Any]]:
        """Every dimension but the coordinates, the class, and standard ones left at zero."""
        header = self.header
        points = laspy.ScaleAwarePointRecord.zeros(len(self.rest), header=header)
        _bytes_of(points.array)[:, XYZ_BYTES:] = self.rest
        names = [
            n
            for n in header.point_format.dimension_names
            if n not in ("X", "Y", "Z", "classification")
        ]
        columns = {name: np.array(points[name]) for name in names if not only or name in only}
        coloured = any(name in columns and columns[name].any() for name in RGB)
        return {
            name: v
            for name, v in columns.items()
            if v.any()
            or name in header.point_format.extra_dimension_names
            or (coloured and name in RGB)
        }


def read(path: Path, options: ReadOptions) -> Cloud:
    with (
        path.open("rb") as file,
        as_damage(path),
        np.errstate(all="ignore"),
        stage(f"Reading {path.name}") as advance,
    ):
        reader = _checked_reader(path, file)
        header, count = reader.header, reader.header.point_count
        rest = np.empty((count, header.point_format.size - XYZ_BYTES), np.uint8)
        xyz, classes = np.empty((count, 3)), np.empty(count, np.uint8)
        for start in range(0, count, CHUNK):
            part = slice(start, start + CHUNK)
            with no_panic_message():
                points = reader.read_points(CHUNK)
            rest[part] = _bytes_of(points.array)[:, XYZ_BYTES:]
            classes[part] = points.classification
            for axis, name in enumerate("XYZ"):
                xyz[part, axis] = points.array[name] * header.scales[axis] + header.offsets[axis]
            advance(min(part.stop / count, 1))
        if not np.all(header.scales):
            raise cut_off(path, "a scale in its header is zero")
        with no_panic_message():  # PROJ remarks on odd keys there too
            crs, units = las_crs.read_reference(header)
    own = [record.record_data for record in header.vlrs if record.user_id == OWN_RECORD]
    stated = notes.decode(own[-1]) if own else notes.Notes()
    records, units = LasRecords(header, rest, crs), stated.units or units
    return Cloud(
        xyz,
        crs,
        classes,
        {},
        stated.scanners,
        _stated_units=units,
        _records=records,
        _provenance=Provenance((path,)),
    )


def joined_records(parts: list[Any]) -> LasRecords | None:
    """Several files' records as one, if they are all LAS of one point format."""
    if not all(
        isinstance(p, LasRecords) and p.header.point_format == parts[0].header.point_format
        for p in parts
    ):
        return None
    header = parts[0].header.copy()
    header.scales = np.min([part.header.scales for part in parts], axis=0)
    return LasRecords(header, np.concatenate([part.rest for part in parts]), parts[0].crs)


def recorded_times(path: Path) -> tuple[float | None, date | None]:
    """The first adjusted standard GPS time, if the file has such times, and the header's date."""
    with path.open("rb") as file, as_damage(path), np.errstate(all="ignore"), no_panic_message():
        reader = _checked_reader(path, file)
        header = reader.header
        is_absolute = header.global_encoding.gps_time_type == laspy.header.GpsTimeType.STANDARD
        if is_absolute and "gps_time" in header.point_format.dimension_names:
            first = float(np.median(reader.read_points(1000).gps_time))
            if first != 0 and abs(first) < 1e9:
                return first, header.creation_date
        return None, header.creation_date


def _checked_reader(path: Path, file: BinaryIO) -> laspy.LasReader:
    size = path.stat().st_size
    las_checks.check_header(path, file, size)
    reader = laspy.LasReader(file, closefd=False)
    if reader.header.point_count:
        las_checks.check_points(path, file, size, reader.header)
    check_point_count(path, reader.header.point_count)
    if las_checks.is_unchunked(reader.header):
        # LASzip 1 wrote one chunk of size zero, which lazrs takes for chunks of varying size.
        record = reader.header.vlrs.get("LasZipVlr")[0]
        record.record_data = record.record_data[:12] + b"\xfe\xff\xff\xff" + record.record_data[16:]
        reader.laz_backend = laspy.LazBackend.Lazrs
    return reader


def _bytes_of(array: NDArray[Any]) -> NDArray[np.uint8]:
    """numpy copies structured arrays field by field, which is several times slower."""
    return array.view(np.uint8).reshape(len(array), array.itemsize)


def write(cloud: Cloud, draft: Path, target: Path) -> None:
    source = cloud._records if isinstance(cloud._records, LasRecords) else None
    header = _header_like(source, cloud) if source else _new_header(cloud)
    cloud = replace(cloud, attributes=_storable(header, cloud.attributes))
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


def _header_like(source: LasRecords, cloud: Cloud) -> laspy.LasHeader:
    header = source.header.copy()
    oldest = laspy.point.dims.preferred_file_version_for_point_format(header.point_format.id)
    if not laspy.point.dims.is_point_fmt_compatible_with_version(
        header.point_format.id, str(header.version) if header.version.minor else "1.1"
    ):
        header.version = laspy.header.Version.from_str(oldest)
    elif header.version.minor == 0:  # laspy cannot write 1.0
        header.version = laspy.header.Version(1, 1)
    if cloud.crs != source.crs:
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


def _storable(
    header: laspy.LasHeader, attributes: dict[str, NDArray[Any]]
) -> dict[str, NDArray[Any]]:
    """Values that do not fit the standard dimension of their name go beside it, as `NAME_raw`."""
    standard = {dimension.name: dimension for dimension in header.point_format.standard_dimensions}
    stored = {}
    for name, values in attributes.items():
        dimension = standard.get(name)
        is_integer = dimension is not None and dimension.kind != laspy.DimensionKind.FloatingPoint
        if dimension and is_integer and is_whole(values, dimension.min, dimension.max):
            stored[name] = values.astype(
                np.int64 if values.dtype.kind == "f" else values.dtype, copy=False
            )
        elif is_integer or name.upper() in ("X", "Y", "Z"):
            stored[f"{name}_raw"] = values
            if name == "intensity":  # stretched, so that viewers still show it
                known = np.nan_to_num(values, posinf=0, neginf=0).astype(np.float64)
                low, high = (
                    (0, 1) if 0 <= known.min() <= known.max() <= 1 else (known.min(), known.max())
                )
                stored[name] = np.rint(65535 * (known - low) / (high - low or 1)).astype(np.uint16)
        else:
            stored[name.encode()[:32].decode(errors="ignore")] = values
    return stored


def _declare_attributes(header: laspy.LasHeader, cloud: Cloud) -> None:
    known = set(header.point_format.dimension_names)
    new = {name: values for name, values in cloud.attributes.items() if name not in known}
    for name, values in new.items():
        if values.dtype.kind not in "biuf":
            raise InputError(f"attribute {name!r} does not fit LAS, which takes only numbers")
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
    text = notes.encode(cloud, with_crs=False).encode()
    header.vlrs.append(laspy.VLR(OWN_RECORD, 1, "Version, options and inputs", text))
    return VLRList(header.evlrs or [])
