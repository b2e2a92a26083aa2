"""Finds the bare ground in a cloud."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from .cloud import GROUND, UNCLASSIFIED, Cloud, as_cloud
from .errors import InputError
from .options import FilterOptions
from .progress import stage
from .survey_kind import survey_kind


def filter_ground(points: Cloud | ArrayLike, options: FilterOptions | None = None) -> Cloud:
    """Classify a cloud, or an n by 3 array in metres, from its geometry and its return numbers.

    The result has every point in its order. Ground is class 2 (see `Cloud.is_ground`), low
    outliers are 7, and a former 2 that is not ground is 1. Other classes stay.
    """
    cloud, options = as_cloud(points), options or FilterOptions()
    chosen: dict[str, Any] = {
        "method": options.method,
        "preset": options.preset,
        "reason": "as asked",
    }
    with stage("Finding the ground") as advance:
        xyz = cloud._metres()
        if options.method == "auto":
            kind = survey_kind(cloud)
            chosen |= {
                "method": "airborne" if kind.is_airborne else "pca-tin",
                "reason": kind.reason,
            }
        match chosen["method"], options.preset:
            case "airborne", _:
                found = _core.filter_airborne(xyz, _last_returns(cloud))
            case "ptd", preset:
                found = _core.filter_ptd(xyz, preset)
            case "hri", preset:
                found = _core.filter_hri(xyz, preset)
            case _, "paper":
                found = _core.filter_kim(xyz, advance)
            case _:
                found, noise = _core.filter_adaptive(
                    xyz, cloud._viewpoints * cloud._units.xyz, advance
                )
                chosen["noise_m"] = round(noise, 4)
    if cloud.classification is not None:
        stays = (found == UNCLASSIFIED) & ~cloud.is_ground
        found = np.where(stays, cloud.classification, found)
    return replace(
        cloud, classification=found, _provenance=cloud._provenance.after("filter", chosen)
    )


def _last_returns(cloud: Cloud) -> NDArray[np.bool_]:
    """A pulse that went on to another return had not reached the ground."""
    columns = cloud._columns("return_number", "number_of_returns")
    if len(columns) < 2:
        return np.ones(len(cloud), bool)
    is_last = np.asarray(columns["return_number"] >= columns["number_of_returns"])
    # Files that count returns from zero, or keep only the first, have next to no last ones.
    return is_last if is_last.mean() > 0.2 else np.ones(len(cloud), bool)


def classified(points: Cloud | ArrayLike) -> Cloud:
    """The cloud as it is if it has class 2, and filtered if not."""
    cloud = as_cloud(points)
    return cloud if cloud.is_ground.any() else filter_ground(cloud)


def ground_of(points: Cloud | ArrayLike) -> Cloud:
    """A cloud's class 2, found first if it has none. Only the coordinates are kept."""
    cloud = classified(points)
    chosen: NDArray[np.bool_] = cloud.is_ground
    if chosen.sum() < 3:
        raise InputError(
            f"no ground surface was found among the {len(cloud):,} points of {cloud._name}; "
            f"if you know which points are ground, put them in class {GROUND}"
        )
    bare = replace(cloud, attributes={}, _records=None)
    return bare if chosen.all() else bare.select(chosen)
