"""What the store holds. Times are seconds since 1970, UTC. Errors are at 95%, unless said."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from time import gmtime, strftime
from typing import Any, Literal, NamedTuple

State = Literal["pending", "waiting", "accepted", "rejected"]
Level = Literal["ok", "warning", "alarm"]
Point = tuple[float, float, float]
Matrix = Sequence[Sequence[float]]


@dataclass(frozen=True)
class InboxFile:
    """An entry of the inbox as it was last seen: `size` bytes, whose SHA-256 is `digest`.

    One that is no scan has no digest, but the reason why it was `passed_over`.
    """

    name: str
    size: int
    modified_ns: int
    digest: str
    passed_over: str | None = None


class Dated(NamedTuple):
    """When a scan was taken, what tells that, and why it may be wrong if it is only a guess."""

    time: float
    source: str
    doubt: str | None = None


@dataclass(frozen=True)
class Scan:
    """A scan, known by the digest of its content.

    It was taken at `time`, as its `time_source` tells; with a `time_doubt`, that is a guess.
    `reason` says why it waits or was rejected.
    Once it `is_filtered`, its ground is in its `folder`. Once it has been accepted,
    `matrix` (4 by 4, metres) moves it onto the baseline to within `alignment_error` (metres, one
    sigma), `coverage` is the share of the baseline's ground that it shows, and `previous` is the
    digest of the scan before it.
    """

    digest: str
    name: str
    time: float
    time_source: str
    time_doubt: str | None
    arrived: float
    state: State
    reason: str | None
    is_filtered: bool
    matrix: Matrix | None
    alignment_error: float | None
    coverage: float | None
    previous: str | None

    @property
    def order(self) -> tuple[float, str]:
        """Sorts scans into the series."""
        return self.time, self.name

    @property
    def folder(self) -> str:
        """Where its products are, within the site's results."""
        return f"epochs/{strftime('%Y%m%dT%H%M%SZ', gmtime(self.time))}_{self.digest[:8]}"


@dataclass(frozen=True)
class Duplicate:
    """A file with the same content as the scan named `original`."""

    name: str
    original: str


@dataclass(frozen=True)
class StoredEvent:
    """A sudden event in the step up to the scan whose digest is `scan`.

    In metres and cubic metres; a loss is negative. `details` is its entry in `summary.json`, less
    the outline, so the centre there is in the scans' own units.
    """

    scan: str
    centre: Point
    radius: float
    volume: float
    volume_error: float
    details: dict[str, Any]

    @property
    def is_cover(self) -> bool:
        """Whether it is taken for snow, a vehicle or plants, and not for the slope."""
        return self.details.get("cause") in ("cover", "cleared")


@dataclass(frozen=True)
class ReportedEvent:
    """An event that an alert told of, between two times. In metres and cubic metres."""

    centre: Point
    radius: float
    volume: float
    after: float
    until: float


@dataclass(frozen=True)
class Patch:
    """Moving ground, as outlined in the scan whose digest is `found_in`.

    `centre` is in the scans' own units, and `area` in square metres. One that `only_bulges` is read
    across the ground alone. Most of it last `fell` at that
    time. One that is no longer watched has `ended`, which says why.
    """

    name: str
    found_in: str
    centre: Point
    area: float
    fell: float | None = None
    ended: str | None = None
    only_bulges: bool = False


class Estimate(NamedTuple):
    value: float
    error: float


@dataclass(frozen=True)
class Movement:
    """In 3D since the baseline, in metres and days. `error` is that of the vector's length.

    The rates come from the readings up to this one, and are `None` until there are enough.
    """

    vector: Point
    covariance: Matrix
    error: float
    directions: int  # that the relief fixes; along the others it may have moved further
    speed: Estimate | None = None
    acceleration: Estimate | None = None

    @property
    def length(self) -> float:
        return math.hypot(*self.vector)


@dataclass(frozen=True)
class Reading:
    """A zone or patch, the `subject`, in one scan against the baseline.

    `coverage` is the share of it that was seen. Displacement is in metres, positive outward, and
    `None` if too little was seen. Volume is in cubic metres, negative for a loss. The share that is
    `covered` was seen, but lies under snow or the like.
    """

    subject: str
    scan: str
    time: float
    coverage: float
    displacement: float | None
    displacement_error: float | None
    volume: float | None
    volume_error: float | None
    covered: float = 0.0
    movement: Movement | None = None


@dataclass(frozen=True)
class StoredForecast:
    """A subject's time of failure and its interval, from so many `readings` up to `as_of`.

    It has been speeding up since `onset`, by Voight's law with that `exponent`. If it
    `is_survived`, it has been as fast before, and stood.
    """

    subject: str
    as_of: float
    failure: float
    earliest: float
    latest: float
    readings: int
    onset: float | None
    exponent: float
    is_survived: bool


@dataclass(frozen=True)
class Condition:
    """How a subject stands by one rule."""

    rule: str
    subject: str
    level: Level
    message: str


@dataclass(frozen=True)
class Alert:
    """`epoch` is when the scan that it concerns was taken, if it concerns one.

    One that `stands` tells of an event, and keeps up its condition until it is `acknowledged`.
    """

    id: int
    raised: float
    epoch: float | None
    rule: str
    subject: str
    level: Level
    message: str
    is_printed: bool
    is_delivered: bool
    stands: bool
    acknowledged: float | None


@dataclass(frozen=True)
class Acknowledgement:
    """It was `of` these conditions, when the newest scan was that of `epoch`."""

    time: float
    epoch: float | None
    note: str | None
    of: tuple[Condition, ...]
