"""Gives a LAZ file new classes without coding its other fields again.

In point formats 6 to 10 a chunk is its first record, its count, the sizes of its layers, and a
layer for each field. Only the layer of classes is replaced, so the rest need not even be decoded.
"""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Self

import laspy
import lazrs
import numpy as np

from .. import _core
from ..model.arrays import Bytes
from ..model.cloud import Cloud, bounds_of
from ..runtime.progress import Advance
from . import las
from .las_writer import as_write_failure, complete, header_like, keep_records
from .limits import Stamp, as_damage, check_readable, require_unchanged, stamps_of
from .stream import Stream

LAYERED = 3  # the compressor's number
# Of each point format. Every extra byte has a layer of its own too.
LAYERS = {6: 9, 7: 10, 8: 11, 9: 10, 10: 12}
CLASS_LAYER, CLASS_BYTE = 2, 16
LARGEST_CHUNK = 1_000_000


@dataclass(frozen=True)
class LayeredFile:
    path: Path
    stamps: list[Stamp]
    header: laspy.LasHeader
    chunks: list[tuple[int, int]]  # the points and bytes of each

    @classmethod
    def of(cls, path: Path) -> Self | None:
        """`None` unless it is such a file, with chunks of one size that are what they claim."""
        stamps = stamps_of([path])
        header = las.header_of(path)
        if not (header.are_points_compressed and header.point_format.id in LAYERS):
            return None
        description = header.vlrs.get("LasZipVlr")[0].record_data
        compressor, step = struct.unpack_from("<H10xI", description)
        if compressor != LAYERED or not 0 < step <= LARGEST_CHUNK or header.version.minor < 4:
            return None
        counts = [min(step, left) for left in range(header.point_count, 0, -step)]
        with path.open("rb") as file, as_damage(path):
            table = _core.chunk_table(path, header.offset_to_point_data, description)
            if len(table) != len(counts):
                return None
            chunks = [(count, size) for count, (_, size) in zip(counts, table, strict=True)]
            layered = cls(path, stamps, header, chunks)
            return layered if layered.adds_up(file) else None

    @property
    def _head(self) -> struct.Struct:
        layout = self.header.point_format
        return struct.Struct(f"<{layout.size}sI{LAYERS[layout.id] + layout.num_extra_bytes}I")

    def adds_up(self, file: BinaryIO) -> bool:
        head, at = self._head, self.header.offset_to_point_data + 8
        for count, size in self.chunks:
            file.seek(at)
            _, stated, *sizes = head.unpack(file.read(head.size).ljust(head.size))
            if (stated, head.size + sum(sizes)) != (count, size):
                return False
            at += size
        return True

    def write(self, stream: Stream, file: BinaryIO, advance: Advance) -> None:
        """`stream` is all of this file's points, bare and in order, with their new classes."""
        header = header_like(self.header, las.stated_crs(self.path, self.header), stream.like)
        compression = header.vlrs.pop(header.vlrs.index("LasZipVlr"))
        evlrs = keep_records(header, stream.like)
        header.vlrs.append(compression)
        header.write_to(file, encoding_errors="replace")

        table_pointer, table = file.tell(), []
        file.write(bytes(8))
        self._require_unchanged()
        with self.path.open("rb") as source:
            source.seek(self.header.offset_to_point_data + 8)
            runs = _coded_fields(stream.counted(advance), header)
            for (count, size), fields in zip(self.chunks, self._by_chunk(runs), strict=True):
                table.append((count, file.write(self._spliced(source.read(size), fields))))
        self._require_unchanged()
        table_at = file.tell()
        with as_write_failure():
            lazrs.write_chunk_table(file, table, lazrs.LazVlr(compression.record_data))
        header.number_of_evlrs = len(evlrs)
        header.start_of_first_evlr = file.tell() if evlrs else 0
        evlrs.write_to(file, as_extended=True)
        complete(header, stream.like, evlrs)

        file.seek(0)
        header.write_to(file, ensure_same_size=True, encoding_errors="replace")
        file.seek(table_pointer)
        file.write(table_at.to_bytes(8, "little"))

    def _by_chunk(self, runs: Iterable[Bytes]) -> Iterator[Bytes]:
        """The same columns, cut anew where the chunks end."""
        step, left = self.chunks[0][0], np.empty((3, 0), np.uint8)
        for run in runs:
            left = np.hstack([left, run])
            while left.shape[1] >= step:
                yield left[:, :step]
                left = left[:, step:]
        if left.shape[1]:
            yield left

    def _spliced(self, chunk: bytes, fields: Bytes) -> bytes:
        head, (classes, channels, is_single) = self._head, fields
        first, count, *sizes = head.unpack_from(chunk)
        start = head.size + sum(sizes[:CLASS_LAYER])
        before, after = chunk[head.size : start], chunk[start + sizes[CLASS_LAYER] :]
        layer = _core.class_layer(classes, channels, is_single.view(bool))
        sizes[CLASS_LAYER] = len(layer)
        first = first[:CLASS_BYTE] + classes[:1].tobytes() + first[CLASS_BYTE + 1 :]
        return b"".join([head.pack(first, count, *sizes), before, layer, after])

    def _require_unchanged(self) -> None:
        check_readable(self.path)
        require_unchanged(self.stamps, stamps_of([self.path]))


def _coded_fields(pieces: Iterable[Cloud], header: laspy.LasHeader) -> Iterator[Bytes]:
    """What the layer is made from, a row for each field. The header gets the true totals."""
    header.number_of_points_by_return = by_return = np.zeros(15, np.uint64)
    header.mins, header.maxs = np.full(3, np.inf), np.full(3, -np.inf)
    for piece in pieces:
        number, returns, channel = (piece.attributes[name] for name in las.CODING_FIELDS)
        low, high = bounds_of(piece.xyz)
        header.mins, header.maxs = np.minimum(header.mins, low), np.maximum(header.maxs, high)
        by_return += np.bincount(number, minlength=16)[1:].astype(np.uint64)
        yield np.array([piece.classification, channel, (number == 1) & (returns <= 1)], np.uint8)
