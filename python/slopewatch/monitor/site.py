"""The site file."""

import difflib
import hashlib
import json
import tomllib
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self
from zoneinfo import ZoneInfo

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PrivateAttr,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

from ..io.limits import check_readable
from ..io.text import decode
from ..model.errors import InputError
from ..model.options import CompareOptions, Options, ReadOptions, TilingOptions, numbers_in
from ..points.budget import MONITORING, budget_for
from .dating.pattern import compiled

Number = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0)]
WHOLE_SLOPE = "whole slope"
# The monitor has zones of its own, and no one raster of errors or profile fits every scan.
NOT_FOR_SITES = {"zones", "errors", "profile"}


def _refuse_unknown(given: Any, known: list[str]) -> None:
    for key in given if isinstance(given, dict) else ():
        if key not in known:
            close = difflib.get_close_matches(key.lower().replace("-", "_"), known, 1, 0.5)
            hint = f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(known)}"
            raise ValueError(f"{key!r} is not a known key; {hint}")


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        _refuse_unknown(given, list(cls.model_fields))
        return given


class Limits(Table):
    """`inf` turns a level off."""

    warning: Positive | None = None
    alarm: Positive | None = None


class Rules(Table):
    displacement: Limits = Limits()
    velocity: Limits = Limits()
    acceleration: Limits = Limits()
    failure: Limits = Limits()
    rockfall: Limits = Limits()
    lost_coverage: Limits = Limits()
    no_scan: Limits = Limits()

    DEFAULTS: ClassVar[dict[str, tuple[float, float]]] = {
        "displacement": (0.02, 0.05),
        "velocity": (0.001, 0.005),
        "acceleration": (0.00005, 0.001),
        "failure": (60, 14),
        "rockfall": (0.1, 5),
        "lost_coverage": (0.2, 0.5),
    }

    def limits(
        self, rule: str, otherwise: tuple[float, float] | None = None
    ) -> tuple[float, float]:
        given, (warning, alarm) = getattr(self, rule), otherwise or self.DEFAULTS[rule]
        return given.warning or warning, given.alarm or alarm

    @model_validator(mode="after")
    def _warnings_come_first(self) -> Self:
        for rule, given in self:
            if given.warning and given.alarm and given.warning != float("inf"):
                counts_down = rule == "failure"
                if given.warning != given.alarm and (given.warning < given.alarm) == counts_down:
                    raise ValueError(
                        f"the alarm for {rule} would come before its warning; swap them"
                    )
        return self


class Shape(Table):
    name: str | None = None
    box: tuple[Number, Number, Number, Number, Number, Number] | None = None
    polygon: Annotated[list[tuple[Number, Number]], Field(min_length=3)] | None = None
    file: Path | None = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if [self.box, self.polygon, self.file].count(None) != 2:
            raise ValueError("an area needs one of box, polygon and file")
        if self.box and any(
            low >= high for low, high in zip(self.box[:3], self.box[3:], strict=True)
        ):
            raise ValueError("a box is [xmin, ymin, zmin, xmax, ymax, zmax]")
        return self


class Zone(Shape):
    @model_validator(mode="after")
    def _named(self) -> Self:
        if not self.file and not self.name:
            raise ValueError("a zone needs a name")
        return self


class Response(Table):
    """What the site's people are to do at each level."""

    warning: str | None = None
    alarm: str | None = None


class Alerts(Table):
    urls: list[str] = Field(default=[], repr=False)
    heartbeat: str | None = Field(default=None, repr=False)
    repeat_hours: Positive = 6.0
    stuck_hours: Positive = 1.0
    response: Response = Response()


