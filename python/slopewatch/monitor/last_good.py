"""What the monitor falls back on when its site file is broken."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..io.atomic import draft_of
from ..model.errors import InputError, SlopewatchError
from .site import SiteFile, site_from, text_of

LONGEST_VALUE = 100  # lines


def remember(path: Path, text: str) -> None:
    """The copy is beside the site file and private, since its URLs may hold secrets."""
    with suppress(InputError):
        if text_of(_copy_of(path)) == text:
            return
    with suppress(SlopewatchError), draft_of(_copy_of(path)) as draft:
        draft.touch(0o600)
        draft.write_bytes(text.encode(errors="replace"))


def last_good(path: Path) -> SiteFile | None:
    with suppress(InputError):
        return site_from(text_of(_copy_of(path)), path)
    return None


def salvaged(path: Path) -> SiteFile | None:
    """Only to raise the alarm with: its name, its results and its URLs, if it has any URLs."""
    try:
        text = text_of(path)
    except InputError:
        return None
    urls = _value_of("urls", text)
    urls = [url for url in (urls if isinstance(urls, list) else [urls]) if isinstance(url, str)]
    keys = {
        key: value for key in ("name", "results") if isinstance(value := _value_of(key, text), str)
    }
    return (
        SiteFile.model_validate(keys | {"alerts": {"urls": urls}}).placed_at(path) if urls else None
    )


def _copy_of(path: Path) -> Path:
    return path.parent / f".{path.name}.last-good"


def _value_of(key: str, text: str) -> Any:
    """Read by itself, whatever is wrong around it."""
    for found in re.finditer(rf"(?m)^[ \t]*(?:\w+\.)?(?={key}[ \t]*=)", text):
        lines = text[found.end() :].split("\n")[:LONGEST_VALUE]
        for count in range(1, len(lines) + 1):
            with suppress(tomllib.TOMLDecodeError):
                return tomllib.loads("\n".join(lines[:count]))[key]
    return None
