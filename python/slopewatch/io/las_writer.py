"""Writes LAS and LAZ. A cloud that came from such a file goes back with every record it had."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import laspy
import numpy as np
from laspy.vlrs.vlrlist import VLRList
from numpy.typing import NDArray
from pyproj import CRS

from .. import __version__, _core
from ..model.arrays import Floats
from ..model.cloud import Cloud, bounds_of, records_of, rows_of
from ..model.errors import InputError
from ..model.gap_marks import NO_HEIGHT
from ..model.source import altered, stated_units_of
from ..runtime.progress import Advance
from . import las_crs, las_header, notes
from .columns import RGB, Columns, is_whole
from .las import OWN_RECORD
from .las_records import LasRecords, bytes_of
from .poses import Box
from .stream import Stream

FINEST_SCALE = 1e-4
USUAL_GAP = -9999.0
EXTRAS, STATES_RANGE = "ExtraBytesVlr", 0b110


class _ExtendedRecords(VLRList):  # type: ignore[misc]
    """laspy's writer lets descriptions that are not ASCII through for all records but these."""

    def write_to(self, stream: BinaryIO, as_extended: bool) -> int:
        return int(super().write_to(stream, as_extended, encoding_errors="replace"))


def write(stream: Stream, file: BinaryIO, target: Path, advance: Advance) -> None:
    stream = _with_usual_gaps(stream)
    like, records = stream.like, records_of(stream.like)
    header = (
        header_like(records.header, records.crs, like)
        if isinstance(records, LasRecords)
        else _new_header(like)
    )
    storable = _storer(header, like.attributes)
    if len(like):
        _fit_coordinates(header, *(stream.extent or bounds_of(like.xyz)))
    _declare_attributes(header, storable(rows_of(like, slice(0)).attributes))
    evlrs = keep_records(header, like)
    compress = target.suffix.lower() == ".laz"
    with (
        as_write_failure(),
        laspy.LasWriter(file, header, compress, closefd=False, encoding_errors="replace") as writer,
    ):
        for piece in stream.counted(advance):
            writer.write_points(_points(header, piece, storable(piece.attributes)))
        # laspy takes an extra dimension's range from the first point of each piece alone.
        for own, stated in zip(*(h.vlrs.get(EXTRAS) for h in (writer.header, header)), strict=True):
            own.extra_bytes_structs = stated.extra_bytes_structs
        if evlrs:
            writer.write_evlrs(evlrs)
        complete(writer.header, like, evlrs)
    las_header.write_legacy_counts(writer.header, file)


@contextmanager
def as_write_failure() -> Iterator[None]:
    import lazrs

    try:
        yield
    except lazrs.LazrsError as error:
        raise OSError(f"the compressor could not write; is the disk full? ({error})") from error


def _points(header: laspy.LasHeader, cloud: Cloud, attributes: Columns) -> laspy.PackedPointRecord:
    xyz, source = cloud.xyz, records_of(cloud)
    points = laspy.ScaleAwarePointRecord.zeros(len(xyz), header=header)
    if isinstance(source, LasRecords):
        source.fill(bytes_of(points.array))
    else:
        points["return_number"] = points["number_of_returns"] = np.ones(len(xyz), np.uint8)
    _core.pack_places(xyz, header.scales.tolist(), header.offsets.tolist(), bytes_of(points.array))
    columns = {"classification": cloud.classification, **attributes}
    for name, values in columns.items():
        if values is not None:
            try:
                points[name] = values
            except OverflowError as error:
                raise InputError(
                    f"{name} does not fit LAS format {header.point_format.id}: {error}"
                ) from None
    return points


def header_like(source: laspy.LasHeader, stated: CRS | None, cloud: Cloud) -> laspy.LasHeader:
    """For a cloud that was read under the header `source`, which `stated` this CRS."""
    header = source.copy()
    oldest = laspy.point.dims.preferred_file_version_for_point_format(header.point_format.id)
    if not laspy.point.dims.is_point_fmt_compatible_with_version(
        header.point_format.id, str(header.version) if header.version.minor else "1.1"
    ):
        header.version = laspy.header.Version.from_str(oldest)
    elif header.version.minor == 0:  # laspy cannot write 1.0
        header.version = laspy.header.Version(1, 1)
    las_header.state_crs(header, cloud.crs, is_new=cloud.crs != stated)
    return header


def _new_header(cloud: Cloud) -> laspy.LasHeader:
    coloured = all(name in cloud.attributes for name in RGB)
    header = laspy.LasHeader(version="1.4", point_format=7 if coloured else 6)
    header.generating_software = f"slopewatch {__version__}"
    plan_scale = 1e-9 if cloud.crs and cloud.crs.is_geographic else FINEST_SCALE
    header.scales = np.array([plan_scale, plan_scale, FINEST_SCALE])
    las_header.state_crs(header, cloud.crs, is_new=True)
    return header


