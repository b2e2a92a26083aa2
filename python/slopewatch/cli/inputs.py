"""Read options for a command with several inputs, where each may be stated for one alone."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ..model.errors import InputError
from ..model.options import ReadOptions

HELP = "An option that says how to read applies to one input if given as 2=VALUE or FILE=VALUE."


@dataclass(frozen=True)
class EachInput:
    """The flags of `ReadOptions` as they were given."""

    flags: dict[str, Any]

    def of(self, inputs: Sequence[Path]) -> list[ReadOptions]:
        """A value for one input goes before one for all."""
        for_all: dict[str, Any] = {}
        for_each: list[dict[str, Any]] = [{} for _ in inputs]
        for declared in fields(ReadOptions):
            if isinstance(given := self.flags[declared.name], bool):
                for_all[declared.name] = given
                continue
            for text in given or ():
                numbers, value = _addressed(declared.name, text, inputs)
                for chosen in [for_each[number] for number in numbers] or [for_all]:
                    chosen[declared.name] = _nodata(value) if declared.name == "nodata" else value
        return [ReadOptions(**for_all | own) for own in for_each]


def _addressed(option: str, text: str, inputs: Sequence[Path]) -> tuple[list[int], str]:
    """The inputs that a value names, if any, and the value itself. A CRS may hold `=` too."""
    for cut in (at for at, character in enumerate(text) if character == "="):
        name, value = text[:cut], text[cut + 1 :]
        if numbers := [n for n, path in enumerate(inputs) if Path(name) in (path, Path(path.name))]:
            return numbers, value
        if name.isdecimal() and 1 <= int(name) <= len(inputs):
            return [int(name) - 1], value
    name = text.partition("=")[0]
    if "=" in text and (name.isdecimal() or re.search(r"\.\w{3}$", name)):
        raise InputError(
            f"--{option.replace('_', '-')} {text} names no input; give its file, or its number "
            f"from 1 to {len(inputs)}"
        )
    return [], text


def _nodata(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"nodata is {text!r}, but must be a number") from None
