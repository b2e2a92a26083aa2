"""The figures of a named part of the map, or of all of it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..model.areas import Area
from ..model.arrays import Mask
from ..model.options import CompareOptions
from ..motion.field import Movement
from .detectable import NOTHING_JUDGED, Detectable
from .heights import HeightChange
from .total import UNKNOWN_TOTAL, Total, total_of_cells
from .verdict import Verdict
from .volumes import Statistics, Volume, statistics_of, volume_of


@dataclass(frozen=True)
class Zone:
    """A named part of the map.

    Attributes:
        total: What was really lost and gained in it.
        detectable: What would have shown in it, and how much of it was judged.
        volume, raw_volume: Of its significant cells, and of all.
        statistics: Of its differences.
    """

    name: str
    volume: Volume
    raw_volume: Volume
    statistics: Statistics
    total: Total = UNKNOWN_TOTAL
    detectable: Detectable = NOTHING_JUDGED


def zones_of(
    areas: list[Area],
    heights: HeightChange,
    verdict: Verdict,
    movement: Movement | None,
    options: CompareOptions,
) -> Iterator[Zone]:
    """The whole map first, and then each area."""
    seen = np.isfinite(heights.difference)
    yield _zone(None, seen, heights, verdict, movement, options)
    if areas:
        points = heights.grids.site_points()
        for area in areas:
            cells = seen & area.holds(points).reshape(seen.shape)
            yield _zone(area, cells, heights, verdict, movement, options)


def _zone(
    area: Area | None,
    cells: Mask,
    heights: HeightChange,
    verdict: Verdict,
    movement: Movement | None,
    options: CompareOptions,
) -> Zone:
    cell = heights.grids.layout.cell
    volume = volume_of(heights.significant, cells, cell, heights.errors)
    counts_all = options.lod == 0 and verdict.layout is not None
    return Zone(
        area.name if area else "all",
        volume,
        volume_of(heights.difference, cells, cell, heights.errors),
        statistics_of(heights.difference, heights.significant, cells),
        total_of_cells(volume) if counts_all else verdict.total(area),
        verdict.sensitivity.detectable(movement, area),
    )
