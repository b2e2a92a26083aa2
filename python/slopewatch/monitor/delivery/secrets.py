"""Puts secrets into URLs. They come from a file beside the site file, or from the environment."""

import os
import re
from collections.abc import Iterable
from functools import cached_property
from io import StringIO
from pathlib import Path
from urllib.parse import quote

from ...io.text import decode
from ...model.errors import SlopewatchError

FILE_NAME = "secrets.env"
VARIABLE = re.compile(r"\$\{(\w+)\}")
URL_SYNTAX = ":/?[]@!$&'()*+,;=%"


class SecretError(SlopewatchError):
    """It is not to be had."""


class Secrets:
    """The file goes first, so that a shell and cron see the same."""

    def __init__(self, site_file: Path) -> None:
        self._path = site_file.with_name(FILE_NAME)
        self._fault = f"is not set in {self._path}, or in the environment"

    def put_into(self, url: str) -> str:
        return VARIABLE.sub(lambda found: _escaped(self._value(found[1]), found), url)

    def only_in_environment(self, urls: Iterable[str]) -> list[str]:
        names = dict.fromkeys(name for url in urls for name in VARIABLE.findall(url))
        return [name for name in names if not self._in_file.get(name)]

    def _value(self, name: str) -> str:
        if value := self._in_file.get(name) or os.environ.get(name):
            return value
        raise SecretError(f"{name} {self._fault}")

    @cached_property
    def _in_file(self) -> dict[str, str | None]:
        from dotenv import dotenv_values

        try:
            text = decode(self._path.read_bytes()).rstrip("\x1a\0")
        except OSError as error:
            if not isinstance(error, FileNotFoundError):
                self._fault = f"is not set, and {self._path} cannot be read: {error.strerror}"
            return {}
        return dotenv_values(stream=StringIO(text, newline=None), interpolate=False)


def _escaped(value: str, place: re.Match[str]) -> str:
    """A user, a password or a query's value is only text. Any other part may have a structure."""
    before, after = place.string[: place.start()], place.string[place.end() :]
    if not before:
        return value
    authority = re.search(r"://([^/?]*)$", before)
    if authority and (login := re.match(r"([^/?]*)@", after)):
        is_both = ":" not in authority[1] + login[1]
        return ":".join(quote(part, safe="") for part in value.split(":", is_both))
    if re.search(r"[?&][^&=]*=[^&]*$", before):
        return quote(value, safe="")
    return quote(value, safe=URL_SYNTAX)
