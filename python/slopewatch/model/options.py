"""Options, each declared once for the API, the command line and the site file.

Nothing heavy is imported here, so that `--help` answers at once.
"""

import json
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from numbers import Real
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

from .errors import InputError

Kind = TypeVar("Kind", bound="Options")

PRESETS = {"pca-tin": ("paper",), "ptd": ("paper",), "hri": ("landslide", "forest", "default")}
PROFILE_HELP = "A file of lines, or x1,y1,x2,y2,..., to draw sections along."


def option(default: Any, help: str, unit: str | None = None, zero: bool = False) -> Any:
    """Declare an option. One with a unit takes positive numbers, and zero if so marked."""
    return field(default=default, metadata={"help": help, "unit": unit, "zero": zero})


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
            if (
                unit
                and not (value == 0 and declared.metadata["zero"])
                and not (isinstance(value, Real) and 0 < float(value) < math.inf)
            ):
                raise InputError(f"{name} is {value!r}, but must be a positive number of {unit}")


def options_json(options: Options) -> dict[str, Any]:
    values = {declared.name: getattr(options, declared.name) for declared in fields(options)}
    return dict(json.loads(json.dumps(values, default=_plain)))


def _plain(value: Any) -> Any:
    return float(value) if isinstance(value, Real) else str(value)


def documented(kind: type[Kind]) -> type[Kind]:
    """Adds the help of its fields to its docstring."""
    entries = []
    for own in fields(kind):
        unit, allowed = own.metadata["unit"], choices(own.type)
        entries.append(f"        {own.name}: {own.metadata['help']}")
        entries[-1] += f" In {unit}." * bool(unit) + f" One of {', '.join(allowed)}." * bool(
            allowed
        )
    raises = "    Raises:\n        InputError: If a value is unusable."
    kind.__doc__ = "\n".join([f"{kind.__doc__}\n\n    Args:", *entries, "", raises, "    "])
    return kind


@documented
@dataclass(frozen=True, kw_only=True)
class ReadOptions(Options):
    """What a file gets wrong or leaves unsaid."""

    crs: str | None = option(None, "The true CRS, such as EPSG:2056, or none.")
    units: str | None = option(
        None, "The true units: m, ft, us-ft, cm, mm, or plan and height as m,ft."
    )
    columns: str | None = option(None, "The columns of a text file, such as id,y,x,z; - skips one.")
    decimal: Literal["point", "comma"] | None = option(None, "The decimal mark of a text file.")
    nodata: float | None = option(None, "A height that marks a gap, such as 0.")
    up: Literal["x", "y", "z", "-x", "-y", "-z"] | None = option(
        None, "The axis of a cloud that points up, if it is not z."
    )
    scanner: str | None = option(
        None, "Where the scanner stood, as x,y,z; tells which side of a face is air."
    )
    ground_class: str | None = option(
        None, "The classes that are ground, such as 2,11; they are then trusted."
    )
    refilter: bool = option(False, "Find the ground anew, whatever the classes say.")
    crop: str | None = option(None, "Keep only a file of polygons, or xmin,ymin,xmax,ymax.")

    def __post_init__(self) -> None:
        super().__post_init__()
        one = "(m|ft|us-ft|cm|mm)"
        if self.units is not None and not re.fullmatch(f"{one}(, ?{one})?", self.units.lower()):
            raise InputError(
                f"units is {self.units!r}, but must be m, ft, us-ft, cm or mm, or two of them as "
                "m,ft"
            )
        for name in ("scanner", "ground_class", "crop"):
            object.__setattr__(self, name, _as_text(getattr(self, name)))
        if self.nodata is not None and not isinstance(self.nodata, Real):
            raise InputError(f"nodata is {self.nodata!r}, but must be a number")
        if self.scanner is not None and (len(numbers_in(self.scanner)) or 1) % 3:
            raise InputError(f"scanner is {self.scanner!r}, but must be x,y,z of each position")
        classes = numbers_in(self.ground_class or "")
        if self.ground_class is not None and not (classes and set(classes) <= set(range(256))):
            raise InputError(
                f"ground-class is {self.ground_class!r}, but must be classes from 0 to 255, "
                "such as 2,11"
            )
        if self.ground_class and self.refilter:
            raise InputError("ground-class trusts the classes and refilter does not; give only one")


Readings = ReadOptions | Sequence[ReadOptions] | None  # for all inputs, or for each


def reading_for(readings: Readings, number: int) -> ReadOptions:
    if not isinstance(readings, Sequence):
        return readings or ReadOptions()
    if number >= len(readings):
        raise InputError(f"reading has {len(readings)} entries, but each input needs one")
    return readings[number]


def numbers_in(text: str) -> list[float]:
    """Those of a list such as 1,2,3; none unless it is all finite numbers."""
    try:
        numbers = [float(word) for word in re.split(r"[\s,;]+", text.strip())]
    except ValueError:
        return []
    return numbers if all(map(math.isfinite, numbers)) else []


def _as_text(value: Any) -> str | None:
    """A program may give a path, a number or several, where the command line gives text."""
    if value is None or isinstance(value, str):
        return value
    return ",".join(map(str, map(_as_text, value))) if isinstance(value, Iterable) else str(value)


