"""Points as a file's columns, and the cloud that they make. LAS alone has no need of this."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..model.arrays import Floats
from ..model.cloud import Cloud, bounds_of, rows_of
from ..model.crs import implied_units, parse
from ..model.provenance import Provenance
from ..model.source import with_source
from .columns import Columns, tidy
from .limits import WHOLE, check_point_count
from .notes import Notes
from .poses import Box
from .staleness import still_true
from .stream import Stream, telling_rows


@dataclass(frozen=True)
class PointTable:
    """`notes` hold for the file so far. `settle` names or drops columns by all their values."""

    xyz: Floats
    columns: Columns
    notes: Notes
    settle: Callable[[Columns], Columns] = dict

    def rows(self, chosen: NDArray[Any]) -> Self:
        columns = {name: values[chosen] for name, values in self.columns.items()}
        return replace(self, xyz=self.xyz[chosen], columns=columns)

    def returned(self) -> Self:
        """Without the rows that have no coordinates: pulses that never came back."""
        return (
            self
            if np.isfinite(self.xyz).all()
            else self.rows(np.asarray(np.isfinite(self.xyz).all(axis=1)))
        )


def cloud_of(path: Path, tables: list[PointTable]) -> Cloud:
    table = _joined(tables).returned()
    check_point_count(path, len(table.xyz))
    classes, attributes = tidy(table.settle(table.columns))
    stated = table.notes
    if stated.extent is not None or stated.scanners is not None:
        points = Box(*bounds_of(table.xyz))
        stated = still_true(path, stated, points, implied_units(parse(stated.crs)))
    return with_source(
        Cloud(table.xyz, stated.crs, classes, attributes, stated.scanners),
        Provenance((path,), notes=stated.remarks),
        stated.units,
    )


def stream_of(path: Path, tables: Callable[[int], Iterator[PointTable]], size: int) -> Stream:
    """Reads the file once now, to count its points and to learn what its columns hold."""
    if size == WHOLE:
        return Stream.of(cloud_of(path, list(tables(size))))
    telling, count = [], 0
    for table in map(PointTable.returned, tables(size)):
        telling.append(table.rows(telling_rows([table.xyz, *table.columns.values()])))
        count += len(table.xyz)
    check_point_count(path, count)
    like = _joined(telling)

    def pieces() -> Iterator[Cloud]:
        # Beside the telling rows, a piece is named and scaled as the whole file would be.
        for table in map(PointTable.returned, tables(size)):
            if len(table.xyz):
                yield rows_of(cloud_of(path, [table, like]), slice(len(table.xyz)))

    return Stream(cloud_of(path, [like]), count, pieces)


def _joined(tables: list[PointTable]) -> PointTable:
    if len(tables) < 2:
        return tables[0] if tables else PointTable(np.empty((0, 3)), {}, Notes())
    columns = {
        name: np.concatenate([t.columns[name] for t in tables]) for name in tables[0].columns
    }
    return replace(tables[-1], xyz=np.concatenate([t.xyz for t in tables]), columns=columns)
