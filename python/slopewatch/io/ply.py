"""The vertices of PLY files, as text or binary."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .. import _core
from ..cloud import Cloud
from ..errors import InputError
from ..options import ReadOptions
from . import columns, notes, table
from .limits import check_point_count, cut_off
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


def read(path: Path, options: ReadOptions) -> Cloud:
    data: table.Bytes = np.memmap(path, np.uint8, "r")
    if b"format binary" not in data[:LONGEST_HEADER].tobytes().partition(b"end_header")[0]:
        data = table.load(path)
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
        start = at
        at = (
            at + element.count * element.dtype(order).itemsize
            if order
            else _core.after_lines(data, at, min(element.count, len(data)))
        )
        if element.name == "vertex":
            break
    else:
        raise InputError(f"{path} holds no points: it has no vertex element")
    names = columns.meanings_of([name for name, _ in element.properties])
    if missing := [axis for axis in "xyz" if axis not in names]:
        raise InputError(f"the vertices of {path} have no {missing[0]} coordinate")
    check_point_count(path, element.count)
    if order and at <= len(data):
        records = data[start:at].view(element.dtype(order))
        values = [
            np.array(records[f"f{i}"], code) for i, (_, code) in enumerate(element.properties)
        ]
    elif not order:
        dialect = table.Dialect(None, ".", list(range(len(names))), len(names), table.LONGEST_LINE)
        values = list(table.parse(path, data, start, at, dialect)[0].T)
    if at > len(data) or len(values[0]) < element.count:
        raise cut_off(
            path, f"it does not hold the {element.count:,} vertices that its header promises"
        )
    found = dict(zip(names, values, strict=True))
    with np.errstate(invalid="ignore"):
        xyz = np.column_stack([found.pop(axis).astype(np.float64) for axis in "xyz"])
    return notes.cloud_of(path, xyz, found, stated or notes.Notes(notes.sidecar_crs(path)))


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


def write(cloud: Cloud, draft: Path, target: Path) -> None:
    """Binary, with coordinates in double precision."""
    fields = dict(zip("xyz", cloud.xyz.T, strict=True))
    for name, values in columns.flattened(cloud._columns(), cloud.classification).items():
        # CloudCompare loads properties with this prefix without asking.
        fields[name if name in (*columns.RGB, "nx", "ny", "nz") else f"scalar_{name}"] = values
    codes = {
        name: code if (code := v.dtype.str[1:]) in NAMES else "f8" for name, v in fields.items()
    }
    records = np.empty(len(cloud), [(name, "<" + code) for name, code in codes.items()])
    for name, values in fields.items():
        records[name] = values
    # Some readers take header lines of a thousand bytes at most, so the notes are wrapped.
    text = notes.encode(cloud, with_crs=True)
    lines = [
        "ply",
        "format binary_little_endian 1.0",
        *(OWN_LINE + text[at : at + 900] for at in range(0, len(text), 900)),
        f"element vertex {len(cloud)}",
        *(f"property {NAMES[code]} {name}" for name, code in codes.items()),
        "end_header\n",
    ]
    with draft.open("wb") as file:
        file.write("\n".join(lines).encode())
        file.write(records.data)