@documented
@dataclass(frozen=True, kw_only=True)
class FilterOptions(Options):
    """How to find the ground."""

    method: Literal["auto", "pca-tin", "ptd", "hri"] = option(
        "auto", "The filter; auto chooses from the points."
    )
    preset: Literal["paper", "landslide", "forest", "default"] | None = option(
        None, "Run the method as its authors published it."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.preset and self.preset not in PRESETS.get(self.method, ()):
            owners = " or ".join(
                method for method, presets in PRESETS.items() if self.preset in presets
            )
            raise InputError(f"preset {self.preset!r} belongs to a method; use it with {owners}")


@documented
@dataclass(frozen=True, kw_only=True)
class TilingOptions(Options):
    """How to work in tiles, within a limit of memory."""

    max_memory: str | None = option(
        None, "Work in tiles to stay within this, such as 4GB; by itself if memory is short."
    )
    scheduler: str | None = option(None, "Run the tiles on the Dask cluster at this address.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_memory is not None and limit_of(self) is None:
            raise InputError(
                f"max-memory is {self.max_memory!r}, but must be a number and a unit, "
                "such as 800MB, 4GB or 1.5GiB"
            )


def limit_of(options: TilingOptions) -> int | None:
    """In bytes."""
    size = re.fullmatch(
        r"(\d{1,15}(?:\.\d*)?|\.\d+) ?([kmgt])(i?)b?", str(options.max_memory).strip().lower()
    )
    return size and int(float(size[1]) * (1024 if size[3] else 1000) ** " kmgt".index(size[2]))


@documented
@dataclass(frozen=True, kw_only=True)
class TerrainOptions(Options):
    """How to grid the ground."""

    resolution: float | None = option(None, "Cell size; follows the ground's density.", "metres")
    max_gap: float | None = option(
        None,
        "Cells further than this from scanned ground are nodata; follows the density.",
        "metres",
    )
    interpolation: Literal["tin", "natural", "spline"] = option(
        "tin", "Linear in triangles, natural neighbours, or a spline in tension."
    )
    anti_alias: bool = option(True, "Low-pass the spline at four cells, as Xiong et al. do.")
    frame: Literal["map", "face"] = option("map", "Seen from above, or square on to the slope.")


@documented
@dataclass(frozen=True, kw_only=True)
class AlignOptions(Options):
    """How to bring two epochs together."""

    stable: Path | None = option(
        None, "Polygons of ground that did not change; found if not given."
    )


@documented
@dataclass(frozen=True, kw_only=True)
class M3C2Options(Options):
    """How to measure change across the surface. Scales left open follow the local spacing."""

    normal_radius: float | None = option(
        None, "Radius of the ground that gives a normal.", "metres"
    )
    cylinder_radius: float | None = option(None, "Radius of the ground that is averaged.", "metres")
    max_distance: float | None = option(None, "How far the cylinder reaches each way.", "metres")
    registration_error: float | None = option(
        None, "One sigma of the epochs' misalignment; ddem measures it.", "metres", zero=True
    )


@documented
@dataclass(frozen=True, kw_only=True)
class CompareOptions(M3C2Options, TerrainOptions, AlignOptions):
    """How to compare epochs."""

    align: bool | None = option(None, "Align the epochs first; by default only if both are clouds.")
    lod: str | float = option(
        "calibrated", "Level of detection: calibrated, xiong, or a number of metres (0 for none)."
    )
    errors: tuple[Path, ...] = option(
        (), "A raster of one-sigma errors that sets the level of detection; repeat for each epoch."
    )
    motion: bool = option(True, "Measure how the ground moved in 3D, and find moving bodies.")
    zones: Path | None = option(None, "Polygons to give volumes for.")
    profile: str | None = option(None, PROFILE_HELP)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "errors", tuple(Path(path) for path in self.errors or ()))
        if self.lod not in ("calibrated", "xiong"):
            with suppress(TypeError, ValueError):
                object.__setattr__(self, "lod", float(self.lod))
            if not (isinstance(self.lod, float) and 0 <= self.lod < math.inf):
                raise InputError(
                    f"lod is {self.lod!r}, but must be calibrated, xiong, or metres from 0 up"
                )
        if self.errors and self.lod != "calibrated":
            raise InputError("errors and lod both set the level of detection; give only one")


@documented
@dataclass(frozen=True, kw_only=True)
class ReliefOptions(Options):
    """How to draw a terrain model."""

    views: str | None = option(
        None, "Some views, such as shading,openness,red-relief; all of them."
    )
    azimuth: float = option(310.0, "The sun's bearing from north.", "degrees", zero=True)
    altitude: float = option(40.0, "The sun's height.", "degrees")
    openness_radius: float | None = option(None, "How far openness looks; ten cells.", "metres")
    contour_interval: float | None = option(None, "Follows the range of heights.", "metres")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.altitude > 90 or self.azimuth > 360:
            raise InputError(
                "the sun's altitude is at most 90 degrees, and its azimuth at most 360"
            )


@documented
@dataclass(frozen=True, kw_only=True)
class AssessOptions(Options):
    """How to measure accuracy."""

    cell_size: tuple[float, ...] = option((), "Metres; repeat for several. Follows the density.")
    profile: str | None = option(None, PROFILE_HELP)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "cell_size", tuple(self.cell_size or ()))
        if not all(0 < size < math.inf for size in self.cell_size):
            raise InputError(
                f"cell-size is {self.cell_size}, but must be positive numbers of metres"
            )
