"""The point cloud."""

from copy import copy
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS

from . import _core
from . import crs as reference
from .arrays import Floats, Mask
from .crs import Units
from .errors import InputError
from .provenance import Provenance

UNCLASSIFIED, GROUND, LOW_OUTLIER = 1, 2, 7


class Records(Protocol):
    """A file's own point records, kept so that writing the cloud again loses nothing."""

    def select(self, chosen: NDArray[Any] | slice) -> Self: ...

    def columns(self, only: tuple[str, ...]) -> dict[str, NDArray[Any]]: ...


@dataclass(frozen=True, eq=False, repr=False)
class Cloud:
    """Points in their file's order, CRS and units.

    `classification` holds ASPRS classes. `attributes` holds further values, one for each point.
    `scanners` holds where the scanner stood, a row for each position, if the file says.
    """

    xyz: Floats
    crs: CRS | None = None
    classification: NDArray[np.uint8] | None = None
    attributes: dict[str, NDArray[Any]] = field(default_factory=dict)
    scanners: Floats | None = None
    _stated_units: Units | None = field(default=None, kw_only=True)
    _records: Records | None = field(default=None, kw_only=True)
    _provenance: Provenance = field(default_factory=Provenance, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "xyz", _coordinates(self.xyz, self._name))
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
        """The points that a mask or an array of indices picks, with all their attributes."""
        chosen = np.asarray(chosen)
        if chosen.dtype == bool and len(chosen) != len(self):
            raise InputError(f"the mask has {len(chosen)} values for {len(self)} points")
        if chosen.ndim != 1:
            raise InputError(f"the choice has shape {chosen.shape}, but must be a mask or indices")
        return self._rows(np.flatnonzero(chosen) if chosen.dtype == bool else chosen)

    def _with(self, **changes: Any) -> "Cloud":
        """As `replace`, without going through the points again. The changes must be sound."""
        changed = copy(self)
        vars(changed).update(changes)
        return changed

    def _rows(self, chosen: NDArray[Any] | slice) -> "Cloud":
        return self._with(
            xyz=self.xyz[chosen] if isinstance(chosen, slice) else self.xyz.take(chosen, 0),
            classification=None if self.classification is None else self.classification[chosen],
            attributes={name: values[chosen] for name, values in self.attributes.items()},
            _records=self._records.select(chosen) if self._records else None,
        )

    @property
    def _name(self) -> str:
        return self._provenance.name("the cloud")

    @property
    def _units(self) -> Units:
        return self._stated_units or reference.units_of(self.crs)

    def _count(self, wanted: int) -> int:
        """How many points are in a class."""
        return int(np.count_nonzero(self.classification == wanted))

    def _columns(self, *only: str) -> dict[str, NDArray[Any]]:
        """The attributes, with those that are still packed in the file's records."""
        own = {name: values for name, values in self.attributes.items() if not only or name in only}
        return (self._records.columns(only) if self._records else {}) | own

    @property
    def _viewpoints(self) -> Floats:
        return np.empty((0, 3)) if self.scanners is None else self.scanners

    @property
    def _scanners_in_metres(self) -> Floats:
        return self._viewpoints * self._units.xyz

    def _metres(self) -> Floats:
        reference.require_lengths(self.crs, self._name)
        return self.xyz if self._units == Units() else self.xyz * self._units.xyz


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
        is_suspect = not np.isfinite(xyz.sum())  # quicker than testing each number
    if is_suspect and not np.isfinite(xyz).all():
        row = np.flatnonzero(~np.isfinite(xyz).all(axis=1))[0]
        raise InputError(
            f"point {row} of {name} is {xyz[row].tolist()}; remove points that are not finite"
        )
    return xyz


def bounds_of(xyz: Floats) -> tuple[Floats, Floats]:
    """The least and greatest of each coordinate."""
    low, high = np.array(_core.bounds(np.ascontiguousarray(xyz)))
    return low, high
