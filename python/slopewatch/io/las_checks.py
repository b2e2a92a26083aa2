"""Holds a LAS header's promises against the file's size, before anything is allocated.

laspy reads a file cut on a record boundary without complaint, and the decoder aborts the process
when a damaged chunk table asks for too much memory.
"""

import struct
from pathlib import Path
from typing import BinaryIO

import laspy
import lazrs

from .. import _core
from ..model.errors import InputError
from .limits import cut_off

VLR_HEADER, EVLR_HEADER = 54, 60
SMALLEST_HEADER, HEADER_1_4 = 227, 375
UNCHUNKED = 1


def check_header(path: Path, file: BinaryIO, size: int) -> None:
    head = file.read(HEADER_1_4)
    if head[:4] != b"LASF":
        raise InputError(f"{path} is not a LAS or LAZ file: it does not begin with LASF")
    if size < SMALLEST_HEADER:
        raise cut_off(path, "it ends inside its header")
    version = f"{head[24]}.{head[25]}"
    if version not in {"1.0", *laspy.supported_versions()}:
        raise InputError(f"{path} claims an unknown version of LAS, {version}; export it as 1.4")
    header_size, points_at, vlrs = struct.unpack_from("<HII", head, 94)
    if not header_size + vlrs * VLR_HEADER <= points_at <= size:
        raise cut_off(path, "its header and records do not fit before its points")
    if head[25] >= 4 and len(head) == HEADER_1_4:
        _check_evlrs(path, file, size, *struct.unpack_from("<QI", head, 235))
    file.seek(0)


def _check_evlrs(path: Path, file: BinaryIO, size: int, at: int, count: int) -> None:
    for _ in range(count):
        if at + EVLR_HEADER <= size:
            file.seek(at + 20)
            at += int.from_bytes(file.read(8), "little")
        at += EVLR_HEADER
        if at > size:
            raise cut_off(path, "it ends before its extended records do")


def check_points(path: Path, file: BinaryIO, size: int, header: laspy.LasHeader) -> None:
    start = file.tell()
    if header.are_points_compressed:
        room = _compressed_room(path, file, size, header)
    else:
        end = header.start_of_first_evlr if header.number_of_evlrs else size
        room = max(end - header.offset_to_point_data, 0) // header.point_format.size
    if header.point_count > room:
        raise cut_off(
            path,
            f"its header promises {header.point_count:,} points, but it holds {room:,} at most",
        )
    file.seek(start)


def is_unchunked(header: laspy.LasHeader) -> bool:
    return any(
        int.from_bytes(r.record_data[:2], "little") == UNCHUNKED
        for r in header.vlrs.get("LasZipVlr")
    )


def _compressed_room(path: Path, file: BinaryIO, size: int, header: laspy.LasHeader) -> int:
    records = header.vlrs.get("LasZipVlr")
    if not records:
        raise cut_off(path, "it is compressed, but does not say how")
    description = records[0].record_data
    if lazrs.LazVlr(description).item_size() != header.point_format.size:
        raise cut_off(path, "its description of the compressed points is wrong")
    if is_unchunked(header):
        return 64 * size  # no coder spends less than an eighth of a bit on a scanned point
    file.seek(header.offset_to_point_data)
    table_at = int.from_bytes(file.read(8), "little", signed=True)
    if table_at == -1:  # written to a stream, which puts the table's place at the end
        file.seek(-8, 2)
        table_at = int.from_bytes(file.read(8), "little", signed=True)
    if not header.offset_to_point_data < table_at <= size - 8:
        raise cut_off(path, "it ends before its compressed points do")
    file.seek(table_at + 4)
    chunks = int.from_bytes(file.read(4), "little")
    if chunks > size // 20:
        raise cut_off(path, "its table of compressed chunks is wrong")
    table = _core.chunk_table(path, header.offset_to_point_data, description)
    most = max((points for points, _ in table), default=0)
    if sum(length for _, length in table) > size or most > max(header.point_count, 10_000_000):
        raise cut_off(path, "its table of compressed chunks is wrong")
    return int(sum(points for points, _ in table))