class SiteFile(Table):
    name: str = "Slope"
    inbox: Path = Path("inbox")
    results: Path = Path("results")
    prometheus: Path | None = None
    timezone: str = "UTC"
    name_pattern: str | None = None
    keep_full: Annotated[int, Field(ge=1)] | None = None
    baseline: str | None = None
    least_coverage: Annotated[float, Field(ge=0, lt=1)] = 0.65
    max_memory: str | None = None
    read: dict[str, Any] = {}
    compare: dict[str, Any] = {}
    zones: list[Zone] = []
    exclude: list[Shape] = []
    rules: Rules = Rules()
    alerts: Alerts = Alerts()
    _file: Path = PrivateAttr(Path("site.toml"))

    @property
    def file(self) -> Path:
        return self._file

    @field_validator("name_pattern")
    @classmethod
    def _usable_pattern(cls, pattern: str) -> str:
        compiled(pattern)
        return pattern

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            return name if name == "UTC" else ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f"{name!r} is not a time zone; use a name such as Europe/Zurich"
            ) from None

    @field_validator("max_memory")
    @classmethod
    def _enough_memory(cls, limit: str) -> str:
        return _usable_limit(limit)

    @field_validator("read")
    @classmethod
    def _read_options(cls, given: dict[str, Any]) -> dict[str, Any]:
        return _checked(ReadOptions, given)

    @field_validator("compare")
    @classmethod
    def _compare_options(cls, given: dict[str, Any]) -> dict[str, Any]:
        return _checked(CompareOptions, given)

    def fingerprint(self, content_of: Callable[[Path], str]) -> str:
        """Changes when the stored results would come out differently."""
        settings = self.model_dump(
            include={"baseline", "least_coverage", "compare", "zones", "exclude"},
            exclude_defaults=True,
        )
        # A file counts by its content, so that the site's folder can be moved.
        text = json.dumps(settings, sort_keys=True, default=content_of)
        return hashlib.sha256(text.encode()).hexdigest()

    def within(self, max_memory: str | None) -> Self:
        """A limit that is given goes before its own."""
        changes = {} if max_memory is None else {"max_memory": _usable_limit(max_memory)}
        return self.model_copy(update=changes)

    def placed_at(self, file: Path) -> Self:
        """With absolute paths, as that file means them."""

        def placed(value: Any) -> Any:
            is_path = isinstance(value, Path)
            return (file.absolute().parent / value.expanduser()).resolve() if is_path else value

        changes = {name: placed(getattr(self, name)) for name in ("inbox", "results", "prometheus")}
        changes["compare"] = {name: placed(value) for name, value in self.compare.items()}
        if (crop := self.read.get("crop")) and not numbers_in(crop):
            changes["read"] = self.read | {"crop": str(placed(Path(crop)))}
        for key in ("zones", "exclude"):
            areas = getattr(self, key)
            changes[key] = [area.model_copy(update={"file": placed(area.file)}) for area in areas]
        site = self.model_copy(update=changes)
        site._file = file.absolute()
        return site


def _usable_limit(max_memory: str) -> str:
    budget_for(TilingOptions(max_memory=max_memory), MONITORING)
    return max_memory


def _checked(kind: type[Options], given: dict[str, Any]) -> dict[str, Any]:
    _refuse_unknown(given, [f.name for f in fields(kind) if f.name not in NOT_FOR_SITES])
    if not given:
        return given
    options = TypeAdapter(kind).validate_python(given)
    return {name: getattr(options, name) for name in given}


def load_site(path: Path) -> SiteFile:
    return site_from(text_of(path), path)


def text_of(path: Path) -> str:
    check_readable(path)
    return decode(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def site_from(text: str, path: Path) -> SiteFile:
    """Checks the text of the site file at `path`."""
    try:
        site = SiteFile.model_validate(tomllib.loads(text)).placed_at(path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}; text needs straight quotes, numbers a decimal "
            "point, and paths forward slashes"
        ) from None
    except ValidationError as error:
        # Only the place and the rule: the value might be a secret.
        first = error.errors()[0]
        place = ".".join(str(part) for part in first["loc"])
        raise InputError(
            f"{path}: {place}{': ' if place else ''}{first['msg'].removeprefix('Value error, ')}"
        ) from None
    if site.results.is_relative_to(site.inbox):
        raise InputError(
            f"{path}: results must lie outside the inbox, or they would be taken for scans"
        )
    return site
