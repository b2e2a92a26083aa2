"""Sets of a map's cells, as runs along its rows. They take little room, however large the map."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..model.arrays import Bytes, Floats, Mask, Rows
from ..model.paging import Array, in_bands
from ..runtime.rows import each_made

Box = tuple[slice, slice]


@dataclass(frozen=True, eq=False)
class Runs:
    """In the order of the cells."""

    spans: NDArray[np.int32]  # a row, the first column, and the one after the last
    codes: Bytes  # which all of a run's cells have

    @classmethod
    def of(cls, codes_of: Callable[..., Bytes | Mask], *maps: Array, halo: int = 0) -> Self:
        """Of the cells to which a function gives a code that is not zero; see `by_rows`."""
        spans, codes = zip(*each_made(codes_of, *maps, use=_runs_in, halo=halo), strict=True)
        return cls(np.concatenate(spans), np.concatenate(codes))

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, chosen: Mask | Rows) -> Self:
        return type(self)(self.spans[chosen], self.codes[chosen])

    @property
    def lengths(self) -> NDArray[np.int32]:
        return self.spans[:, 2] - self.spans[:, 1]

    @cached_property
    def cells(self) -> int:
        return int(self.lengths.sum(dtype=np.int64))

    @cached_property
    def box(self) -> Box:
        rows, starts, ends = self.spans.T
        return slice(int(rows[0]), int(rows[-1]) + 1), slice(int(starts.min()), int(ends.max()))

    def labels(self, corners_touch: bool = True) -> NDArray[np.uint32]:
        """A number for each run, which it shares with those that it touches."""
        return _core.run_labels(self.spans, corners_touch)

    def joined_to(self, is_seed: Mask, corners_touch: bool = True) -> Self:
        labels = self.labels(corners_touch)
        is_seeded = np.zeros(len(self), bool)
        is_seeded[labels[is_seed]] = True
        return self[is_seeded[labels]]

    def parts(self) -> list[Rows]:
        """The runs of each connected part."""
        labels = self.labels()
        ends = np.cumsum(np.bincount(labels))
        return np.split(np.argsort(labels, kind="stable"), ends)[:-1]

    def mask(self, rows: slice, columns: slice) -> Mask:
        """Within a box, which is at least as wide as their own."""
        own = self.spans[self._between(rows)] - (rows.start, columns.start, columns.start)
        steps = np.zeros((rows.stop - rows.start, columns.stop - columns.start + 1), np.int8)
        steps[own[:, 0], own[:, 1]] = 1
        steps[own[:, 0], own[:, 2]] -= 1
        return steps.cumsum(axis=1, dtype=np.int8)[:, :-1].view(bool)

    def every(self, step: int) -> tuple[Rows, Rows]:
        """The row and the column of every so many of the cells."""
        ends, picked = np.cumsum(self.lengths, dtype=np.intp), np.arange(0, self.cells, step)
        own = np.searchsorted(ends, picked, side="right")
        return self.spans[own, 0].astype(np.intp), self.spans[own, 2] - (ends[own] - picked)

    def paint(self, values: Array, value: Any) -> None:
        for box, cells in self._bands(values):
            np.copyto(values[box], value, where=cells)

    def sums(self, values: Floats, function: Callable[[Floats], Floats] = np.asarray) -> Floats:
        """For each run, of a function of its cells' values."""
        found = np.zeros(len(self))
        for box, cells in self._bands(values):
            if len(lengths := self.lengths[own := self._between(box[0])]):
                starts = np.cumsum(lengths) - lengths
                found[own] = np.add.reduceat(function(values[box][cells]), starts)
        return found

    def _between(self, rows: slice) -> slice:
        return slice(*np.searchsorted(self._rows, np.array([rows.start, rows.stop], np.int32)))

    @cached_property
    def _rows(self) -> NDArray[np.int32]:
        return np.ascontiguousarray(self.spans[:, 0])

    def _bands(self, values: Array) -> Iterator[tuple[Box, Mask]]:
        for band in in_bands(values[self.box[0]]) if len(self) else ():
            rows = slice(band.start + self.box[0].start, band.stop + self.box[0].start)
            if (own := self._between(rows)).start < own.stop:
                yield (rows, self.box[1]), self.mask(rows, self.box[1])


def _runs_in(rows: slice, codes: Bytes | Mask) -> tuple[NDArray[np.int32], Bytes]:
    width = codes.shape[1] + 1  # with a cell that ends each row's last run
    flat = np.zeros(len(codes) * width + 1, np.uint8)
    flat[1:].reshape(-1, width)[:, :-1] = codes
    edges = np.flatnonzero(flat[1:] != flat[:-1])
    own = np.flatnonzero(flat[1:][edges])
    down, starts = np.divmod(edges[own], width)
    spans = np.column_stack([down + rows.start, starts, starts + edges[own + 1] - edges[own]])
    return spans.astype(np.int32), flat[1:][edges[own]]
