"""Finds the rows of a cloud that are no points: marks of a gap, and pulses that never came back."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..model.arrays import Floats, Mask
from ..model.cloud import bounds_of
from ..model.gap_marks import GAP_MARKS, NO_HEIGHT
from .interface import Points

ROUNDING = 0.011  # units, by which a file's scale or one more 9 may have moved a mark
# Units from every other point, beyond which such a value is no measurement.
APART = 100.0
# Rows of 0 0 0 that are no measurement even amid the other points, and heights of exactly zero
# that are worth a warning if they lie so many units from all others.
MANY_ZEROS, ZEROS_APART = 10, 10.0


@dataclass(frozen=True)
class Gaps:
    marks: tuple[tuple[float, float], ...] = ()  # ranges of heights
    has_zero_rows: bool = False
    notes: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.marks) or self.has_zero_rows

    def holds(self, xyz: Floats) -> Mask:
        is_gap = _is_zero_row(xyz) if self.has_zero_rows else np.zeros(len(xyz), bool)
        for least, most in self.marks:
            is_gap |= (xyz[:, 2] >= least) & (xyz[:, 2] <= most)
        return is_gap


def gaps_of(name: str, points: Points, nodata: float | None) -> Gaps:
    """`points` are in the file's own coordinates. A sound cloud shows it by its bounds."""
    low, high = points.bounds
    stated = () if nodata is None else (_widened(nodata, 1e-6),)
    marks = [_widened(mark, ROUNDING) for mark in GAP_MARKS]
    marks += [(-math.inf, -NO_HEIGHT), (NO_HEIGHT, math.inf)]
    marks = [mark for mark in marks if mark[0] <= high[2] and mark[1] >= low[2]]
    holds_zero = bool((low <= 0).all() and (high >= 0).all())
    if not (marks or holds_zero or low[2] <= 0 <= high[2]):
        return Gaps(stated)
    tally = _Tally.of(points, Gaps((*marks, *stated), holds_zero))
    if not tally.has_rest:
        return Gaps(stated)
    notes, taken = [], []
    for mark, count, value in zip(marks, tally.counts, tally.values, strict=False):
        if count and not tally.low[2] - APART <= value <= tally.high[2] + APART:
            taken.append(mark)
            notes.append(
                f"{count:,} points of {name} have a height of {value:g}, which is taken for nodata."
            )
    is_far = bool((tally.low > APART).any() or (tally.high < -APART).any())
    has_zero_rows = tally.zero_rows >= (1 if is_far else MANY_ZEROS)
    if has_zero_rows:
        notes.append(
            f"{tally.zero_rows:,} points of {name} are at 0 0 0, and are taken for pulses that "
            "never came back."
        )
    apart = max(tally.low[2], -tally.high[2])
    if tally.zero_heights >= MANY_ZEROS and apart > ZEROS_APART:
        notes.append(
            f"{tally.zero_heights:,} points of {name} have a height of exactly 0, {apart:,.0f} "
            "from all others. They are taken as real; if they are gaps, pass --nodata 0."
        )
    return Gaps((*taken, *stated), has_zero_rows, tuple(notes))


@dataclass
class _Tally:
    """Of the suspect rows, and the bounds of the rest."""

    counts: list[int]  # for each mark
    values: list[float]  # one height of each mark
    zero_rows: int = 0
    zero_heights: int = 0
    low: Floats = field(default_factory=lambda: np.full(3, np.inf))
    high: Floats = field(default_factory=lambda: np.full(3, -np.inf))

    @classmethod
    def of(cls, points: Points, suspects: Gaps) -> Self:
        tally = cls([0] * len(suspects.marks), [0.0] * len(suspects.marks))
        for block in points.blocks():
            xyz, is_suspect = block.xyz, suspects.holds(block.xyz)
            for at, mark in enumerate(suspects.marks):
                heights = xyz[Gaps((mark,)).holds(xyz), 2]
                tally.counts[at] += len(heights)
                tally.values[at] = float(heights[0]) if len(heights) else tally.values[at]
            level = np.flatnonzero(xyz[:, 2] == 0)
            tally.zero_rows += int(_is_zero_row(xyz[level]).sum())
            tally.zero_heights += int((~is_suspect[level]).sum())
            is_suspect[level] = True
            low, high = bounds_of(xyz.compress(~is_suspect, 0) if is_suspect.any() else xyz)
            tally.low, tally.high = np.minimum(tally.low, low), np.maximum(tally.high, high)
        return tally

    @property
    def has_rest(self) -> bool:
        return bool(np.isfinite(self.low).all())


def _is_zero_row(xyz: Floats) -> Mask:
    is_zero = xyz[:, 2] == 0
    level = np.flatnonzero(is_zero)
    is_zero[level] = ~xyz[level].any(axis=1)
    return np.asarray(is_zero)


def _widened(value: float, rounding: float) -> tuple[float, float]:
    """By what 32 bits make of it too."""
    slack = rounding + float(np.finfo(np.float32).eps) * abs(value)
    return value - slack, value + slack
