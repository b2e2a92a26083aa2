"""The views of Razak et al. (2011) and their kin, each worked out on a band of rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ...model.arrays import Floats, Singles
from ...model.options import ReliefOptions

COMPOSITE_AZIMUTHS = (270, 315, 0)
# The two eyes' images part by this share of the width between the lowest ground and the highest.
PARALLAX = 0.03


class Band:
    """Rows of a terrain model, in metres."""

    def __init__(self, heights: Floats, cell: float, options: ReliefOptions) -> None:
        self.heights, self.cell, self.options = heights, cell, options
        self.seen = np.isfinite(heights)
        # Single precision holds the differences well only about a nearby level.
        self.singles = (heights - (heights[self.seen][0] if self.seen.any() else 0)).astype(
            np.float32
        )

    def shading(self, azimuth: float | None = None) -> Singles:
        return _core.shading(
            self.singles,
            self.cell,
            self.options.azimuth if azimuth is None else azimuth,
            self.options.altitude,
        )

    @cached_property
    def slope(self) -> Singles:
        return _core.slope(self.singles, self.cell)

    @cached_property
    def horizons(self) -> "_core.Horizons":
        return _core.horizons(self.singles, self.cell, reach_in_cells(self.options, self.cell))

    @cached_property
    def ridges(self) -> Singles:
        """Chiba's ridge and valley index: positive on what stands out, negative in hollows."""
        return (self.horizons.positive - self.horizons.negative) / 2


def reach_in_cells(options: ReliefOptions, cell: float) -> int:
    return max(round(options.openness_radius / cell), 1) if options.openness_radius else 10


@dataclass(frozen=True)
class Stretch:
    """Ranges that all bands share, so that no seam shows between them."""

    heights: tuple[float, float]
    shading: list[tuple[float, float]]
    ridges: float
    steep: float
    interval: float

    @classmethod
    def of(cls, bands: list[Band], options: ReliefOptions) -> "Stretch":
        def spread(values: Callable[[Band], NDArray[Any]], tail: float) -> tuple[float, float]:
            low, high = np.quantile(
                np.concatenate([values(b)[b.seen][:: b.seen.size // 200_000 + 1] for b in bands]),
                [tail, 1 - tail],
            )
            return float(low), float(max(high, low + 1e-3))

        heights = spread(lambda band: band.heights, 0.001)
        step = (heights[1] - heights[0]) / 25
        power = 10 ** math.floor(math.log10(step))
        return cls(
            heights,
            [spread(methodcaller("shading", azimuth), 0.01) for azimuth in COMPOSITE_AZIMUTHS],
            max(spread(lambda band: np.abs(band.ridges), 0.03)[1], 1.0),
            max(spread(lambda band: band.slope, 0.02)[1], 20.0),
            options.contour_interval or power * next(m for m in (1, 2, 5, 10) if m * power >= step),
        )


def brightness(ridges: NDArray[np.floating], limit: float) -> NDArray[np.floating]:
    return np.asarray(0.55 + 0.45 * np.clip(ridges / limit, -1, 1))


def _rgba(band: Band, *channels: NDArray[Any]) -> NDArray[np.uint8]:
    planes = np.nan_to_num(np.stack([*channels, band.seen])).clip(0, 1)
    return np.asarray(np.rint(255 * planes), np.uint8)


def _composite(band: Band, stretch: Stretch) -> NDArray[np.uint8]:
    ranges = zip(COMPOSITE_AZIMUTHS, stretch.shading, strict=True)
    return _rgba(
        band, *((band.shading(azimuth) - low) / (high - low) for azimuth, (low, high) in ranges)
    )


def _red_relief(band: Band, stretch: Stretch) -> NDArray[np.uint8]:
    light, red = (
        brightness(band.ridges, stretch.ridges) ** 0.6,
        0.85 * np.clip(band.slope / stretch.steep, 0, 1) ** 1.5,
    )
    return _rgba(band, light, light * (1 - red), light * (1 - red))


def _anaglyph(band: Band, stretch: Stretch, grey: NDArray[Any]) -> NDArray[np.uint8]:
    """Red for the left eye, and green and blue for the right."""
    columns, (low, high) = np.arange(grey.shape[1]), stretch.heights
    shifts = PARALLAX / 2 * len(columns) * ((band.heights - low) / (high - low) - 0.5)
    eyes = np.zeros((2, *grey.shape))
    for row in np.flatnonzero(band.seen.any(axis=1)):
        seen = band.seen[row]
        for eye, side in enumerate((1, -1)):
            places = np.maximum.accumulate(columns[seen] + side * shifts[row, seen])
            eyes[eye, row] = np.interp(columns, places, grey[row, seen])
    return _rgba(band, eyes[0], eyes[1], eyes[1])


def _contours(band: Band, stretch: Stretch) -> Singles:
    """The level of each cell that a contour passes just below."""
    steps = np.floor(band.heights / stretch.interval)
    around = np.pad(steps, 1, constant_values=np.nan)
    lowest = np.fmin.reduce(
        [around[1:-1, :-2], around[1:-1, 2:], around[:-2, 1:-1], around[2:, 1:-1]]
    )
    return np.where(lowest < steps, steps * stretch.interval, np.nan).astype(np.float32)


class View(NamedTuple):
    title: str
    draw: Callable[[Band, Stretch], NDArray[Any]]  # one band of floats, or four of bytes
    unit: str = ""
    colours: str = "gray"


VIEWS = {
    "shading": View("Shaded relief", lambda band, _: band.shading()),
    "composite": View("Lit from west (red), north-west (green), north (blue)", _composite),
    "positive-openness": View(
        "Positive openness", lambda band, _: band.horizons.positive, "degrees"
    ),
    "negative-openness": View(
        "Negative openness", lambda band, _: band.horizons.negative, "degrees"
    ),
    "red-relief": View("Red relief", _red_relief),
    "anaglyph-openness": View(
        "Anaglyph of openness", lambda b, s: _anaglyph(b, s, brightness(b.ridges, s.ridges))
    ),
    "anaglyph-shading": View("Anaglyph of shading", lambda b, s: _anaglyph(b, s, b.shading())),
    "slope": View("Slope", lambda band, _: band.slope, "degrees", "magma_r"),
    "roughness": View(
        "Roughness",
        lambda band, _: _core.roughness(band.singles, band.cell),
        "degrees",
        "viridis_r",
    ),
    "sky-view": View("Sky-view factor", lambda band, _: band.horizons.sky_view, "share of the sky"),
    "contours": View("Contours", _contours, "metres"),
}