def _fit_coordinates(header: laspy.LasHeader, lows: Floats, highs: Floats) -> None:
    """Move the offsets, and if need be coarsen the scales, until the points fit 32 bits."""
    for axis, (low, high) in enumerate(zip(lows, highs, strict=True)):
        while max(abs(low - header.offsets[axis]), abs(high - header.offsets[axis])) > (
            abs(header.scales[axis]) * (2**31 - 1)
        ):
            middle = round((low + high) / 2)
            if header.offsets[axis] == middle:
                header.scales[axis] = _coarser(header.scales[axis])
            header.offsets[axis] = middle


def _coarser(scale: float) -> float:
    """The next in the run of 1, 2, 5, 10."""
    power = 10 ** math.floor(math.log10(abs(scale)) + 1e-9)
    return float(next(step * power for step in (2, 5, 10) if step * power > 1.001 * abs(scale)))


def _with_usual_gaps(stream: Stream) -> Stream:
    """A float's extreme for a height would leave no digit to the real ones."""

    def marked(xyz: Floats) -> Floats:
        heights = np.where(np.abs(xyz[:, 2]) >= NO_HEIGHT, USUAL_GAP, xyz[:, 2])
        return np.column_stack([xyz[:, :2], heights])

    corners = np.array(stream.extent or bounds_of(stream.like.xyz))
    if not len(stream.like) or np.abs(corners[:, 2]).max() < NO_HEIGHT:
        return stream
    changed = stream.mapped(lambda piece: altered(piece, xyz=marked(piece.xyz)))
    return replace(changed, extent=bounds_of(marked(corners)))


def _storer(header: laspy.LasHeader, like: Columns) -> Callable[[Columns], Columns]:
    """Values that do not fit the standard dimension of their name go beside it, as `NAME_raw`."""
    standard = {dimension.name: dimension for dimension in header.point_format.standard_dimensions}
    plan: dict[str, tuple[str, Callable[[NDArray[Any]], NDArray[Any]]]] = {}
    for name, values in like.items():
        dimension = standard.get(name)
        is_integer = dimension is not None and dimension.kind != laspy.DimensionKind.FloatingPoint
        if dimension and is_integer and is_whole(values, dimension.min, dimension.max):
            plan[name] = name, lambda v: v.astype(np.int64) if v.dtype.kind == "f" else v
        elif is_integer or name.upper() in ("X", "Y", "Z"):
            plan[f"{name}_raw"] = name, np.asarray
            if name == "intensity":
                plan[name] = name, _stretcher(values)
        else:
            plan[name.encode()[:32].decode(errors="ignore")] = name, np.asarray
    return lambda columns: {stored: store(columns[name]) for stored, (name, store) in plan.items()}


def _stretcher(like: NDArray[Any]) -> Callable[[NDArray[Any]], NDArray[Any]]:
    """Intensities on sixteen bits, so that viewers still show them."""

    def known(values: NDArray[Any]) -> Floats:
        return np.asarray(np.nan_to_num(values, posinf=0, neginf=0), np.float64)

    low, high = known(like).min(), known(like).max()
    low, high = (0, 1) if 0 <= low <= high <= 1 else (low, high)
    return lambda v: np.rint(65535 * (known(v) - low) / (high - low or 1)).astype(np.uint16)


def _declare_attributes(header: laspy.LasHeader, attributes: Columns) -> None:
    known = set(header.point_format.dimension_names)
    new = {name: values for name, values in attributes.items() if name not in known}
    for name, values in new.items():
        if values.dtype.kind not in "biuf":
            raise InputError(f"attribute {name!r} does not fit LAS, which takes only numbers")
    if new:
        kinds = {
            name: np.uint8 if v.dtype == bool else np.dtype((v.dtype, v.shape[1:]))
            for name, v in new.items()
        }
        header.add_extra_dims([laspy.ExtraBytesParams(name, kind) for name, kind in kinds.items()])
        for described in header.vlrs.get(EXTRAS)[0].extra_bytes_structs:
            if described.data_type:  # for plain bytes, the options are their number
                described.options &= ~STATES_RANGE


def keep_records(header: laspy.LasHeader, cloud: Cloud) -> VLRList:
    """Add our own record, and drop COPC's index, whose chunks are being rewritten."""
    for records in (header.vlrs, header.evlrs or []):
        records[:] = [r for r in records if r.user_id not in ("copc", OWN_RECORD)]
    header.vlrs.append(_own_record(header, cloud, Box()))
    return _ExtendedRecords(header.evlrs or [])


def complete(header: laspy.LasHeader, cloud: Cloud, evlrs: VLRList) -> None:
    """With what is known only once the points and the extended records have been written."""
    at = next(at for at, record in enumerate(header.vlrs) if record.user_id == OWN_RECORD)
    header.vlrs[at] = _own_record(header, cloud, Box(np.array(header.mins), np.array(header.maxs)))
    las_header.point_to_waveforms(header, evlrs)


def _own_record(header: laspy.LasHeader, cloud: Cloud, points: Box) -> laspy.VLR:
    said = las_crs.outright_units(header) if stated_units_of(cloud) else None
    text = notes.encode(cloud, False, points, said)
    return laspy.VLR(OWN_RECORD, 1, "Version, options and inputs", text.encode())
