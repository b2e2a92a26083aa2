"""Compares two epochs on one grid."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..cloud import Cloud
from ..errors import InputError
from ..ground import ground_of
from ..options import TerrainOptions
from ..raster import Raster
from ..terrain.extent import without_strays
from ..terrain.model import grid_ground, plan_grid


@dataclass(frozen=True)
class Change:
    difference: Raster
    summary: dict[str, Any]


def compare(
    earlier: Cloud | ArrayLike, later: Cloud | ArrayLike, options: TerrainOptions | None = None
) -> Change:
    """Later minus earlier, in metres."""
    grounds = [ground_of(earlier), ground_of(later)]
    if grounds[0].crs != grounds[1].crs:
        raise InputError(f"{grounds[0]._name} and {grounds[1]._name} have different CRSs")
    epochs = [without_strays(ground._metres()) for ground in grounds]
    layout, options = plan_grid(epochs, options or TerrainOptions())
    before, after = (
        grid_ground(g, xyz, layout, options).heights for g, xyz in zip(grounds, epochs, strict=True)
    )
    values = after._metres() - before._metres()
    if np.isnan(values).all():
        raise InputError(f"{before._name} and {after._name} do not overlap")
    provenance = before._provenance | after._provenance
    volumes = values * layout.cell**2
    summary = {
        "format": 1,
        **provenance.as_json(),
        "alignment": {"matrix": np.eye(4).tolist()},
        "volume": {
            "loss_m3": round(-volumes[volumes < 0].sum(), 3),
            "gain_m3": round(volumes[volumes > 0].sum(), 3),
        },
    }
    return Change(replace(before._measure(values), _provenance=provenance), summary)
