"""Tells a scanner's pose from a mere offset of the coordinates, which files store alike.

A false scanner turns a loss into a gain, and a missing one only leaves the shape to decide.
"""

from dataclasses import dataclass, field

import numpy as np

from ..model.arrays import Floats
from ..model.cloud import bounds_of

# Lengths are in the file's units, which are nearly always metres.
LONGEST_RANGE = 10_000  # of any scanner
LONGEST_RANGE_IN_WIDTHS = 30  # of the scan, for files in small units
ROUND_SHIFT = 100  # CloudCompare rounds its global shift to this, or to ten times it
MAP_COORDINATE = 10_000  # and suggests one only from here on, so heights are seldom shifted
COINCIDENT = 0.002  # what rounding leaves between an offset and the points it was taken from
NO_TURN = 1e-9  # radians


@dataclass
class Box:
    """Around the points so far."""

    low: Floats = field(default_factory=lambda: np.full(3, np.inf))
    high: Floats = field(default_factory=lambda: np.full(3, -np.inf))

    @property
    def is_empty(self) -> bool:
        return not (self.low <= self.high).all()

    @property
    def width(self) -> float:
        return float(np.hypot.reduce(self.high - self.low))

    def grow(self, xyz: Floats) -> None:
        if len(xyz):
            low, high = bounds_of(xyz)
            self.low, self.high = np.fmin(self.low, low), np.fmax(self.high, high)

    def distance_to(self, place: Floats) -> float:
        return float(np.hypot.reduce(place - np.clip(place, self.low, self.high)))


def is_in_range(place: Floats, points: Box) -> bool:
    return points.distance_to(place) <= max(LONGEST_RANGE, LONGEST_RANGE_IN_WIDTHS * points.width)


def is_scanner(place: Floats, turn: Floats, points: Box) -> bool:
    """Whether a pose is that of the scanner which saw some points, once they are posed."""
    is_turned = np.abs(turn - np.eye(3)).max() > NO_TURN
    return is_in_range(place, points) and (is_turned or not _is_offset(place, points))


def known_scanners(places: list[Floats | None]) -> Floats | None:
    """One scan whose scanner is unknown may have seen any face from either side."""
    return np.array(places) if places and all(place is not None for place in places) else None


def _is_offset(place: Floats, points: Box) -> bool:
    if not place.any():
        return False
    is_round = not (place[:2] % ROUND_SHIFT).any()
    if np.abs(place[:2]).max() < MAP_COORDINATE:
        # On a site's own grid the first station has round numbers too, but stands by its points.
        return is_round and points.distance_to(place) > points.width
    marks = points.low, np.floor(points.low), (points.low + points.high) / 2
    is_from_points = any(np.abs(place - mark).max() < COINCIDENT for mark in marks)
    return bool(is_round or place[2] == 0 or is_from_points)
