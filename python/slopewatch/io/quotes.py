"""Quoted fields that run over several lines, as a spreadsheet writes a cell with line breaks."""

import re

from .dialects import is_row, split_fields
from .table import FOLDED_BREAK
from .text import decode

SEPARATORS = (",", ";", "\t", "|")
INSIDE = rb'[^"\n]*+(?:""[^"\n]*+)*+'
LONG_FIELD = re.compile(
    rb'(?<![^,;\t|\n ])"' + INSIDE + rb"(?:\n" + INSIDE + rb'){1,100}+"(?=[ ]*(?:[,;\t|\r\n]|\Z))'
)


def folded(text: bytes) -> bytes:
    """With each record on one line, and every byte in its place."""

    def fold(field: re.Match[bytes]) -> bytes:
        # Two stray quotes, such as ditto marks, must not swallow the rows between them.
        first = text[text.rfind(b"\n", 0, field.start()) + 1 : field.start()]
        end = text.find(b"\n", field.end())
        later = text[field.start() : end if end >= 0 else None].split(b"\n")[1:]
        if any(_is_row_like(line, first) for line in later):
            return field[0]
        return field[0].replace(b"\r\n", b" \n").replace(b"\n", FOLDED_BREAK)

    return LONG_FIELD.sub(fold, text)


def _is_row_like(line: bytes, start: bytes) -> bool:
    """Whether a line is a row, just as the `start` of the one before its quote is."""
    for separator in (*SEPARATORS, None):
        own, before = (
            split_fields(decode(part).replace('"', ""), separator) for part in (line, start)
        )
        if is_row(before) and is_row(own[: len(before)]):
            return True
    return False
