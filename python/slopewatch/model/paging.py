"""Arrays that may lie on disk, and the ways to go through them that take little memory.

One on disk is a plain array that is mapped from a file with no name. It takes memory only for the
rows that were touched since they were last let go, and its file goes when it does.
"""

import math
import mmap
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .errors import SlopewatchError

Array = NDArray[Any]
Same = TypeVar("Same", bound=Array)

BAND_VALUES = 1 << 18  # a band of rows has about so many, and then stays in the processor's cache
HELD_ROWS = 300_000  # of points on disk, that are in memory at once
MAPPED_AT_ONCE = 1 << 21  # the most bytes that the system brings in for one that is touched


class _Mapping(mmap.mmap):
    folder: Path
    address: int


def zeros_in(folder: Path | None, shape: tuple[int, ...], kind: DTypeLike) -> Array:
    """On the disk of that folder; with none, in memory."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    if folder is None or not size:
        return np.zeros(shape, kind)
    try:
        with tempfile.TemporaryFile(dir=folder, prefix=".slopewatch-") as file:
            _reserve(file, size)
            mapping = _Mapping(file.fileno(), size)
    except OSError as error:
        raise SlopewatchError(f"cannot write tiles in {folder}: {error.strerror}") from error
    values = np.ndarray(shape, kind, mapping)
    mapping.folder, mapping.address = folder, values.ctypes.data
    return values


def _reserve(file: IO[bytes], size: int) -> None:
    """A disk that filled later would kill the process, as it touched a page with no room."""
    if hasattr(os, "posix_fallocate"):
        with suppress(OSError):  # not every file system can; writing tells of a full one too
            os.posix_fallocate(file.fileno(), 0, size)
            return
    for first in range(0, size, MAPPED_AT_ONCE):
        file.write(bytes(min(MAPPED_AT_ONCE, size - first)))
    file.flush()


def _mapping_of(values: object) -> _Mapping | None:
    while isinstance(values, np.ndarray):
        values = values.base
    return values if isinstance(values, _Mapping) else None


def folder_of(*arrays: Array) -> Path | None:
    """Where any of them lies on disk. What is made of them belongs there too."""
    return next((mapping.folder for mapping in map(_mapping_of, arrays) if mapping), None)


def let_go(*arrays: Array) -> None:
    """Gives back the memory of those that lie on disk. Their values stay."""
    for values in arrays if hasattr(mmap, "MADV_DONTNEED") else ():  # Windows sees to it itself
        if (mapping := _mapping_of(values)) and values.size:
            start = values.ctypes.data - mapping.address
            end = start + len(values) * abs(values.strides[0]) + MAPPED_AT_ONCE
            start = max(start // MAPPED_AT_ONCE - 1, 0) * MAPPED_AT_ONCE
            mapping.madvise(mmap.MADV_DONTNEED, start, min(end, len(mapping)) - start)


def bands_of(
    shape: tuple[int, ...], most: float | None = None, multiple: int = 1, least_rows: int = 1
) -> list[slice]:
    """Of about `most` values each, and beginning at rows that are such multiples."""
    height = max(int((most or BAND_VALUES) // (math.prod(shape[1:]) or 1)), least_rows)
    height = max(height // multiple, 1) * multiple
    return [slice(at, min(at + height, shape[0])) for at in range(0, shape[0] or 1, height)]


def in_bands(*arrays: Array, most: float | None = None) -> Iterator[slice]:
    """The bands of the first. Those rows of them all are let go after each."""
    for rows in bands_of(arrays[0].shape, most):
        yield rows
        let_go(*(values[rows] for values in arrays))


def every(values: Same, *steps: int) -> Same:
    """A copy of every so many rows, and with a second step, of every so many columns."""
    some = values[tuple(slice(None, None, step) for step in steps)]
    if not folder_of(values):
        return np.ascontiguousarray(some)  # type: ignore[return-value]
    parts = []
    for rows in in_bands(values):
        own = slice(math.ceil(rows.start / steps[0]), math.ceil(rows.stop / steps[0]))
        parts.append(some[own].copy())
    return np.concatenate(parts)  # type: ignore[return-value]


def at_most(values: Same, count: float) -> Same:
    """So many of the rows or fewer, evenly spaced."""
    return every(values, int(len(values) // count) + 1)


def near_together(values: Array, rows: NDArray[Any]) -> Iterator[NDArray[np.intp] | slice]:
    """Groups of the places in `rows` that each point to one band of an array, which is let go."""
    if not folder_of(values):
        yield slice(None)
        return
    bands = bands_of(values.shape)
    numbers = (np.nan_to_num(rows) // bands[0].stop).clip(0, len(bands) - 1).astype(np.int32)
    order = np.argsort(numbers, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(rows) else ():
        yield group
        let_go(values[bands[numbers[group[0]]]])


def taken(values: Same, rows: NDArray[np.integer], *columns: NDArray[np.integer]) -> Same:
    """`values[rows, *columns]`, for indices that are not negative."""
    if not folder_of(values):
        return values[rows, *columns] if columns else values.take(rows, axis=0)  # type: ignore[return-value]
    found = np.empty((len(rows), *values.shape[1 + len(columns) :]), values.dtype)
    for group in near_together(values, rows):
        found[group] = values[tuple(axis[group] for axis in (rows, *columns))]
    return found  # type: ignore[return-value]


def _put(values: Array, rows: NDArray[np.integer] | slice, new: Array) -> None:
    if isinstance(rows, slice):
        values[rows] = new
        return
    for group in near_together(values, rows):
        values[rows[group]] = new[group]


def holding_step(values: Array) -> int:
    """One in so many of the rows can be worked on at once: all, unless they lie on disk."""
    return len(values) // HELD_ROWS + 1 if folder_of(values) else 1


def joined(parts: Iterable[Array], most_rows: int, folder: Path | None) -> Array:
    """One part or more, end to end."""
    if folder is None:
        return np.concatenate([*parts])
    whole, count = None, 0
    for part in parts:
        if whole is None:
            whole = zeros_in(folder, (most_rows, *part.shape[1:]), part.dtype)
        whole[count : count + len(part)] = part
        let_go(whole[count : count + len(part)])
        count += len(part)
    assert whole is not None
    return whole[:count]


def scattered(
    parts: Iterable[tuple[NDArray[Any] | slice, object]], count: int, folder: Path | None
) -> Any:
    """From parts that each have some rows, and named arrays for them: those arrays for all rows."""
    wholes: dict[str, Array] = {}
    for rows, part in parts:
        for name, values in vars(part).items():
            if name not in wholes:
                wholes[name] = zeros_in(folder, (count, *values.shape[1:]), values.dtype)
            _put(wholes[name], rows, values)
    return SimpleNamespace(**wholes)
