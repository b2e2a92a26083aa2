"""Works out how a text file of points is laid out, from its first lines."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from ..model.arrays import Bytes
from ..model.errors import InputError
from ..model.options import ReadOptions
from .columns import meanings_of
from .table import LONGEST_LINE, Dialect, line_at
from .text import decode

NUMBER = re.compile(
    r"[-+]?(?:\d[\d.,]*(?:[' ]\d{3}[\d.,]*)*|[.,]\d+)(?:e[-+]?\d+)?|[-+]?(?:nan|inf)", re.IGNORECASE
)
BINARY = re.compile(rb"[\x01-\x08\x0e-\x1f]")
MISSING = {"", "na", "n/a", "#n/a", "null"}
COMMENT = ("#", "//", "%", "!")
SEPARATORS = (";", "\t", "|", ",", None)
SAMPLE_ROWS = 200
COLUMNS_HINT = "name them with --columns, such as --columns id,x,y,z"


@dataclass(frozen=True)
class Layout:
    start: int  # of the first row
    dialect: Dialect
    names: list[str] | None  # of the wanted columns, as written
    header: list[str] | None  # of all the columns
    promised: int | None
    preamble: list[str]


def split_fields(line: str, separator: str | None) -> list[str]:
    try:
        row = next(
            csv.reader(
                [line if separator else " ".join(line.split())],
                delimiter=separator or " ",
                skipinitialspace=True,
            ),
            [],
        )
    except csv.Error:
        return []
    fields = [field.strip() for field in row]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def is_row(fields: list[str]) -> bool:
    return sum(NUMBER.fullmatch(field) is not None for field in fields) >= 3 and not fields[
        0
    ].startswith(COMMENT)


def find_layout(path: Path, data: Bytes, options: ReadOptions) -> Layout:
    head = data[: 4 * LONGEST_LINE].tobytes()
    raw = head.split(b"\n")[: -1 if len(head) < len(data) else None][:1000]
    if b"\0" in head.rstrip(b"\0"):
        before = head[: head.index(0)]
        if b"\n" in before and not BINARY.search(before):
            raise InputError(
                f"line {line_at(data, len(before)):,} of {path} holds a zero byte, which is no "
                "text; remove it, or export the file again"
            )
        raise InputError(
            f"{path} is not a point cloud in any known format "
            "(LAS, LAZ, E57, PLY, PCD, PTX, PTS, OBJ, STL, text)"
        )
    if not raw:
        raise InputError(f"line 1 of {path} is over the limit of {LONGEST_LINE:,} bytes")
    lines = [decode(line).strip("\r\x1a") for line in raw]
    separator = _separator(lines, options)
    table = [split_fields(line, separator) for line in lines]
    numbered = [at for at, fields in enumerate(table) if is_row(fields)]
    if not numbered:
        raise InputError(f"{path} holds no points: none of its first lines has three numbers")

    def shape(at: int) -> tuple[int, ...]:
        return tuple(column for column, field in enumerate(table[at]) if NUMBER.fullmatch(field))

    # A title may hold three numbers too, but not in the columns where the rows do.
    usual = shape(numbered[len(numbered) // 2])[:3]
    first = next(at for at in numbered if set(usual) <= set(shape(at)))
    rows = [table[at] for at in numbered if at >= first][:SAMPLE_ROWS]
    while first and _is_damaged_row(table[first - 1], rows[0], usual):
        first -= 1
    width = max(len(row) for row in rows)
    numeric = [
        column
        for column in range(width)
        if all(
            column >= len(row) or row[column].lower() in MISSING or NUMBER.fullmatch(row[column])
            for row in rows
        )
        and any(column < len(row) and NUMBER.fullmatch(row[column]) for row in rows)
    ]
    header, names = _header(path, lines[:first], separator, width, options)
    if names is None:
        _check_order(path, rows, numeric, separator, options)
        wanted = sorted({0, 1, 2, *numeric})
    else:
        meanings = meanings_of(names)
        wanted = [
            c
            for c, name in enumerate(names)
            if meanings[c] in ["x", "y", "z"] or (c in numeric and name != "-")
        ]
    decimal = _decimal([row[c] for row in rows for c in wanted if c < len(row)], separator, options)
    required = sum(
        column < min(len(row) for row in rows[: max(len(rows) - 1, 1)]) for column in wanted
    )
    last_needed = 2 if names is None else max(meanings.index(axis) for axis in "xyz")
    required = max(
        required if names is None else 0, sum(column <= last_needed for column in wanted)
    )
    counts = [int(f[0]) for f in table[:first] if len(f) == 1 and f[0].isascii() and f[0].isdigit()]
    # Text columns may hold the separator, so only tables of numbers have a fixed width.
    most = max(width, len(names or ())) if len(numeric) == width else LONGEST_LINE
    dialect = Dialect(separator, decimal, wanted, required, most, header.strip())
    start = sum(len(line) + 1 for line in raw[:first])
    return Layout(
        start,
        dialect,
        names and [names[c] for c in wanted],
        names,
        counts[-1] if counts else None,
        lines[:first],
    )


def _is_damaged_row(fields: list[str], row: list[str], columns: tuple[int, ...]) -> bool:
    """A first row with one bad value would otherwise pass for a title, and be lost unseen."""
    if len(fields) != len(row) or fields[0].startswith(COMMENT):
        return False
    measured = [fields[c] for c in columns if re.search(r"[.,]", fields[c])]
    return sum(NUMBER.fullmatch(field) is not None for field in measured) >= 2


def _separator(lines: list[str], options: ReadOptions) -> str | None:
    """The first that splits as many lines into rows of numbers as any does."""
    sample = lines[:SAMPLE_ROWS]

    def score(separator: str | None) -> int:
        rows = [fields for line in sample if is_row(fields := split_fields(line, separator))]
        # In "1,5 2,5 3,5" commas seem to part fields, but leave numbers with spaces in them.
        torn = re.compile(r"\d\s+[-+]?\d")
        return (
            sum(not any(torn.search(f) and not re.search(r"[.,]", f) for f in row) for row in rows)
            if separator == ","
            else len(rows)
        )

    allowed = [
        s for s in SEPARATORS if s != "," or options.decimal != "comma" or '"' in "".join(sample)
    ]
    return max(allowed, key=score)


def _decimal(fields: list[str], separator: str | None, options: ReadOptions) -> str:
    if options.decimal:
        return "," if options.decimal == "comma" else "."
    marks = [re.findall(r"[.,]", field) for field in fields]
    if both := next((m for m in marks if len(set(m)) == 2), None):
        return str(both[-1])
    if repeated := next((m for m in marks if len(m) > 1), None):
        return "." if repeated[0] == "," else ","
    if any(
        m == ["."] and not re.search(r"\.\d{3}$", f) for f, m in zip(fields, marks, strict=True)
    ):
        return "."
    return "," if [","] in marks else "."


def _header(
    path: Path, preamble: list[str], separator: str | None, width: int, options: ReadOptions
) -> tuple[str, list[str] | None]:
    found: tuple[str, list[str] | None] = "", None
    for line in preamble:
        bare = line.lstrip("#/%! ")
        if separator is None:
            bare = re.sub(r"\s+(?=[\[(])", "", bare)  # "X [m]" is one name
        for names in (split_fields(bare, s) for s in (separator, *SEPARATORS)):
            if {"x", "y", "z"} <= set(meanings_of(names)) and (separator or len(names) >= width):
                is_sentence = len(names) > width and not {"x", "y", "z"} <= set(
                    meanings_of(names[:width])
                )
                found = found if is_sentence else (line, names)
                break
    if options.columns:
        names = [name.strip() for name in options.columns.split(",")]
        if not {"x", "y", "z"} <= set(meanings_of(names)):
            raise InputError(f"columns is {options.columns!r}, but must name x, y and z")
        if len(names) > width:
            raise InputError(f"columns names {len(names)} columns, but {path} has {width}")
        return found[0], names
    if found[1] is None:
        last = next(
            (line for line in reversed(preamble) if len(split_fields(line, separator)) > 1), ""
        )
        words = split_fields(last.lstrip("#/%! "), separator)
        if len(words) == width and {"x", "y", "z"} & set(meanings_of(words)):
            raise InputError(
                f"the header of {path}, {last.strip()!r}, does not name x, y and z; {COLUMNS_HINT}"
            )
    return found


def _check_order(
    path: Path,
    rows: list[list[str]],
    numeric: list[int],
    separator: str | None,
    options: ReadOptions,
) -> None:
    """With no header, x, y and z come first, unless the rows suggest otherwise."""
    firsts = [row[0] for row in rows]
    is_counter = (
        len(rows[0]) > 3
        and all(f.isascii() and f.isdigit() for f in firsts)
        and len(set(firsts)) == len(firsts)
        and any(re.search(r"[.,]", row[1]) for row in rows)
    )
    if is_counter or (0 not in numeric and not any(NUMBER.fullmatch(f) for f in firsts)):
        raise InputError(
            f"the first column of {path} seems to name the points, so which are x, y and z is "
            f"unclear; {COLUMNS_HINT}"
        )
    has_fractions = any(re.search(r"[.,]", field) for row in rows for field in row)
    if separator == "," and len(rows[0]) > 3 and not has_fractions and not options.decimal:
        raise InputError(
            f"the commas in {path} may part columns or mark decimals; pass --decimal point if they "
            "part columns, or export it with semicolons between them"
        )
