"""What a comparison gives."""

from dataclasses import dataclass, field
from typing import Any

from ..alignment.fitting import Fitted
from ..alignment.result import Fit
from ..alignment.uncertainty import ErrorField
from ..model.cloud import Cloud
from ..model.raster import Raster
from ..motion.body import Body
from ..motion.field import Movement
from ..motion.result import Motion
from .detectable import NOTHING_JUDGED, Detectable
from .distances import Distances
from .event import Event
from .heights import HeightChange
from .profiles import Profile
from .total import UNKNOWN_TOTAL, Total
from .verdict import Verdict
from .volumes import Statistics, Volume
from .zones import Zone


@dataclass(frozen=True)
class Details:
    """What the pictures and the monitor need beyond the public results. All in metres."""

    heights: HeightChange
    distances: Distances | None
    verdict: Verdict
    profiles: list[Profile]
    alignment: Fitted
    movement: Movement | None
    errors: ErrorField  # of the alignment

    @property
    def events(self) -> list[Event]:
        return self.verdict.events


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """The figures of a comparison; see `Change`."""

    epochs: tuple[str, str]
    notes: tuple[str, ...]
    alignment: Fit
    volume: Volume
    raw_volume: Volume
    statistics: Statistics
    by_slope: dict[tuple[int, int], Statistics]
    zones: tuple[Zone, ...]
    events: tuple[Event, ...]
    bodies: tuple[Body, ...] = ()
    total: Total = UNKNOWN_TOTAL
    detectable: Detectable = NOTHING_JUDGED


@dataclass(frozen=True, eq=False)
class Change(Findings):
    """Later minus earlier.

    Args:
        total: What was really lost and gained.
        detectable: The least change that would have shown, and how much ground was not judged.
        difference: Of the terrain models, in metres; NaN where the ground was not seen.
        lod: The level of detection at 95%, in metres.
        significant: `difference` where that exceeds `lod`, and zero where it does not.
        points: The M3C2 results, if both epochs are clouds.
        events: Connected losses and gains, the largest first.
        motion: The vectors of movement in 3D, unless the option `motion` is off.
        bodies: Connected ground that moved together, the largest first.
        alignment: How the later epoch was brought onto the earlier.
        volume: Of `significant`, chance cells included.
        raw_volume: Of `difference`.
        statistics: Of `difference`.
        by_slope: The same for each class of slope, by its limits in degrees.
        zones: The same figures for each polygon of the option `zones`.
        epochs: Their names.
        notes: What a reader should know, as sentences.
        summary: All of these figures, as `summary.json` holds them.
    """

    difference: Raster
    lod: Raster
    significant: Raster
    points: Cloud | None
    summary: dict[str, Any]
    _details: Details = field(repr=False)
    motion: Motion | None = field(default=None, kw_only=True)


def details_of(change: Change) -> Details:
    return change._details
