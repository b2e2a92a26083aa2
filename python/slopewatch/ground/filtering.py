"""Finds the bare ground in a cloud."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..model.arrays import Floats, Mask, Singles
from ..model.cloud import (
    GROUND,
    UNCLASSIFIED,
    Cloud,
    as_cloud,
    columns_of,
    metres_of,
    scanners_in_metres,
    stripped,
)
from ..model.errors import InputError
from ..model.options import FilterOptions
from ..model.source import altered, name_of, provenance_of, with_provenance
from ..runtime.progress import Advance, stage
from .survey_kind import Kind, survey_kind

Classes = NDArray[np.uint8]
# Files that count returns from zero, or keep only the first, have next to no last ones.
LEAST_LAST_SHARE = 0.2


class Whole(NamedTuple):
    """What a tile must be told of the whole cloud; see `Whole` in the core."""

    origin: tuple[float, ...]
    grain: tuple[int, float] | None = None
    spacing: float | None = None
    landmarks: Singles | None = None


class Method(NamedTuple):
    method: str
    preset: str | None
    reason: str

    @classmethod
    def chosen(cls, options: FilterOptions, kind: Callable[[], Kind]) -> Self:
        if options.method != "auto":
            return cls(options.method, options.preset, "as asked")
        is_airborne, reason = kind()
        return cls("airborne" if is_airborne else "pca-tin", options.preset, reason)

    def run(
        self,
        xyz: Floats,
        is_last: Mask | None,
        scanners: Floats,
        whole: Whole | None = None,
        advance: Advance = lambda share: None,
    ) -> tuple[Classes, float | None]:
        """The classes that it finds, and the noise if it measures that."""
        match self.method, self.preset:
            case "airborne", _:
                is_last = np.ones(len(xyz), bool) if is_last is None else is_last
                return _core.filter_airborne(xyz, whole, is_last), None
            case "ptd", preset:
                return _core.filter_ptd(xyz, whole, preset), None
            case "hri", preset:
                return _core.filter_hri(xyz, whole, preset), None
            case _, "paper":
                return _core.filter_kim(xyz, whole, advance), None
        return _core.filter_adaptive(xyz, whole, scanners, advance)

    def as_json(self, noise: float | None) -> dict[str, Any]:
        return self._asdict() | ({} if noise is None else {"noise_m": round(noise, 4)})


def filter_ground(points: Cloud | ArrayLike, options: FilterOptions | None = None) -> Cloud:
    """Classify a cloud, or an n by 3 array in metres, from its geometry and its return numbers.

    The result has every point in its order. Ground is class 2 (see `Cloud.is_ground`), low
    outliers are 7, and a former 2 that is not ground is 1. Other classes stay.
    """
    cloud = as_cloud(points)
    with stage("Finding the ground") as advance:
        xyz = metres_of(cloud)
        method = Method.chosen(options or FilterOptions(), lambda: survey_kind(cloud))
        is_last = last_returns(cloud) if method.method == "airborne" else None
        if is_last is not None and len(is_last) and is_last.mean() <= LEAST_LAST_SHARE:
            is_last = None
        found, noise = method.run(xyz, is_last, scanners_in_metres(cloud), advance=advance)
    return with_classes(cloud, found, method.as_json(noise))


def with_classes(cloud: Cloud, found: Classes, how: dict[str, Any]) -> Cloud:
    """What a filter found, over the classes that the cloud had."""
    if cloud.classification is not None:
        # Sums, because choosing by an unpredictable mask is several times slower.
        stays = (found == UNCLASSIFIED) & ~cloud.is_ground
        found = found * ~stays + cloud.classification * stays
    return with_provenance(
        altered(cloud, classification=found), provenance_of(cloud).after("filter", how)
    )


def last_returns(cloud: Cloud) -> Mask:
    """A pulse that went on to another return had not reached the ground."""
    columns = columns_of(cloud, "return_number", "number_of_returns")
    return_number, returns = (
        columns.get(name, 0) for name in ("return_number", "number_of_returns")
    )
    return np.broadcast_to(np.greater_equal(return_number, returns), len(cloud)).copy()


def classified(points: Cloud | ArrayLike) -> Cloud:
    """The cloud as it is if it has class 2, and filtered if not."""
    cloud = as_cloud(points)
    return cloud if cloud.is_ground.any() else filter_ground(cloud)


def ground_of(points: Cloud | ArrayLike) -> Cloud:
    """A cloud's class 2, found first if it has none. Only the coordinates are kept."""
    cloud = classified(points)
    chosen: Mask = cloud.is_ground
    if chosen.sum() < 3:
        raise no_ground(name_of(cloud), len(cloud))
    bare = stripped(cloud)
    return bare if chosen.all() else bare.select(chosen)


def no_ground(name: str, count: int) -> InputError:
    return InputError(
        f"no ground surface was found among the {count:,} points of {name}; "
        f"if you know which points are ground, put them in class {GROUND}"
    )
