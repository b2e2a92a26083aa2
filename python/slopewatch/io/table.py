"""Tables of numbers in text files: the bytes, and the way into the Rust parser."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..errors import InputError
from .limits import CutOffError
from .text import decode, encoding_of

Bytes = NDArray[np.uint8]
LONGEST_LINE = 65_536


class Dialect(NamedTuple):
    separator: str | None  # None for runs of spaces and tabs
    decimal: str
    wanted: list[int]
    required: int
    most_fields: int
    header: str = ""


def load(path: Path) -> Bytes:
    """The file in an encoding of one byte a digit, with line feeds. Usually it is only mapped."""
    data: Bytes = np.memmap(path, np.uint8, "r")
    head = data[: 4 * LONGEST_LINE].tobytes()
    plain = encoding_of(head) in ("utf-8", "utf-8-sig") and (b"\n" in head or b"\r" not in head)
    if plain and not any(mark in head for mark in (b"\xa0", b"\xe2\x88\x92", b"\xe2\x80\xaf")):
        return data[3:] if encoding_of(head) == "utf-8-sig" else data
    text = decode(data.tobytes()).replace("\r\n", "\n").replace("\r", "\n")
    return np.frombuffer(text.translate({0xA0: " ", 0x202F: " ", 0x2212: "-"}).encode(), np.uint8)


def parse(
    path: Path, data: Bytes, start: int, end: int, dialect: Dialect
) -> tuple[NDArray[np.float64], int]:
    """The rows between two offsets, and the sum of the counts on lines of their own."""
    try:
        return _core.parse_table(data[start:end], dialect)
    except ValueError as error:
        offset, cause = start + error.args[0], error.args[1]
        line = int(np.count_nonzero(data[:offset] == ord("\n"))) + 1
        if _core.after_lines(data, offset, 1) == len(data) and "only" in cause:
            raise CutOffError(f"{path} is cut off in line {line:,}: {cause}") from None
        raise InputError(f"line {line:,} of {path} is not a point: {cause}") from None
