"""The Point Cloud Library's PCD: text, binary, or binary and compressed."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..model.arrays import Bytes
from ..model.errors import InputError
from ..model.options import ReadOptions
from . import notes, table
from .columns import RGB, Columns, meanings_of
from .limits import as_damage, check_point_count, cut_off, with_room_for
from .point_table import PointTable
from .precision import Singles
from .text import decode, encoding_of

OPENING = re.compile(r"(?:\s|#.*\n)*(?:VERSION\s.*\n(?:\s|#.*\n)*)?FIELDS\s", re.IGNORECASE)
LAST_LINE = re.compile(rb"^[ \t]*DATA[ \t]+(\S+).*\n", re.MULTILINE | re.IGNORECASE)
BINARY = re.compile(rb"\n[ \t]*DATA[ \t]+binary", re.IGNORECASE)
NUMBER = r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?"
LONGEST_HEADER = 1 << 16  # bytes
MOST_VALUES = 4096  # of one point
PADDING, PACKED_COLOURS = "_", ("rgb", "rgba")
NO_VIEWPOINT = [0, 0, 0, 1, 0, 0, 0]
SIZES = struct.Struct("<II")  # of compressed points, and of the same unpacked
BLOCK = 1 << 20  # bytes that are unpacked at once


class Field(NamedTuple):
    name: str
    kind: np.dtype[Any]
    width: int  # values to a point

    @property
    def size(self) -> int:
        return self.kind.itemsize * self.width


@dataclass(frozen=True)
class Header:
    fields: list[Field]
    count: int
    form: str
    start: int  # of the points
    has_viewpoint: bool


def begins(text: str) -> bool:
    return bool(OPENING.match(text))


def tables(path: Path, options: ReadOptions, size: int) -> Iterator[PointTable]:
    data = _load(path, size)
    header, held = _header(path, data), 0
    check_point_count(path, header.count)
    stated = notes.Notes(notes.sidecar_crs(path))
    if header.has_viewpoint:
        remark = (
            f"{path} states a VIEWPOINT, and its points were read as they stand; if they are in "
            "the scanner's own frame, transform them first."
        )
        stated = stated._replace(remarks=(remark,))
    names = meanings_of([field.name for field in header.fields])
    kinds = {name: f.kind for name, f in zip(names, header.fields, strict=True) if f.width == 1}
    if missing := [axis for axis in "xyz" if axis not in kinds]:
        raise InputError(f"the FIELDS of {path} have no {missing[0]} coordinate")
    is_single = [kinds[axis] == np.float32 for axis in "xyz"]
    singles = Singles(path, options, stated, is_single, as_text=header.form == "ascii")
    for values in READERS[header.form](path, data, header, size):
        found, held = _columns(header.fields, names, values), held + len(values[0])
        with np.errstate(invalid="ignore"):
            xyz = np.column_stack([found.pop(axis).astype(np.float64) for axis in "xyz"])
        yield PointTable(xyz, found, singles.noting(xyz))
    if held < header.count:
        raise cut_off(path, f"its header promises {header.count:,} points, but it holds {held:,}")
    if held > header.count:
        raise InputError(
            f"{path} holds {held:,} points, but its header promises {header.count:,}; correct "
            "its POINTS"
        )


def most_points(path: Path) -> int:
    with path.open("rb") as file:
        head = file.read(LONGEST_HEADER)
    text = decode(head).replace("\r", "\n").encode()
    return _header(path, np.frombuffer(text, np.uint8)).count


def _load(path: Path, size: int) -> Bytes:
    data: Bytes = np.memmap(path, np.uint8, "r")
    head = data[:LONGEST_HEADER].tobytes()
    return data if encoding_of(head) == "utf-8" and BINARY.search(head) else table.load(path, size)


def _header(path: Path, data: Bytes) -> Header:
    head = data[:LONGEST_HEADER].tobytes()
    if not (last := LAST_LINE.search(head)):
        raise cut_off(path, "its header does not end in a DATA line")
    lines = (line.partition("#")[0].split() for line in decode(head[: last.start()]).splitlines())
    entries = {words[0].upper(): words[1:] for words in lines if words}
    names = entries.get("FIELDS", [])

    def entry(key: str, length: int, pattern: str, otherwise: str | None = None) -> list[str]:
        words = entries.get(key, [otherwise] * length if otherwise else [])
        if len(words) != length or not all(re.fullmatch(pattern, w, re.IGNORECASE) for w in words):
            raise InputError(
                f"the header of {path} is not PCD: its {key} is {' '.join(words)[:60]!r}; "
                "export it again"
            )
        return words

    def whole(key: str, otherwise: str | None = None) -> int:
        return int(entry(key, 1, "[0-9]{1,19}", otherwise)[0])

    entry("FIELDS", len(names) or 1, r"\S+")
    sizes, kinds = entry("SIZE", len(names), "[1248]"), entry("TYPE", len(names), "[FIU]")
    widths = [int(width) for width in entry("COUNT", len(names), "[1-9][0-9]{0,8}", "1")]
    codes = [kind.lower() + size for kind, size in zip(kinds, sizes, strict=True)]
    if "f1" in codes or sum(widths) > MOST_VALUES:
        raise InputError(f"the header of {path} describes no point that can be; export it again")
    if (form := decode(last[1]).lower()) not in READERS:
        raise InputError(f"the DATA of {path} is {form[:60]!r}, not one of {', '.join(READERS)}")
    viewpoint = entry("VIEWPOINT", 7, NUMBER) if "VIEWPOINT" in entries else []
    return Header(
        [Field(n, np.dtype(f"<{c}"), w) for n, c, w in zip(names, codes, widths, strict=True)],
        whole("POINTS") if "POINTS" in entries else whole("WIDTH") * whole("HEIGHT", "1"),
        form,
        last.end(),
        [float(word.replace(",", ".")) for word in viewpoint] not in ([], NO_VIEWPOINT),
    )


def _columns(fields: list[Field], names: list[str], values: list[NDArray[Any]]) -> Columns:
    """`values` has a row for each point in each field."""
    found: Columns = {}
    for field, name, block in zip(fields, names, values, strict=True):
        if field.name.lower() in PACKED_COLOURS and (field.width, field.size) == (1, 4):
            packed = _bits_of(block[:, 0])
            channels = ((packed >> shift).astype(np.uint8) for shift in (16, 8, 0))
            found |= dict(zip(RGB, channels, strict=True))
        elif field.name != PADDING:
            found[name] = block[:, 0] if field.width == 1 else block
    return found


def _bits_of(colours: NDArray[Any]) -> NDArray[np.uint32]:
    """In text they are written as an integer, or as the float that has the same bits."""
    if colours.itemsize == 4:
        return colours.view(np.uint32)
    with np.errstate(all="ignore"):
        is_integer = (colours == np.floor(colours)) & (np.abs(colours) < 2**32)
        as_integer = colours.astype(np.int64).astype(np.uint32)
        return np.where(is_integer, as_integer, colours.astype(np.float32).view(np.uint32))


def _text(path: Path, data: Bytes, header: Header, size: int) -> Iterator[list[NDArray[Any]]]:
    *ends, width = accumulate(field.width for field in header.fields)
    dialect = table.Dialect(None, None, list(range(width)), width, width)
    for piece in table.parse(path, data, header.start, dialect, None, size):
        yield np.split(piece.rows, ends, axis=1)


def _binary(path: Path, data: Bytes, header: Header, size: int) -> Iterator[list[NDArray[Any]]]:
    kind = np.dtype([(f"f{at}", f.kind, (f.width,)) for at, f in enumerate(header.fields)])
    count = min(header.count, (len(data) - header.start) // kind.itemsize)
    records = data[header.start :][: count * kind.itemsize].view(kind)
    for first in range(0, count, size):
        values = [np.array(records[name][first : first + size]) for name in kind.names or ()]
        table.release(data)
        yield values


def _compressed(path: Path, data: Bytes, header: Header, size: int) -> Iterator[list[NDArray[Any]]]:
    """Each field stands whole before the next, so all must be unpacked before any point is."""
    with as_damage(path):
        packed_size, plain_size = SIZES.unpack_from(data.data, header.start)
    sizes = [field.size for field in header.fields]
    if plain_size != header.count * sum(sizes):  # most writers leave out the padding
        sizes = [0 if field.name == PADDING else field.size for field in header.fields]
    packed = data[header.start + SIZES.size :][:packed_size]
    if len(packed) < packed_size or plain_size != header.count * sum(sizes):
        raise cut_off(path, f"it does not hold the {header.count:,} points of its header")
    with with_room_for(path), TemporaryFile() as plain:
        _unpack(path, packed, plain, plain_size)
        for first in range(0, header.count, size):
            length, values = min(size, header.count - first), []
            for field, own, before in zip(
                header.fields, sizes, accumulate([0, *sizes]), strict=False
            ):
                plain.seek(before * header.count + first * own)
                block = np.frombuffer(plain.read(length * own), field.kind)
                values.append(block.reshape(length, own // field.kind.itemsize).copy())
            yield values


def _unpack(path: Path, packed: Bytes, plain: IO[bytes], size: int) -> None:
    earlier = b""
    while len(packed) and plain.tell() <= size:
        with as_damage(path):
            block = _core.unpack_lzf(packed, earlier, BLOCK)
        plain.write(block.data)
        packed, earlier = packed[block.used :], block.data
        table.release(packed)
    if plain.tell() != size:
        raise cut_off(path, "its compressed points do not unpack to their stated size")


READERS = {"ascii": _text, "binary": _binary, "binary_compressed": _compressed}
