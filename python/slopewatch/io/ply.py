"""The vertices of PLY files, as text or binary."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..model.arrays import Bytes
from ..model.cloud import rows_of
from ..model.errors import InputError
from ..model.options import ReadOptions
from ..runtime.progress import Advance
from . import columns, notes, table
from .limits import WHOLE, check_point_count, cut_off
from .point_table import PointTable
from .poses import Box
from .precision import Singles
from .stream import Stream
from .text import decode

TYPES = {
    "char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4",
    "float": "f4", "double": "f8",
}  # fmt: skip
NAMES = {code: name for name, code in TYPES.items()}
TYPES |= {np.dtype(code).name: code for code in NAMES}
BYTE_ORDERS = {"ascii": None, "binary_little_endian": "<", "binary_big_endian": ">"}
LONGEST_HEADER = 1 << 18
OWN_LINE = "comment slopewatch "


@dataclass
class Element:
    name: str
    count: int
    properties: list[tuple[str, str]] = field(default_factory=list)  # those before any list
    has_list: bool = False

    def dtype(self, order: str) -> np.dtype[np.void]:
        return np.dtype([(f"f{at}", order + code) for at, (_, code) in enumerate(self.properties)])


@dataclass
class Vertices:
    data: Bytes
    start: int
    order: str | None  # of the bytes; none for text
    element: Element
    stated: notes.Notes


def tables(path: Path, options: ReadOptions, size: int) -> Iterator[PointTable]:
    vertices, held = _vertices(path, size), 0
    names = columns.meanings_of([name for name, _ in vertices.element.properties])
    if missing := [axis for axis in "xyz" if axis not in names]:
        raise InputError(f"the vertices of {path} have no {missing[0]} coordinate")
    check_point_count(path, vertices.element.count)
    codes = dict(zip(names, (code for _, code in vertices.element.properties), strict=True))
    is_single = [codes[axis] == "f4" for axis in "xyz"]
    singles = Singles(path, options, vertices.stated, is_single, as_text=not vertices.order)
    for values in _properties(path, vertices, size):
        found, held = dict(zip(names, values, strict=True)), held + len(values[0])
        with np.errstate(invalid="ignore"):
            xyz = np.column_stack([found.pop(axis).astype(np.float64) for axis in "xyz"])
        yield PointTable(xyz, found, singles.noting(xyz))
    if held < vertices.element.count:
        raise cut_off(
            path,
            f"it does not hold the {vertices.element.count:,} vertices that its header promises",
        )


def most_points(path: Path) -> int:
    return min(_vertices(path, WHOLE).element.count, path.stat().st_size)


def _properties(path: Path, vertices: Vertices, size: int) -> Iterator[list[NDArray[Any]]]:
    data, start, element = vertices.data, vertices.start, vertices.element
    codes = [code for _, code in element.properties]
    if not vertices.order:
        dialect = table.Dialect(None, None, list(range(len(codes))), len(codes), table.LONGEST_LINE)
        for piece in table.parse(path, data, start, dialect, element.count, size):
            yield list(piece.rows.T)
        return
    kind = element.dtype(vertices.order)
    end = start + element.count * kind.itemsize
    for first in range(0, element.count if end <= len(data) else 0, size):
        records = data[start:end].view(kind)[first : first + size]
        values = [np.array(records[f"f{at}"], code) for at, code in enumerate(codes)]
        table.release(data)
        yield values


def _vertices(path: Path, size: int) -> Vertices:
    data: Bytes = np.memmap(path, np.uint8, "r")
    if b"format binary" not in data[:LONGEST_HEADER].tobytes().partition(b"end_header")[0]:
        data = table.load(path, size)
    head, end, _ = data[:LONGEST_HEADER].tobytes().partition(b"\nend_header")
    if not end:
        raise cut_off(path, "its header does not end")
    order, elements, stated = _header(path, decode(head).splitlines())
    at = _core.after_lines(data, len(head) + 1, 1)
    for element in elements:
        if order and element.has_list:
            raise InputError(
                f"{path} has lists in or before its vertices; save it again as text, or as "
                "points alone"
            )
        if element.name == "vertex":
            return Vertices(
                data, at, order, element, stated or notes.Notes(notes.sidecar_crs(path))
            )
        if order:
            at += element.count * element.dtype(order).itemsize
        else:
            at = _core.after_lines(data, at, min(element.count, len(data)))
    raise InputError(f"{path} holds no points: it has no vertex element")


def _header(path: Path, lines: list[str]) -> tuple[str | None, list[Element], notes.Notes | None]:
    order, elements, own = None, [], ""
    for line in lines[1:]:
        try:
            match line.split():
                case ["format", name, _]:
                    order = BYTE_ORDERS[name]
                case ["element", name, count] if int(count) >= 0:
                    elements.append(Element(name, int(count)))
                case ["property", "list", *_]:
                    elements[-1].has_list = True
                case ["property", kind, *name] if name:
                    if not elements[-1].has_list:
                        elements[-1].properties.append((" ".join(name), TYPES[kind]))
                case [] | ["comment" | "obj_info", *_]:
                    own += line.removeprefix(OWN_LINE) if line.startswith(OWN_LINE) else ""
                case _:
                    raise ValueError(line)
        except (LookupError, ValueError):
            raise InputError(
                f"the header of {path} has a line that is not PLY: {line[:60]!r}"
            ) from None
    return order, elements, notes.decode(own) if own else None


def write(stream: Stream, file: BinaryIO, target: Path, advance: Advance) -> None:
    """Binary, with coordinates in double precision."""
    flatten = columns.flattener(stream.like)
    codes = dict.fromkeys("xyz", "f8")
    for name, values in flatten(rows_of(stream.like, slice(0))).items():
        code = values.dtype.str[1:]
        # CloudCompare loads properties with this prefix without asking.
        label = name if name in (*columns.RGB, "nx", "ny", "nz") else f"scalar_{name}"
        codes[label] = code if code in NAMES else "f8"
    points = Box()
    file.write(_header_of(stream, codes, points))
    for piece in stream.counted(advance):
        records = np.empty(len(piece), [(name, "<" + code) for name, code in codes.items()])
        for name, values in zip(codes, [*piece.xyz.T, *flatten(piece).values()], strict=True):
            records[name] = values
        file.write(records.data)
        points.grow(piece.xyz)
    file.seek(0)
    file.write(_header_of(stream, codes, points))


def _header_of(stream: Stream, codes: dict[str, str], points: Box) -> bytes:
    # Some readers take header lines of a thousand bytes at most, so the notes are wrapped.
    text = notes.encode(stream.like, True, points)
    lines = [
        "ply",
        "format binary_little_endian 1.0",
        *(OWN_LINE + text[at : at + 900] for at in range(0, len(text), 900)),
        f"element vertex {stream.count}",
        *(f"property {NAMES[code]} {name}" for name, code in codes.items()),
        "end_header\n",
    ]
    return "\n".join(lines).encode()
