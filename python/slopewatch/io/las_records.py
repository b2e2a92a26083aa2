"""A LAS file's point records, kept beside a cloud so that it can be written back whole."""

from dataclasses import dataclass, replace
from typing import Any, Self

import laspy
import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from .. import _core
from ..model.arrays import Bytes
from .columns import RGB

XYZ_BYTES = 12


@dataclass(frozen=True)
class LasRecords:
    """Scans from the ground leave most fields unused, so only the bytes that vary are kept for
    each point. The coordinates are the cloud's to keep."""

    header: laspy.LasHeader
    crs: CRS | None  # as the header states it
    model: Bytes  # one whole record
    start: int  # where in a record `varying` begins
    varying: Bytes

    @classmethod
    def like(cls, header: laspy.LasHeader, crs: CRS | None, model: Bytes, count: int) -> Self:
        return cls(header, crs, model.copy(), XYZ_BYTES, np.empty((count, 0), np.uint8))

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.varying.shape[1])

    def holding(self, rows: Bytes, first: int) -> Self:
        """With whole records put in from `first` on. Those before must have been put in."""
        differs = np.array(_core.differing_bytes(rows, self.model))
        differs[:XYZ_BYTES], differs[self.span] = False, True
        places, records = np.flatnonzero(differs), self
        if len(places) and places[-1] + 1 - places[0] > self.varying.shape[1]:
            wider = np.empty((len(self.varying), places[-1] + 1 - places[0]), np.uint8)
            records = replace(self, start=int(places[0]), varying=wider)
            wider[:first] = self.model[records.span]
            if self.varying.shape[1]:
                wider[:first, self.start - records.start : self.span.stop - records.start] = (
                    self.varying[:first]
                )
        records.varying[first : first + len(rows)] = rows[:, records.span]
        return records

    def fill(self, rows: Bytes) -> None:
        """Write all but the coordinates into records that are at least as long."""
        whole = f"V{len(self.model)}"  # one item, so that it is not copied byte by byte
        rows[:, : len(self.model)].view(whole)[:] = self.model.view(whole)
        rows[:, self.span] = self.varying

    def select(self, chosen: NDArray[Any] | slice) -> Self:
        return replace(self, varying=self.varying[chosen])

    def columns(self, only: tuple[str, ...]) -> dict[str, NDArray[Any]]:
        """Every dimension but the coordinates, the class, and standard ones left at zero."""
        header = self.header
        points = laspy.ScaleAwarePointRecord.zeros(len(self.varying), header=header)
        self.fill(bytes_of(points.array))
        names = [
            n
            for n in header.point_format.dimension_names
            if n not in ("X", "Y", "Z", "classification")
        ]
        columns = {name: np.array(points[name]) for name in names if not only or name in only}
        coloured = any(name in columns and columns[name].any() for name in RGB)
        return {
            name: v
            for name, v in columns.items()
            if v.any()
            or name in header.point_format.extra_dimension_names
            or (coloured and name in RGB)
        }


def joined_records(parts: list[Any]) -> LasRecords | None:
    """Several files' records as one, if they are all LAS of one point format."""
    first = parts[0]
    if not all(
        isinstance(p, LasRecords) and p.header.point_format == first.header.point_format
        for p in parts
    ):
        return None
    header = first.header.copy()
    header.scales = np.min([part.header.scales for part in parts], axis=0)
    counts = [len(part.varying) for part in parts]
    records = LasRecords.like(header, first.crs, first.model, sum(counts))
    for number, part in enumerate(parts):
        part.fill(rows := np.empty((counts[number], len(first.model)), np.uint8))
        records = records.holding(rows, sum(counts[:number]))
    return records


def bytes_of(array: NDArray[Any]) -> Bytes:
    """numpy copies structured arrays field by field, which is several times slower."""
    return array.view(np.uint8).reshape(len(array), array.itemsize)
