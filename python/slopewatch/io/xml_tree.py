"""XML from other people's programs, read with limits and with its line numbers."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ..model.errors import InputError
from .text import decode

MOST_NESTING = 64


def xml_tree(data: bytes, name: str, kind: str) -> tuple[Element, dict[Element, int]]:
    """The root, and the line of each element. Tags lose their prefixes."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    lines: dict[Element, int] = {}
    open_tags: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        open_tags.append(tag.rpartition(":")[2])
        if len(open_tags) > MOST_NESTING:
            raise InputError(
                f"{name} is not valid {kind}: line {parser.CurrentLineNumber + skipped} is nested "
                f"more than {MOST_NESTING} deep; export it again"
            )
        lines[builder.start(open_tags[-1], attributes)] = parser.CurrentLineNumber + skipped

    def refuse_entity(*_: object) -> None:
        raise InputError(
            f"{name} declares an XML entity on line {parser.CurrentLineNumber + skipped}, which "
            "is never expanded; export it again"
        )

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: builder.end(open_tags.pop())
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse_entity
    text = _text_of(data).rstrip("\x1a\0 \t\r\n")
    body = text.lstrip("\ufeff \t\r\n")
    skipped = text[: len(text) - len(body)].count("\n")
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        raise InputError(
            f"{name} is not valid {kind}: {expat.ErrorString(error.code)} on line "
            f"{error.lineno + skipped}; export it again"
        ) from None
    return builder.close(), lines


def _text_of(data: bytes) -> str:
    """Editors save as Unicode and leave the declared encoding, so that comes second."""
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", data)
    try:
        data.decode()
    except UnicodeDecodeError:
        try:
            return data.decode(declared[1].decode()) if declared else decode(data)
        except (LookupError, UnicodeError):
            pass
    return decode(data)
