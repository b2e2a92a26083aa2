"""Values in a raster that are no heights.

A number such as -9999 is a gap only if the ground does not lead up to it, since a trench or a
model in millimetres may well pass through it. All is decided in one pass, a piece at a time.
"""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from .. import _core
from ..model.arrays import Floats, Mask
from ..model.errors import InputError
from ..model.gap_marks import GAP_MARKS, NO_HEIGHT
from ..model.paging import let_go
from .raster_grid import Grid, shifted

MARK_ROUNDING = 2e-6  # of a mark; what resampling in single precision does to it
# A step is the difference between two cells side by side. "Steps" are a raster's usual one.
BREAK_STEPS = 20  # ground does not lead up to a value that stands so far off its neighbours
LEAST_BREAK = 100  # stored units
FAR_SPREADS = 10  # interquartile ranges between a deep flat and the median height
DEEP = -9999  # no water lies level at such a height
LEAST_FLAT = 9  # cells of one value that are not chance
ZERO_BREAK_M = 5  # more than lies between the sea and its shore
FLAT_BREAK_M = 100  # more than lies between a pit's floor and its edge
CLIFF_M, CLIFF_STEPS = 1000, 500  # a step that no ground has
LAND_M = (-450, 9000)
BLEND_SHARE = 0.05  # of the way from the ground to the mark; such a step is a blend's
BLEND_REACH = 24  # cells from a gap; the width of a blend in a raster enlarged twelve times
# Eight-bit values whose steps are this share of their range are shading, not ground.
PICTURE_ROUGHNESS, PICTURE_RANGE, PICTURE_SIDE = 0.1, 16, 32
# So are those that would be so steep, at a step too large to be the rounding to whole numbers.
PICTURE_GRADIENT, PICTURE_STEP = 2, 2
SAMPLE_CELLS, SAMPLE_RIM = 100_000, 1000


