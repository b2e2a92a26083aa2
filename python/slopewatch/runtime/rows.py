"""Runs a function on bands of rows, side by side: those of a map, or of a table of points.

The bands do not depend on the limit or the threads, and so neither does a result. It lies on disk
if any of the arrays that it was made of does.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar, cast

import numpy as np

from ..model.arrays import Floats, Mask, Rows
from ..model.crs import Units
from ..model.paging import Array, Same, bands_of, folder_of, let_go, zeros_in
from .threads import side_by_side

# An array, or a tuple of them, with a row for each that the function was given.
Made = TypeVar("Made", bound=Array | tuple[Array, ...])
Result = TypeVar("Result")

HALOS_HIGH = 4  # a band is at least so many of its halos high, or most of its work is wasted
MOST_SAMPLED = 200_000


@dataclass(frozen=True)
class Band:
    own: slice
    halo: int  # rows on each side that its function sees too
    shrink: int = 1  # so many rows give one of the result

    @property
    def seen(self) -> slice:
        return slice(max(self.own.start - self.halo, 0), self.own.stop + self.halo)

    def run(self, function: Callable[..., Made], *parts: Array) -> Made:
        """On the rows that it sees. It gives its own alone."""
        first, end = (
            math.ceil((at - self.seen.start) / self.shrink)
            for at in (self.own.start, self.own.stop)
        )
        made = function(*parts)
        return _like(made, [values[first:end] for values in _arrays_of(made)])


def bands_for(
    shape: tuple[int, ...], halo: int, shrink: int, most: float | None = None
) -> list[Band]:
    halo = math.ceil(halo / shrink) * shrink
    return [Band(rows, halo, shrink) for rows in bands_of(shape, most, shrink, HALOS_HIGH * halo)]


def each_band(
    function: Callable[[slice], Result], *arrays: Array, multiple: int = 1
) -> Iterator[Result]:
    """A function's result for each band's rows, in order. It may use those rows of the arrays."""

    def run(rows: slice) -> Result:
        result = function(rows)
        let_go(*(values[rows] for values in arrays))
        return result

    return side_by_side(run, bands_of(arrays[0].shape, multiple=multiple))


def filled(values: Same, function: Callable[[slice], Array], *used: Array) -> Same:
    """With what a function gives for each band's rows. It may use those rows of other arrays."""

    def fill(rows: slice) -> None:
        values[rows] = function(rows)

    list(each_band(fill, values, *used))
    return values


def each_made(
    function: Callable[..., Made],
    *arrays: Array,
    use: Callable[[slice, Made], Result],
    halo: int = 0,
    shrink: int = 1,
) -> Iterator[Result]:
    """What `use` makes of each band's rows and the function's result for them, in order."""

    def run(band: Band) -> Result:
        parts = [values[band.seen] for values in arrays]
        result = use(band.own, band.run(function, *parts))
        let_go(*parts)
        return result

    return side_by_side(run, bands_for(arrays[0].shape, halo, shrink))


def by_rows(function: Callable[..., Made], *arrays: Array, halo: int = 0, shrink: int = 1) -> Made:
    """`function(*arrays)`, which looks at most `halo` rows away, and makes `shrink` rows one."""
    stack = Stack(len(arrays[0]), shrink, folder_of(*arrays))
    list(each_made(function, *arrays, use=stack.put, halo=halo, shrink=shrink))
    return cast(Made, stack.whole)


class Stack:
    """Puts together the results for the bands of so many rows, which may come in any order."""

    def __init__(self, count: int, shrink: int, folder: Path | None) -> None:
        self._count, self._shrink, self._folder = count, shrink, folder
        self._lock = Lock()
        self.whole: Any = None

    def put(self, rows: slice, made: Array | tuple[Array, ...]) -> None:
        if rows == slice(0, self._count) and not self._folder:
            self.whole = made
            return
        parts, first = _arrays_of(made), rows.start // self._shrink
        with self._lock:
            if self.whole is None:
                count = math.ceil(self._count / self._shrink)
                wholes = [zeros_in(self._folder, (count, *p.shape[1:]), p.dtype) for p in parts]
                self.whole = _like(made, wholes)
        for whole, values in zip(_arrays_of(self.whole), parts, strict=True):
            whole[first : first + len(values)] = values
            let_go(whole[first : first + len(values)])


def as_they_are(*arrays: Array) -> Any:
    return arrays if len(arrays) > 1 else arrays[0]


def sampled(
    function: Callable[..., Made],
    *arrays: Array,
    step: int,
    halo: int = 0,
    keep: Callable[[Array], Mask] = np.isfinite,
) -> Made:
    """Every so many of the values that `by_rows` would give, without ever holding them all.

    Of those, only the ones stay whose first array passes `keep`.
    """
    across = math.prod(arrays[0].shape[1:])
    while math.gcd(step, across) > 1:  # or all would be in a few columns
        step += 1

    def picked(rows: slice, made: Made) -> Made:
        some = [own.ravel()[-rows.start * across % step :: step] for own in _arrays_of(made)]
        is_kept = keep(some[0])
        return _like(made, [values[is_kept] for values in some])

    parts = list(each_made(function, *arrays, use=picked, halo=halo))
    return _like(parts[0], [*map(np.concatenate, zip(*map(_arrays_of, parts), strict=True))])


def step_for(count: float, most: int = MOST_SAMPLED) -> int:
    return int(count // most) + 1


def summed(function: Callable[..., Any], *arrays: Array) -> Any:
    """The sum of what a function gives for each band of the arrays: a number, or an array."""
    return sum(each_band(lambda rows: function(*(values[rows] for values in arrays)), *arrays))


def count_where(function: Callable[..., Mask], *arrays: Array) -> int:
    return int(summed(lambda *parts: np.count_nonzero(function(*parts)), *arrays))


def rows_where(function: Callable[..., Mask], *arrays: Array) -> Rows:
    found = each_made(function, *arrays, use=lambda rows, mask: np.flatnonzero(mask) + rows.start)
    return np.concatenate([*found])


def in_units(units: Units, metres: Floats) -> Floats:
    return metres if units == Units() else by_rows(units.from_metres, metres)


def _arrays_of(made: Array | tuple[Array, ...]) -> Sequence[Array]:
    return made if isinstance(made, tuple) else [made]


def _like(made: Made, arrays: Sequence[Array]) -> Made:
    is_tuple = isinstance(made, tuple)
    return cast(Made, getattr(type(made), "_make", tuple)(arrays) if is_tuple else arrays[0])
