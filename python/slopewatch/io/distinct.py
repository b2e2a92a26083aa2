"""Each vertex of a mesh once, where it first stands, without holding them all in memory."""

from collections.abc import Callable, Iterator
from functools import cache
from tempfile import SpooledTemporaryFile

import numpy as np
from numpy.typing import NDArray

from ..model.arrays import Bytes, Floats
from .limits import with_room_for
from .point_table import PointTable

Tables = Callable[[int], Iterator[PointTable]]
VERTEX = np.dtype([("key", np.uint64), ("index", np.int64), ("xyz", np.float64, 3)])
LONGEST_RUN = 1_000_000  # vertices that are sorted at once
# Odd, with well mixed bits. Keys only bring equal vertices together; they decide nothing.
SCRAMBLER, HALF_KEY = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)


def distinct(tables: Tables, most: int) -> Tables:
    """`most` is about the number of vertices, repeats included."""
    firsts_of = cache(lambda run: _firsts(tables(run), run, most // run + 1))

    def without_repeats(size: int) -> Iterator[PointTable]:
        run, start = min(size, LONGEST_RUN), 0
        firsts = firsts_of(run)
        for table in tables(run):
            byte, bit = divmod(start, 8)
            start += len(table.xyz)
            bits = np.unpackbits(firsts[byte : start // 8 + 1], bitorder="little")
            yield table.rows(np.flatnonzero(bits[bit : bit + len(table.xyz)]))

    return without_repeats


def _firsts(tables: Iterator[PointTable], run: int, buckets: int) -> Bytes:
    """A bit for each vertex. Runs are stored in order of key, and read back a bucket at a time."""
    edges = np.arange(buckets, dtype=np.uint64) * np.uint64((2**64 - 1) // buckets)
    starts, count, stored = [], 0, 0
    with (
        with_room_for("the vertices of a mesh"),
        SpooledTemporaryFile(run * VERTEX.itemsize) as file,
    ):
        for table in tables:
            vertices = _once(_keyed(table.xyz, count))
            starts.append(
                stored + np.append(np.searchsorted(vertices["key"], edges), len(vertices))
            )
            count, stored = count + len(table.xyz), stored + len(vertices)
            file.write(vertices.tobytes())
        firsts = np.zeros(count // 8 + 1, np.uint8)
        for bucket in range(buckets):
            gathered = bytearray()
            for start, end in (of_run[bucket : bucket + 2].tolist() for of_run in starts):
                file.seek(start * VERTEX.itemsize)
                gathered += file.read((end - start) * VERTEX.itemsize)
            indices = _once(np.frombuffer(gathered, VERTEX))["index"]
            np.bitwise_or.at(firsts, indices // 8, (1 << indices % 8).astype(np.uint8))
    return firsts


def _keyed(xyz: Floats, first: int) -> NDArray[np.void]:
    vertices, keys = np.empty(len(xyz), VERTEX), np.zeros(len(xyz), np.uint64)
    with np.errstate(invalid="ignore"):
        vertices["xyz"] = xyz = xyz + 0.0  # so that -0 has the bits of 0
    for bits in xyz.view(np.uint64).T:
        keys = (keys ^ bits ^ (bits >> HALF_KEY)) * SCRAMBLER
        keys ^= keys >> HALF_KEY
    vertices["key"], vertices["index"] = keys, np.arange(first, first + len(xyz))
    return vertices


def _once(vertices: NDArray[np.void]) -> NDArray[np.void]:
    """In order of key, with only the first of those that are equal."""
    vertices = vertices.take(np.argsort(vertices["key"], kind="stable"))
    is_new = np.ones(len(vertices), bool)
    is_new[1:] = (vertices["xyz"][1:] != vertices["xyz"][:-1]).any(axis=1)
    return vertices[is_new]
