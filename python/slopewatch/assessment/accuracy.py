"""How close a classification or a terrain model is to a reference."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely

from ..alignment.survey import Survey, prepare
from ..change.grids import grid_epochs
from ..change.profiles import Profile, lines_of, profile_along
from ..model.arrays import Floats, Mask
from ..model.cloud import Cloud, bounds_of
from ..model.crs import reconcile
from ..model.errors import InputError
from ..model.options import AssessOptions, TerrainOptions
from ..model.raster import Layout, Raster, layout_of
from ..model.source import name_of, provenance_of, site_of
from ..terrain.model import grid_points, settle_options


@dataclass(frozen=True)
class Assessment:
    """Errors are result minus reference, in metres; shares are in percent."""

    summary: dict[str, Any]
    _profiles: list[Profile] = field(default_factory=list, repr=False)


def profiles_of(assessment: Assessment) -> list[Profile]:
    return assessment._profiles


def assess(
    result: Cloud | Raster, reference: Cloud | Raster, options: AssessOptions | None = None
) -> Assessment:
    """Against a cloud whose class 2 is right, or against a terrain model."""
    options = options or AssessOptions()
    for cloud in (result, reference):
        _require_ground(cloud)
    truth = prepare(reference, name=provenance_of(reference).name("the reference"))
    found = prepare(result, truth, provenance_of(result).name("the result"))
    summary: dict[str, Any] = {
        **(found.provenance | truth.provenance).as_json(),
        "classification": None,
        "terrain": [],
    }
    if isinstance(result, Cloud) and isinstance(reference, Cloud):
        summary["classification"] = _agreement(
            reference.is_ground, _kept(result, reference, found, truth)
        )
    for size in options.cell_size or (None,):
        own_grid = layout_of(truth.raster) if truth.raster and size in (None, truth.cell) else None
        layout = own_grid or Layout.covering(*truth.bounds, size or truth.sampling().cell)
        # As Kim et al. do, two clouds are compared only in the cells that hold their ground.
        expected, actual = (
            _heights(survey, layout, fill=bool(truth.raster)) for survey in (truth, found)
        )
        missing = 100 * float(np.isnan(actual[np.isfinite(expected)]).mean())
        summary["terrain"].append(
            {"cell_size_m": layout.cell, **_errors(actual - expected), "missing": round(missing, 3)}
        )
    lines = lines_of(options.profile, truth, on_face=False) if options.profile else []
    grids = (
        (_heights(truth, layout, True), _heights(found, layout, True), None)
        if lines
        else (expected, actual, None)
    )
    profiles = [
        profile_along(name, line, layout, grids, truth.site.units.horizontal)
        for name, line in lines
    ]
    return Assessment(summary, profiles)


def assess_points(
    result: Cloud | Raster, check_points: Cloud, options: AssessOptions | None = None
) -> Assessment:
    """Against surveyed points, by the `category` in their attributes if they have one."""
    options = options or AssessOptions()
    _require_ground(result)
    found = prepare(result)
    link = reconcile(found.name, found.site, name_of(check_points), site_of(check_points))
    points = link.to_site(check_points.xyz)
    grids = grid_epochs(
        found, found, TerrainOptions(resolution=options.cell_size[0] if options.cell_size else None)
    )
    errors = grids.layout.sample(grids.heights[0], points[:, 0], points[:, 1]) - points[:, 2]
    if np.isnan(errors).all():
        low, high = bounds_of(check_points.xyz)
        raise InputError(
            f"no point of {name_of(check_points)} (x {low[0]:.0f} to {high[0]:.0f}) lies on the "
            f"ground of {found.name}; "
            "check its CRS, and whether x and y are swapped"
        )
    categories = np.asarray(check_points.attributes.get("category", np.full(len(points), "")), str)
    groups = {str(name): categories == name for name in dict.fromkeys(categories) if name}

    def figures(members: Any) -> dict[str, Any]:
        return {**_errors(errors[members]), "not_seen": int(np.isnan(errors[members]).sum())}

    summary = {
        **(found.provenance | provenance_of(check_points)).as_json(),
        "cell_size_m": grids.layout.cell,
        "check_points": figures(slice(None)),
        "categories": [{"category": name, **figures(members)} for name, members in groups.items()],
    }
    lines = lines_of(options.profile, found, on_face=False) if options.profile else []
    nothing = np.full_like(grids.heights[0], np.nan)
    profiles = [
        profile_along(
            name, line, grids.layout, (nothing, grids.heights[0], None), found.site.units.horizontal
        )
        for name, line in lines
    ]
    return Assessment(
        summary,
        [
            replace(p, marks=_marks(line, points, grids.layout.cell))
            for p, (_, line) in zip(profiles, lines, strict=True)
        ],
    )


def _marks(line: Any, points: Floats, cell: float) -> Floats:
    """Distance along a line and height, of the points beside it."""
    places = shapely.points(points[:, :2])
    beside = shapely.distance(line, places) <= max(2 * cell, 1.0)
    return np.column_stack([shapely.line_locate_point(line, places[beside]), points[beside, 2]])


def _require_ground(data: Cloud | Raster) -> None:
    if isinstance(data, Cloud) and not data.is_ground.any():
        raise InputError(
            f"{name_of(data)} has no point in class 2, so there is nothing to assess; "
            "filter it first"
        )


def _kept(result: Cloud, reference: Cloud, found: Survey, truth: Survey) -> Mask:
    """Which of the reference's points the result calls ground, matched by place if not by order."""
    places = truth.link.to_site(reference.xyz)
    if len(result) == len(reference) and np.allclose(
        found.link.to_site(result.xyz), places, rtol=0, atol=0.01
    ):
        return result.is_ground
    kept = found.index.nearest(places, 1)[1] < 0.002
    if kept.sum() < 0.5 * len(found.xyz):
        raise InputError(
            f"{found.name} and {truth.name} are not the same points; to compare two surveys, "
            "make a terrain model of the reference"
        )
    return kept


def _agreement(truth: Mask, kept: Mask) -> dict[str, Any]:
    """The measures of Sithole and Vosselman (2004), and Cohen's kappa."""
    neither, extra, lost, both = (int(n) for n in np.bincount(2 * truth + kept, minlength=4))

    def percent(part: int, whole: int) -> float | None:
        return round(100 * part / whole, 3) if whole else None

    return {
        "points": len(truth),
        "type1": percent(lost, lost + both),
        "type2": percent(extra, extra + neither),
        "total": percent(lost + extra, len(truth)),
        "kappa": percent(
            2 * (both * neither - lost * extra),
            (both + extra) * (extra + neither) + (both + lost) * (lost + neither),
        ),
    }


def _heights(survey: Survey, layout: Layout, fill: bool) -> Floats:
    """A raster's heights; a cloud's by interpolation if `fill`, else the mean in each cell."""
    if survey.raster:
        return survey.raster_on(layout)
    if fill:
        return grid_points(
            survey.xyz,
            layout,
            settle_options([survey.sampling()], TerrainOptions(resolution=layout.cell))[0],
        )[0]
    counts = layout.totals(survey.xyz)
    return np.asarray(
        np.divide(
            layout.totals(survey.xyz, survey.xyz[:, 2]),
            counts,
            out=np.full(counts.shape, np.nan),
            where=counts > 0,
        )
    )


def _errors(errors: Floats) -> dict[str, Any]:
    known = errors[np.isfinite(errors)]
    rmse, bias = (
        (round(float(v), 5) for v in (np.sqrt(np.mean(known**2)), known.mean()))
        if len(known)
        else (None, None)
    )
    return {"count": len(known), "rmse_m": rmse, "mbe_m": bias}
