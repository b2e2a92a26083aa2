"""Records whose fields are arrays with a row for each plot."""

from typing import Self

from ...model.arrays import Mask, Rows


class ByPlot:
    def __getitem__(self, rows: Rows | Mask | int) -> Self:
        return type(self)(**{name: values[rows] for name, values in vars(self).items()})

    def with_rows(self, rows: Rows | Mask, part: Self) -> Self:
        arrays = {name: values.copy() for name, values in vars(self).items()}
        for name, values in arrays.items():
            values[rows] = getattr(part, name)
        return type(self)(**arrays)
