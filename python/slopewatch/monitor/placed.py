"""How a scan lies on the baseline. The store has its matrix, and a file in its folder the rest."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..alignment.pose import Scene
from ..alignment.uncertainty import ErrorField, Growth
from ..model.arrays import Floats
from ..model.placement import Placement, Warp
from .store.records import Scan


@dataclass(frozen=True)
class Placed:
    """In metres. `moved` are places that this scan or an earlier one showed to move."""

    placement: Placement = field(default_factory=Placement)
    errors: ErrorField = field(default_factory=ErrorField)
    moved: Floats | None = None


def placed_text(placed: Placed) -> str:
    warp = placed.placement.warp
    kept = {
        "matrix": placed.placement.matrix,
        "warp": warp and _warp_json(warp),
        "growths": [_growth_json(growth) for growth in placed.errors.growths],
        "moved": placed.moved,
    }
    return json.dumps(kept, default=np.ndarray.tolist)


def placed_from(scan: Scan, text: bytes | None) -> Placed:
    """A scan has no text if it is the baseline, or if its alignment is only what the store has."""
    assert scan.alignment_error is not None
    matrix, kept = np.array(scan.matrix), json.loads(text) if text else {}
    # The file of a scan that has since become the baseline describes another alignment.
    if not np.array_equal(kept.get("matrix", []), matrix):
        return Placed(Placement(matrix), ErrorField(scan.alignment_error))
    return Placed(
        Placement(matrix, kept["warp"] and _warp(kept["warp"])),
        ErrorField(scan.alignment_error, tuple(map(_growth, kept["growths"]))),
        kept["moved"] and np.array(kept["moved"]),
    )


def _warp_json(warp: Warp) -> dict[str, Any]:
    return {"frame": warp.frame, "half_sizes": warp.half_sizes, "weights": warp.weights}


def _warp(kept: dict[str, Any]) -> Warp:
    return Warp(np.array(kept["frame"]), np.array(kept["half_sizes"]), np.array(kept["weights"]))


def _growth_json(growth: Growth) -> dict[str, Any]:
    return {
        "pivot": growth.scene.pivot,
        "radius": growth.scene.radius,
        "flat": _warp_json(growth.scene.flat),
        "covariance": growth.covariance,
        "facing": growth.facing,
    }


def _growth(kept: dict[str, Any]) -> Growth:
    scene = Scene(np.array(kept["pivot"]), kept["radius"], _warp(kept["flat"]))
    return Growth(scene, np.array(kept["covariance"]), np.array(kept["facing"]))
