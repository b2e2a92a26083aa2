"""Options, each declared once for the API, the command line and the site file.

Nothing heavy is imported here, so that `--help` answers at once.
"""

import math
from dataclasses import dataclass, field, fields
from numbers import Real
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from .errors import InputError


def option(default: Any, help: str, unit: str | None = None) -> Any:
    """Declare an option. One with a unit takes positive numbers."""
    return field(default=default, metadata={"help": help, "unit": unit})


def choices(annotation: Any) -> tuple[str, ...]:
    """The values of a `Literal`, optional or not."""
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return tuple(value for part in get_args(annotation) for value in choices(part))


@dataclass(frozen=True, kw_only=True)
class Options:
    """Checks its values when it is made, before any point is read."""

    def __post_init__(self) -> None:
        for declared in fields(self):
            value, name = getattr(self, declared.name), declared.name.replace("_", "-")
            if value is None and declared.default is None:
                continue
            allowed, unit = choices(declared.type), declared.metadata["unit"]
            if allowed and value not in allowed:
                raise InputError(f"{name} {value!r} is not known; use one of {', '.join(allowed)}")
            if unit and not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise InputError(f"{name} is {value!r}, but must be a positive number of {unit}")

    def _as_json(self) -> dict[str, Any]:
        values = {declared.name: getattr(self, declared.name) for declared in fields(self)}
        return {name: str(v) if isinstance(v, Path) else v for name, v in values.items()}


@dataclass(frozen=True, kw_only=True)
class FilterOptions(Options):
    """How to find the ground."""

    method: Literal["auto", "pca-tin"] = option("auto", "The filter; auto chooses from the points.")
    preset: Literal["paper"] | None = option(None, "Run the method as its authors published it.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.preset and self.method == "auto":
            raise InputError(
                f"preset {self.preset!r} belongs to a method; name one, such as pca-tin"
            )


@dataclass(frozen=True, kw_only=True)
class TerrainOptions(Options):
    """How to grid the ground."""

    resolution: float | None = option(None, "Cell size; follows the ground's density.", "metres")
    max_gap: float | None = option(
        None,
        "Cells further than this from scanned ground are nodata; follows the density.",
        "metres",
    )
