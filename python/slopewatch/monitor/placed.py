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
    def plain(value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray) else vars(value)

    return json.dumps(placed, default=plain)


def placed_from(scan: Scan, text: str | None) -> Placed:
    """A scan has no text if it is the baseline, or if its alignment is only what the store has."""
    assert scan.alignment_error is not None
    matrix, kept = np.array(scan.matrix), json.loads(text) if text else None
    # The file of a scan that has since become the baseline describes another alignment.
    if not kept or not np.array_equal(kept["placement"]["matrix"], matrix):
        return Placed(Placement(matrix), ErrorField(scan.alignment_error))
    growths = tuple(
        Growth(Scene(np.array(at["pivot"]), at["radius"], _warp(at["flat"])), np.array(form))
        for at, form in kept["errors"]["growths"]
    )
    warp, moved = kept["placement"]["warp"], kept["moved"]
    return Placed(
        Placement(matrix, warp and _warp(warp)),
        ErrorField(scan.alignment_error, growths),
        moved and np.array(moved),
    )


def _warp(kept: dict[str, Any]) -> Warp:
    return Warp(**{name: np.array(values) for name, values in kept.items()})