class _Tally:
    """What one pass over a grid finds, in stored units."""

    def __init__(self, grid: Grid, stated: float | None) -> None:
        self.counts: Counter[float] = Counter()
        self.rims: defaultdict[float, list[Floats]] = defaultdict(list)
        self.stated = self.extremes = 0
        self.steepest, self.lowest, self.highest = 0.0, np.inf, -np.inf
        self._stride = grid.rows * grid.columns // SAMPLE_CELLS | 1
        self._heights: list[Floats] = []
        self._steps: list[Floats] = []
        for rows, columns in grid.pieces():
            # One more row and column, for the steps between pieces.
            values = grid.read(_grown(rows, 0, 1, grid.rows), _grown(columns, 0, 1, grid.columns))
            own = slice(rows.stop - rows.start), slice(columns.stop - columns.start)
            found = _core.extremes(heights := np.array(values, order="C"))
            let_go(values)
            if stated is not None or max(-found.low, found.high) >= NO_HEIGHT:
                is_stated = _is_stated(heights, grid, stated)
                is_extreme = np.abs(heights) >= NO_HEIGHT
                self.stated += int(is_stated[own].sum())
                self.extremes += int((is_extreme & ~is_stated)[own].sum())
                heights[is_stated | is_extreme] = np.nan
                found = _core.extremes(heights)
            self._add(heights, found, own)
        self.heights = np.concatenate([np.empty(0), *self._heights])
        steps = np.concatenate([np.empty(0), *self._steps])
        self.step = float(np.quantile(steps, 0.75)) if steps.size else 0.0

    def _add(self, values: Floats, ends: "_core.Extremes", own: tuple[slice, slice]) -> None:
        near = [mark for mark in (*GAP_MARKS, 0) if ends.low - 20 <= mark <= ends.high + 20]
        found = {mark: cells for mark in near if (cells := _is_mark(values, mark)).any()}
        for cells in found.values():
            values[cells] = np.nan
        ends = _core.extremes(values) if found else ends
        if ends.low < self.lowest or ends.low in self.counts:
            found[ends.low] = values == ends.low
        for value, cells in found.items():
            self.counts[value] += int(cells[own].sum())
            rim = np.abs(values[_widened(cells) & ~cells] - value)
            self.rims[value].append(_sample(rim, rim.size // SAMPLE_RIM + 1))
        self.lowest, self.highest = min(self.lowest, ends.low), max(self.highest, ends.high)
        self.steepest = max(self.steepest, ends.step)
        self._heights.append(_sample(values[own], self._stride))
        for first, second in ((values[:-1], values[1:]), (values[:, :-1], values[:, 1:])):
            steps = np.abs(second.flat[:: self._stride] - first.flat[:: self._stride])
            self._steps.append(_sample(steps, 1))

    def break_at(self, value: float) -> float:
        """How far the ground beside cells of this value stands off, at three in four of them."""
        if (rim := np.concatenate(self.rims[value])).size:
            return float(np.quantile(rim, 0.25))
        return float(np.abs(self.heights - value).min()) if self.heights.size else np.inf

    def is_gap(self, mark: float) -> bool:
        if self.break_at(mark) > max(LEAST_BREAK, BREAK_STEPS * self.step):
            return True
        if mark > DEEP or self.counts[mark] < LEAST_FLAT or not self.heights.size:
            return False
        # A gap that was enlarged smoothly has a rim that leads up to it, but not for long.
        low, middle, high = np.quantile(self.heights, [0.25, 0.5, 0.75])
        is_far = middle - mark > FAR_SPREADS * (high - low)
        return bool(is_far and self.steepest > BLEND_SHARE * (middle - mark))


def as_heights(grid: Grid, stated: float | None) -> Grid:
    """Scaled, with NaN for what is no height, and with notes on what was decided or is in doubt."""
    tally = _Tally(grid, stated)
    marks = [mark for mark in GAP_MARKS if tally.counts[mark] and tally.is_gap(mark)]
    notes = [
        f"{grid.name} has {_cells(tally.counts[mark])} of {mark:.10g}, taken for nodata although "
        "it is not tagged so; set the nodata value to confirm it."
        for mark in marks
    ]
    if tally.extremes:
        notes.append(
            f"{grid.name} has {_cells(tally.extremes)} beyond ±{NO_HEIGHT:,.0f}, taken for nodata "
            "although it is not tagged so; set the nodata value to confirm it."
        )
    blend = _blend_step(grid, tally, [*marks, *(v for v in (grid.nodata, stated) if v)])
    if blend:
        notes.append(
            f"{grid.name} was resampled with its gaps as heights, so the cells around them were "
            "taken for nodata too; resample the original again, with its nodata value set."
        )
    if not grid.is_measure:
        notes += _doubts(grid, tally, marks, bool(blend))
    steep = BREAK_STEPS * tally.step

    def read(rows: slice, columns: slice) -> Floats:
        halo = BLEND_REACH + 2 if blend else 0
        down, across = (
            _grown(rows, halo, halo, grid.rows),
            _grown(columns, halo, halo, grid.columns),
        )
        stored = grid.read(down, across)
        is_gap = _is_stated(stored, grid, stated) | (np.abs(stored) >= NO_HEIGHT)
        for mark in marks:
            is_gap |= _is_mark(stored, mark)
        values = np.where(is_gap, np.nan, stored)
        let_go(stored)
        if blend:
            values[_is_blended(values, blend, steep)] = np.nan
        own = values[shifted(rows, -down.start), shifted(columns, -across.start)]
        return own * grid.scale + grid.offset

    is_clean = not (marks or blend or tally.stated or tally.extremes)
    if is_clean and (grid.scale, grid.offset) == (1, 0):
        return grid.noting(*notes)
    return replace(grid, read=read, scale=1.0, offset=0.0).noting(*notes)


def _blend_step(grid: Grid, tally: _Tally, marks: list[float]) -> float | None:
    """The step that betrays a blend of ground and mark, if the grid has any."""
    if not tally.heights.size:
        return None
    middle = float(np.median(tally.heights))
    for mark in marks:
        extreme = tally.lowest if mark < middle else tally.highest
        metres = (extreme * grid.scale + grid.offset) * grid.units.vertical
        is_land = LAND_M[0] < metres < LAND_M[1]
        step = max(BLEND_SHARE * abs(mark - middle), LEAST_BREAK, BREAK_STEPS * tally.step)
        is_towards = abs(extreme - middle) > step
        if tally.steepest > step and is_towards and not is_land:
            return step
    return None


def _is_blended(values: Floats, blend: float, steep: float) -> Mask:
    """The faintest blends look like ground, so one more cell goes on every side."""
    steps = np.zeros(values.shape)
    for view, own in ((values, steps), (values.T, steps.T)):
        between = np.abs(np.diff(view, axis=0))
        np.fmax(own[1:], between, out=own[1:])
        np.fmax(own[:-1], between, out=own[:-1])
    is_steep, is_blended = steps > steep, np.isnan(values) | (steps > blend)
    for _ in range(BLEND_REACH):
        is_blended |= _widened(is_blended) & is_steep
    return _widened(is_blended)


def _doubts(grid: Grid, tally: _Tally, marks: list[float], is_blended: bool) -> list[str]:
    metres = abs(grid.scale) * grid.units.vertical
    if grid.is_bytes:
        return [_doubt_of_bytes(grid, tally)]
    suspects = {mark: ZERO_BREAK_M for mark in GAP_MARKS if mark not in marks} | {0: ZERO_BREAK_M}
    doubts = []
    for value, least in ({tally.lowest: FLAT_BREAK_M} | suspects).items():
        if tally.counts[value] < (LEAST_FLAT if value else 1) or (value and is_blended):
            continue
        if (
            max(least / metres, BREAK_STEPS * tally.step)
            < (apart := tally.break_at(value))
            < np.inf
        ):
            doubts.append(
                f"{grid.name} has {_cells(tally.counts[value])} of exactly {value:.7g}, "
                f"{apart * metres:,.0f} m from the ground beside them. They were kept as heights; "
                f"if they are gaps, results are wrong: pass --nodata {value:.9g}."
            )
    is_cliff = tally.steepest > max(CLIFF_M / metres, CLIFF_STEPS * tally.step)
    if is_cliff and not (doubts or is_blended):
        doubts.append(
            f"{grid.name} has a step of {tally.steepest * metres:,.0f} m from one cell to the "
            "next, which was kept. If a value marks gaps, pass it as --nodata; if the heights are "
            "in another unit, pass --units."
        )
    return doubts


def _doubt_of_bytes(grid: Grid, tally: _Tally) -> str:
    low, high = np.quantile(tally.heights, [0.05, 0.95]) if tally.heights.size else (0, 0)
    is_telling = high - low >= PICTURE_RANGE and min(grid.rows, grid.columns) >= PICTURE_SIDE
    has_lengths = not (grid.crs and grid.crs.is_geographic)
    is_steep = has_lengths and tally.step >= max(PICTURE_STEP, PICTURE_GRADIENT * grid.width)
    if is_telling and (is_steep or tally.step > PICTURE_ROUGHNESS * (high - low)):
        raise InputError(
            f"{grid.name} is a picture, such as a hillshade: it holds 0 to 255, too roughly for "
            "ground; give the elevation model, or pass --units if these are heights"
        )
    return (
        f"{grid.name} holds only whole numbers from 0 to 255, as a hillshade does. They were "
        "taken for heights; pass --units to confirm it, or give the elevation model."
    )


def _is_stated(values: Floats, grid: Grid, stated: float | None) -> Mask:
    """It may be given as it is stored, or as the height that a GIS shows."""
    if stated is None:
        return np.zeros(values.shape, bool)
    with np.errstate(over="ignore"):
        is_stated = (values == stated) | (values == float(np.float32(stated)))
    if (grid.scale, grid.offset) != (1, 0):
        is_stated |= np.abs(values - (stated - grid.offset) / grid.scale) < 1e-3
    return np.asarray(is_stated)


def _is_mark(values: Floats, mark: float) -> Mask:
    slack = MARK_ROUNDING * abs(mark)
    return (values >= mark - slack) & (values <= mark + slack)


def _widened(cells: Mask) -> Mask:
    wide = cells.copy()
    for view in (wide, wide.T):
        before = view.copy()
        view[1:] |= before[:-1]
        view[:-1] |= before[1:]
    return wide


def _grown(span: slice, before: int, after: int, count: int) -> slice:
    return slice(max(span.start - before, 0), min(span.stop + after, count))


def _sample(values: Floats, stride: int) -> Floats:
    some = values.flat[::stride]
    return np.asarray(some[~np.isnan(some)])


def _cells(count: int) -> str:
    return f"{count:,} cell{'s' * (count != 1)}"
