"""The figures of a named part of the map, or of all of it."""

from dataclasses import dataclass

from ..model.areas import Area
from ..model.options import CompareOptions
from ..motion.field import Movement
from .detectable import NOTHING_JUDGED, Detectable
from .total import UNKNOWN_TOTAL, Total, total_of_cells
from .verdict import Verdict
from .volumes import ANY, Statistics, Tally, Volume


@dataclass(frozen=True)
class Zone:
    """A named part of the map.

    Args:
        name: As the file of zones has it.
        total: What was really lost and gained in it.
        detectable: What would have shown in it, and how much of it was judged.
        volume: Of its significant cells.
        raw_volume: Of all its cells.
        statistics: Of its differences.
    """

    name: str
    volume: Volume
    raw_volume: Volume
    statistics: Statistics
    total: Total = UNKNOWN_TOTAL
    detectable: Detectable = NOTHING_JUDGED


def zone_of(
    area: Area | None,
    tally: Tally,
    verdict: Verdict,
    movement: Movement | None,
    options: CompareOptions,
) -> Zone:
    """With no `area`, of the whole map."""
    counts_all = options.lod == 0 and verdict.layout is not None
    return Zone(
        area.name if area else "all",
        tally.volume(),
        tally.volume(ANY),
        tally.statistics(),
        total_of_cells(tally.volume()) if counts_all else verdict.total(area),
        verdict.sensitivity.detectable(movement, area),
    )
