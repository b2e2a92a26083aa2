"""Points in groups, by the cubes that they lie in."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from ..model.arrays import Floats, Rows
from ..model.cloud import bounds_of
from ..model.paging import Array, folder_of, in_bands, zeros_in
from ..runtime.rows import each_band


class Cubes(NamedTuple):
    numbers: Rows  # of each point's cube, from zero
    total: int

    @classmethod
    def of(cls, xyz: Floats, edge: float) -> Self:
        low, high = bounds_of(xyz)
        shape = ((high - low) / edge).astype(np.intp) + 1
        numbers = zeros_in(folder_of(xyz), (len(xyz),), np.intp)

        def keys_in(rows: slice) -> Rows:
            """Until all keys are known, each point has its place among those of its band."""
            steps = [((xyz[rows, axis] - low[axis]) / edge).astype(np.intp) for axis in range(3)]
            keys, numbers[rows] = np.unique(np.ravel_multi_index(steps, shape), return_inverse=True)
            return keys

        parts = list(each_band(keys_in, xyz, numbers))
        keys, places = np.unique(np.concatenate(parts), return_inverse=True)
        starts = np.cumsum([0, *map(len, parts)])
        for rows, first in zip(in_bands(xyz, numbers), starts, strict=False):
            numbers[rows] = places[first:][numbers[rows]]
        return cls(numbers, len(keys))

    def sums(self, function: Callable[..., Sequence[Array]], *arrays: Array) -> Floats:
        """For each column that a function gives for some rows of the arrays, each cube's sum."""
        totals = None
        for rows in in_bands(self.numbers, *arrays):
            columns = function(*(values[rows] for values in arrays))
            totals = np.zeros((len(columns), self.total)) if totals is None else totals
            first, end = self.numbers[rows].min(), self.numbers[rows].max() + 1
            own = self.numbers[rows] - first
            totals[:, first:end] += [np.bincount(own, values) for values in columns]
        assert totals is not None
        return totals

    def means(self, xyz: Floats) -> Floats:
        counts, *sums = self.sums(lambda own: (np.ones(len(own)), *own.T), xyz)
        return np.column_stack([own / counts for own in sums])
