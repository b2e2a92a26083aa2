"""A cloud a piece at a time, so that neither reading nor writing it needs all of it in memory."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.arrays import Floats, Mask
from ..model.cloud import Cloud, rows_of
from ..model.paging import let_go

# LAZ is coded in chunks of 50,000 points, and each core should get two.
PIECE = 100_000 * min(os.cpu_count() or 2, 16)


@dataclass(frozen=True)
class Stream:
    """`like` stands for the whole cloud wherever a choice depends on all its values: it has the
    CRS, the provenance, and at least the `telling_rows`. `pieces` can be gone through again."""

    like: Cloud
    count: int
    pieces: Callable[[], Iterator[Cloud]]
    is_whole: bool = False  # `like` is the cloud itself, and the only piece
    extent: tuple[Floats, Floats] | None = None  # of the coordinates, where `like` lacks it

    @classmethod
    def of(cls, cloud: Cloud) -> "Stream":
        return cls(cloud, len(cloud), lambda: iter([cloud]), is_whole=True)

    def mapped(self, change: Callable[[Cloud], Cloud]) -> "Stream":
        if self.is_whole:
            return Stream.of(change(self.like))
        return Stream(change(self.like), self.count, lambda: map(change, self.pieces()))

    def selected(self, choose: Callable[[Cloud], Mask], count: int) -> "Stream":
        """The `count` points that `choose` picks from the pieces."""
        if self.is_whole:
            return Stream.of(self.like.select(choose(self.like)))
        return replace(
            self, count=count, pieces=lambda: (p.select(choose(p)) for p in self.pieces())
        )

    def sliced(self, size: int) -> Iterator[Cloud]:
        """Pieces of at most `size` points."""
        for piece in self.pieces():
            for start in range(0, len(piece) or 1, size):
                yield (part := rows_of(piece, slice(start, start + size)))
                let_go(part.xyz, *part.attributes.values())

    def counted(self, advance: Callable[[float], None]) -> Iterator[Cloud]:
        """Pieces of at most `PIECE` points, telling `advance` the share that has gone by."""
        done = 0
        for piece in filter(len, self.sliced(PIECE)):
            yield piece
            done += len(piece)
            advance(done / max(self.count, 1))


def telling_rows(columns: Iterable[NDArray[Any]]) -> NDArray[np.intp]:
    """The few rows that show each column's range, and whether it has fractions or gaps."""
    rows: set[np.intp] = set()
    for table in columns:
        for values in table.reshape(len(table), -1).T if len(table) else ():
            if values.dtype.kind == "f":
                is_number = np.isfinite(values)
                rows |= {np.argmax(test(values)) for test in (np.isnan, np.isposinf, np.isneginf)}
                values = np.where(is_number, values, values[np.argmax(is_number)])
                rows |= {np.argmax(is_number), np.argmax(is_number & (values != np.floor(values)))}
            rows |= {np.argmin(values), np.argmax(values)}
    return np.array(sorted(rows), np.intp)
