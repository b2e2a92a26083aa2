"""What alignment found."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ..model.arrays import Floats
from .survey import Survey


@dataclass(frozen=True)
class FreeMotion:
    """A motion that the surface cannot fix, as a plane cannot fix a shift along itself."""

    motion: Literal["translation", "rotation"]
    axis: tuple[float, float, float]  # a unit vector


@dataclass(frozen=True, eq=False)
class Fit:
    """A rigid motion, and how well it brings the stable ground together.

    Attributes:
        matrix: 4 by 4, from the moved epoch's coordinates to the reference's, in their own units.
        aligned: False if the epochs were taken as they stood. The matrix then moves nothing.
        shift: The RMS distance that the ground was moved, in metres.
        rotation: In degrees.
        residual: The scatter of single places on stable ground, in metres.
        error: One sigma of what is left over whole parts of the scene, in metres.
        stable_share: Of the ground that both epochs saw, from 0 to 1.
        unconstrained: The motions that were left as they were.
    """

    matrix: Floats = field(default_factory=lambda: np.eye(4))
    aligned: bool = False
    shift: float = 0.0
    rotation: float = 0.0
    residual: float | None = None
    error: float = 0.0
    stable_share: float | None = None
    unconstrained: tuple[FreeMotion, ...] = ()


def in_file_units(fit: Fit, earlier: Survey, later: Survey) -> Fit:
    """From a fit between the surveys, which are in metres."""
    units, own = earlier.site.units, later.link.units
    if later.link.forward:
        own = own._replace(horizontal=units.horizontal)
    return replace(fit, matrix=np.diag([*1 / units.xyz, 1]) @ fit.matrix @ np.diag([*own.xyz, 1]))


def fit_json(fit: Fit) -> dict[str, Any]:
    return {
        "aligned": fit.aligned,
        "matrix": fit.matrix.tolist(),
        "shift_m": round(fit.shift, 5),
        "rotation_deg": round(fit.rotation, 5),
        "residual_m": fit.residual and round(fit.residual, 5),
        "error_m": round(fit.error, 5),
        "stable_share": fit.stable_share and round(fit.stable_share, 3),
        "unconstrained": [{"motion": f.motion, "axis": list(f.axis)} for f in fit.unconstrained],
    }
