"""A cloud a piece at a time, so that neither reading nor writing it needs all of it in memory."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..model.cloud import Cloud, rows_of

# LAZ is coded in chunks of 50,000 points, and each core should get two.
PIECE = 100_000 * min(os.cpu_count() or 2, 16)


@dataclass(frozen=True)
class Stream:
    """`like` stands for the whole cloud wherever a choice depends on all its values: it has the
    CRS, the provenance, and at least the `telling_rows`. `pieces` can be gone through again."""

    like: Cloud
    count: int
    pieces: Callable[[], Iterator[Cloud]]

    @classmethod
    def of(cls, cloud: Cloud) -> Self:
        starts = range(0, len(cloud), PIECE)
        return cls(cloud, len(cloud), lambda: (rows_of(cloud, slice(s, s + PIECE)) for s in starts))

    def mapped(self, change: Callable[[Cloud], Cloud]) -> Self:
        return type(self)(change(self.like), self.count, lambda: map(change, self.pieces()))

    def counted(self, advance: Callable[[float], None]) -> Iterator[Cloud]:
        """Pieces of at most `PIECE` points, telling `advance` the share that has gone by."""
        done = 0
        for piece in (part for whole in self.pieces() for part in self.of(whole).pieces()):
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
