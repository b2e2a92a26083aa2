"""What an assessment gives."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..change.profiles import Profile
from ..model.arrays import Floats


@dataclass(frozen=True)
class Agreement:
    """The measures of Sithole and Vosselman (2004), in percent; `None` where there is no share.

    Args:
        points: How many were compared.
        type1: Of the ground, what was lost.
        type2: Of the other points, what was kept.
        total: Of all points, those that are wrong.
        kappa: Cohen's.
    """

    points: int
    type1: float | None
    type2: float | None
    total: float | None
    kappa: float | None


@dataclass(frozen=True)
class HeightErrors:
    """Result minus reference, at cells or at check points.

    Args:
        cell_size: Of the result's terrain model, in metres.
        count: The places that both have a height for.
        not_seen: The places that only the reference has one for.
        rmse: The root of their mean square, in metres; `None` if `count` is zero.
        bias: Their mean, likewise.
    """

    cell_size: float
    count: int
    not_seen: int
    rmse: float | None
    bias: float | None


@dataclass(frozen=True)
class Assessment:
    """How close a result is to a reference.

    Args:
        summary: The figures below, as `assess --json` prints them.
        classification: If both are clouds.
        terrain: For each cell size, against a cloud or a terrain model.
        check_points: Against all the check points.
        categories: Against those of each category.
    """

    summary: dict[str, Any]
    _profiles: list[Profile] = field(default_factory=list, repr=False)
    classification: Agreement | None = None
    terrain: tuple[HeightErrors, ...] = ()
    check_points: HeightErrors | None = None
    categories: dict[str, HeightErrors] = field(default_factory=dict)


def profiles_of(assessment: Assessment) -> list[Profile]:
    return assessment._profiles


def height_errors(cell_size: float, errors: Floats) -> HeightErrors:
    """From one for each place of the reference, NaN where the result has no height."""
    known = errors[np.isfinite(errors)]
    rmse, bias = (
        (float(np.sqrt(np.mean(known**2))), float(known.mean())) if len(known) else (None, None)
    )
    return HeightErrors(cell_size, len(known), len(errors) - len(known), rmse, bias)


def agreement_json(agreement: Agreement) -> dict[str, Any]:
    return {name: value and round(value, 3) for name, value in asdict(agreement).items()}


def cells_json(errors: HeightErrors) -> dict[str, Any]:
    missing = 100 * errors.not_seen / max(errors.count + errors.not_seen, 1)
    return {"cell_size_m": errors.cell_size, **_errors_json(errors), "missing": round(missing, 3)}


def points_json(errors: HeightErrors) -> dict[str, Any]:
    return {**_errors_json(errors), "not_seen": errors.not_seen}


def _errors_json(errors: HeightErrors) -> dict[str, Any]:
    rmse, bias = (value and round(value, 5) for value in (errors.rmse, errors.bias))
    return {"count": errors.count, "rmse_m": rmse, "mbe_m": bias}
