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


def filter_ground(points: Cloud | ArrayLike, options: FilterOptions | None = None) -> Cloud:
    """Classify a cloud, or an n by 3 array in metres, from its geometry alone.

    The result has every point in its order. Ground is class 2 (see `Cloud.is_ground`), low
    outliers are 7, and a former 2 that is not ground is 1. Other classes stay.
    """
    cloud, options = as_cloud(points), options or FilterOptions()
    chosen: dict[str, Any] = {"method": "pca-tin", "preset": options.preset}
    with stage("Finding the ground") as advance:
        if options.preset == "paper":
            found = _core.filter_kim(cloud._metres(), advance)
        else:
            found, noise = _core.filter_adaptive(
                cloud._metres(), cloud._viewpoints * cloud._units.xyz, advance
            )
            chosen["noise_m"] = round(noise, 4)
    if cloud.classification is not None:
        stays = (found == UNCLASSIFIED) & ~cloud.is_ground
        found = np.where(stays, cloud.classification, found)
    return replace(
        cloud, classification=found, _provenance=cloud._provenance.after("filter", chosen)
    )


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
    return replace(cloud, attributes={}, _records=None).select(chosen)
