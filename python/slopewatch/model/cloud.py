"""The point cloud."""

from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS

from .. import _core
from . import crs as reference
from .arrays import Floats, Mask
from .errors import InputError
from .paging import folder_of, in_bands
from .source import Sourced, altered, name_of, units_of

UNCLASSIFIED, GROUND, LOW_OUTLIER = 1, 2, 7


class Records(Protocol):
    """A file's own point records, kept so that writing the cloud again loses nothing."""

    def select(self, chosen: NDArray[Any] | slice) -> Self: ...

    def columns(self, only: tuple[str, ...]) -> dict[str, NDArray[Any]]: ...


@dataclass(frozen=True, eq=False, repr=False)
class Cloud(Sourced):
    """Points in their file's order, CRS and units.

    Args:
        xyz: n by 3, in the units of the CRS; with none, in metres.
        crs: A `pyproj.CRS`, anything that it takes, or `None`.
        classification: An ASPRS class for each point, or `None`.
        attributes: Further values by name, one for each point.
        scanners: Where the scanner stood, as `xyz` with a row for each position, if that is known.

    Raises:
        InputError: If a coordinate is not finite, an array has the wrong shape, or the CRS is
            unknown.
    """

    xyz: Floats
    crs: CRS | None = None
    classification: NDArray[np.uint8] | None = None
    attributes: dict[str, NDArray[Any]] = field(default_factory=dict)
    scanners: Floats | None = None
    _records: Records | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "xyz", _coordinates(self.xyz, name_of(self)))
        object.__setattr__(self, "crs", reference.parse(self.crs))
        if self.scanners is not None:
            object.__setattr__(
                self, "scanners", _coordinates(self.scanners, "the scanner positions")
            )
        if self.classification is not None:
            object.__setattr__(self, "classification", np.asarray(self.classification, np.uint8))
        for name, values in {"classification": self.classification, **self.attributes}.items():
            if values is not None and len(values) != len(self):
                raise InputError(f"{name} has {len(values)} values for {len(self)} points")

    def __len__(self) -> int:
        return len(self.xyz)

    def __repr__(self) -> str:
        return f"<Cloud of {len(self):,} points, {reference.describe(self.crs)}>"

    @property
    def is_ground(self) -> Mask:
        """Which points are in class 2."""
        if self.classification is None:
            return np.zeros(len(self), bool)
        return np.equal(self.classification, GROUND)

    def select(self, chosen: NDArray[Any]) -> "Cloud":
        """Pick some of the points.

        Args:
            chosen: A mask with a value for each point, or an array of indices.

        Returns:
            Those points, with all their attributes.

        Raises:
            InputError: If `chosen` has the wrong shape.
        """
        chosen = np.asarray(chosen)
        if chosen.dtype == bool and len(chosen) != len(self):
            raise InputError(f"the mask has {len(chosen)} values for {len(self)} points")
        if chosen.ndim != 1:
            raise InputError(f"the choice has shape {chosen.shape}, but must be a mask or indices")
        return rows_of(self, np.flatnonzero(chosen) if chosen.dtype == bool else chosen)


def rows_of(cloud: Cloud, chosen: NDArray[Any] | slice) -> Cloud:
    """The points at some indices. A slice shares the cloud's memory."""
    return altered(
        cloud,
        xyz=cloud.xyz[chosen] if isinstance(chosen, slice) else cloud.xyz.take(chosen, 0),
        classification=None if cloud.classification is None else cloud.classification[chosen],
        attributes={name: values[chosen] for name, values in cloud.attributes.items()},
        _records=cloud._records.select(chosen) if cloud._records else None,
    )


def records_of(cloud: Cloud) -> Records | None:
    return cloud._records


def with_records(cloud: Cloud, records: Records | None) -> Cloud:
    return altered(cloud, _records=records)


def stripped(cloud: Cloud) -> Cloud:
    """Only the coordinates and the classes."""
    return altered(cloud, attributes={}, _records=None)


def columns_of(cloud: Cloud, *only: str) -> dict[str, NDArray[Any]]:
    """The attributes, with those that are still packed in the file's records."""
    own = {name: values for name, values in cloud.attributes.items() if not only or name in only}
    return (cloud._records.columns(only) if cloud._records else {}) | own


def viewpoints_of(cloud: Cloud) -> Floats:
    """Where the scanner stood; no rows if that is not known."""
    return np.empty((0, 3)) if cloud.scanners is None else cloud.scanners


def scanners_in_metres(cloud: Cloud) -> Floats:
    return viewpoints_of(cloud) * units_of(cloud).xyz


def metres_of(cloud: Cloud) -> Floats:
    reference.require_lengths(cloud.crs, name_of(cloud))
    return units_of(cloud).to_metres(cloud.xyz)


def as_cloud(points: Cloud | ArrayLike) -> Cloud:
    return points if isinstance(points, Cloud) else Cloud(_coordinates(points, "the array"))


def _coordinates(points: ArrayLike, name: str) -> Floats:
    try:
        xyz = np.ascontiguousarray(points, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers: x, y and z for each point") from None
    if xyz.ndim != 2 or xyz.shape[1] != 3:
        raise InputError(f"{name} has shape {xyz.shape}, but must be n by 3: x, y and z")
    with np.errstate(all="ignore"):
        # A sum is quicker than testing each number.
        is_suspect = not np.isfinite(sum(xyz[rows].sum() for rows in in_bands(xyz)))
    if is_suspect and not np.isfinite(xyz).all():
        row = np.flatnonzero(~np.isfinite(xyz).all(axis=1))[0]
        raise InputError(
            f"point {row} of {name} is {xyz[row].tolist()}; remove points that are not finite"
        )
    return xyz


def bounds_of(xyz: Floats) -> tuple[Floats, Floats]:
    """The least and greatest of each coordinate."""
    if folder_of(xyz) and len(xyz):
        xyz = np.concatenate([bounds_of(xyz[rows].copy()) for rows in in_bands(xyz)])
    box = _core.bounds(np.ascontiguousarray(xyz))
    return np.array(box.low), np.array(box.high)
