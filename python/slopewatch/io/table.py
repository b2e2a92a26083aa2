"""Tables of numbers in text files: the bytes, and the way into the Rust parser."""

import mmap
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from ..model.arrays import Bytes, Floats
from ..model.errors import InputError
from .limits import WHOLE, CutOffError
from .text import decode, encoding_of

LONGEST_LINE = 65_536
FOLDED_BREAK = b"\v"  # stands for a line break inside a quoted field
OPEN_QUOTE = re.compile(rb'(?:^|[,;|\s])"[^"]+$')
CONVERTIBLE_BYTES = 50  # for each point that there is room for


class Dialect(NamedTuple):
    separator: str | None  # None for runs of spaces and tabs
    decimal: str | None  # None for either mark, in formats that never mark thousands
    wanted: list[int]
    required: int
    most_fields: int
    header: str = ""
    keyword: str = ""  # if any, every line begins with a word, and the rows with this one


def load(path: Path, size: int = WHOLE) -> Bytes:
    """The file in an encoding of one byte a digit, with line feeds. Usually it is only mapped.

    `size` is the number of points that there is room for.
    """
    data: Bytes = np.memmap(path, np.uint8, "r")
    head = data[: 4 * LONGEST_LINE].tobytes()
    plain = encoding_of(head) in ("utf-8", "utf-8-sig") and (b"\n" in head or b"\r" not in head)
    if plain and not any(mark in head for mark in (b"\xa0", b"\xe2\x88\x92", b"\xe2\x80\xaf")):
        return data[3:] if encoding_of(head) == "utf-8-sig" else data
    if len(data) > CONVERTIBLE_BYTES * size:
        raise InputError(
            f"{path} is too large to convert within the memory limit; save it as UTF-8, with line "
            "feeds and plain spaces and minus signs"
        )
    text = decode(data.tobytes()).replace("\r\n", "\n").replace("\r", "\n")
    return np.frombuffer(text.translate({0xA0: " ", 0x202F: " ", 0x2212: "-"}).encode(), np.uint8)


def release(data: Bytes) -> None:
    """Mapped pages count as the process's memory until they are given back."""
    owner: Any = data
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        owner.madvise(mmap.MADV_DONTNEED)


def likely_lines(path: Path) -> int:
    """From the length of the lines in the middle of the file."""
    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(size // 2)
        sample = file.read(4 * LONGEST_LINE)
    return size * max(sample.count(b"\n"), sample.count(b"\r")) // max(len(sample), 1)


class TablePiece(NamedTuple):
    rows: Floats
    counts: int  # the sum of those that stand on lines of their own
    end: int


def parse(
    path: Path, data: Bytes, start: int, dialect: Dialect, lines: int | None, size: int
) -> Iterator[TablePiece]:
    """So many lines from an offset, or all the rest, in at least one piece of at most `size`."""
    left = len(data) if lines is None else min(max(lines, 0), len(data))
    while True:
        step = min(left, size)
        end = len(data) if step >= len(data) - start else _core.after_lines(data, start, step)
        left = 0 if end == len(data) else left - step
        # The parser takes a count on the last line for a row that was cut short.
        text = np.append(data[start:end], np.uint8(ord("\n"))) if left else data[start:end]
        try:
            parsed = _core.parse_table(text, dialect)
        except ValueError as error:
            raise _fault(path, data, start + error.args[0], error.args[1]) from None
        release(data)
        yield TablePiece(parsed.rows, parsed.promised, end)
        if not left:
            return
        start = end


def line_at(data: Bytes, offset: int) -> int:
    """As an editor numbers it."""
    line, step = 1, 1 << 24
    for at in range(0, offset, step):
        block = data[at : min(at + step, offset)]
        line += sum(int(np.count_nonzero(block == mark)) for mark in b"\n" + FOLDED_BREAK)
        release(data)
    return line


def _fault(path: Path, data: Bytes, offset: int, cause: str) -> InputError:
    line = line_at(data, offset)
    before = data[max(offset - LONGEST_LINE, 0) : max(offset - 1, 0)].tobytes().rpartition(b"\n")[2]
    if OPEN_QUOTE.search(before) and before.count(b'"') % 2:
        return InputError(
            f"line {line - 1:,} of {path} opens a quoted field that runs into the next line; "
            "close the quote, or remove the line break"
        )
    if _core.after_lines(data, offset, 1) == len(data) and cause.startswith("it has only"):
        return CutOffError(f"{path} is cut off in line {line:,}: {cause}")
    return InputError(f"line {line:,} of {path} is not a point: {cause}")
