"""The raster, and where its cells lie."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from . import crs as reference
from .crs import Units
from .errors import InputError
from .provenance import Provenance

MOST_CELLS = 400_000_000


class Layout(NamedTuple):
    """Square cells in rows from the top down. A value belongs to its cell's centre."""

    left: float
    top: float
    cell: float
    columns: int
    rows: int

    @classmethod
    def covering(cls, low: NDArray[np.float64], high: NDArray[np.float64], cell: float) -> "Layout":
        """Edges snap to multiples of the cell size, so any two epochs share cells."""
        left, top = math.floor(low[0] / cell), math.ceil(high[1] / cell)
        columns, rows = math.floor(high[0] / cell) - left + 1, top - math.ceil(low[1] / cell) + 1
        check_size(columns, rows, f"a grid of {cell:g} m cells", "choose a coarser resolution")
        return cls(left * cell, top * cell, cell, columns, rows)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """Left, bottom, right, top."""
        return (
            self.left,
            self.top - self.rows * self.cell,
            self.left + self.columns * self.cell,
            self.top,
        )

    def scaled(self, factor: float) -> "Layout":
        return self._replace(
            left=self.left * factor, top=self.top * factor, cell=self.cell * factor
        )

    def centres(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The x of each column and the y of each row."""
        x, y = (np.arange(count, dtype=np.float64) + 0.5 for count in (self.columns, self.rows))
        return self.left + x * self.cell, self.top - y * self.cell


def check_size(columns: int, rows: int, name: str, remedy: str) -> None:
    if columns * rows > MOST_CELLS:
        raise InputError(
            f"{name} has {columns:,} by {rows:,} cells, over the limit of {MOST_CELLS:,}; {remedy}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Raster:
    """Square cells in rows from the top down, in the units of the CRS. NaN is "not seen".

    `left` and `top` are the outer edges of the first cell.
    """

    values: NDArray[np.float64]
    left: float
    top: float
    cell_size: float
    crs: CRS | None = None
    _stated_units: Units | None = field(default=None, kw_only=True)
    _provenance: Provenance = field(default_factory=Provenance, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.ascontiguousarray(self.values, np.float64))
        object.__setattr__(self, "crs", reference.parse(self.crs))
        if self.values.ndim != 2 or not self.values.size:
            raise InputError(
                f"{self._name} has shape {self.values.shape}, but must be rows by columns"
            )
        if not 0 < self.cell_size < math.inf:
            raise InputError(
                f"{self._name} has a cell size of {self.cell_size}, which must be positive"
            )

    def __repr__(self) -> str:
        rows, columns = self.values.shape
        return f"<Raster of {columns} by {rows} cells, {reference.describe(self.crs)}>"

    @property
    def _name(self) -> str:
        return self._provenance.name("the raster")

    @property
    def _units(self) -> Units:
        return self._stated_units or reference.units_of(self.crs)

    @property
    def _layout(self) -> Layout:
        """In metres."""
        reference.require_lengths(self.crs, self._name)
        rows, columns = self.values.shape
        return Layout(self.left, self.top, self.cell_size, columns, rows).scaled(
            self._units.horizontal
        )

    def _metres(self) -> NDArray[np.float64]:
        return self.values if self._units.vertical == 1 else self.values * self._units.vertical

    def _measure(self, values: NDArray[np.float64]) -> "Raster":
        """A raster on the same cells whose values are in metres, and are not heights."""
        crs = reference.horizontal_part(self.crs) if self.crs else None
        return replace(
            self, values=values, crs=crs, _stated_units=Units(self._units.horizontal, 1.0)
        )
