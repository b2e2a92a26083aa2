"""The difference between two terrain models, and which of it is real."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..alignment.survey import Survey, prepare
from ..alignment.uncertainty import ErrorField
from ..model.areas import Area, inside_any
from ..model.arrays import Floats, Mask
from ..model.errors import InputError
from ..model.options import CompareOptions
from ..points.raster_intake import read_whole_raster
from ..runtime.progress import stage
from . import volumes
from .detection import (
    LEAST_SIGMA,
    Z95,
    calibrated_level,
    rim_level,
    slope_degrees,
    xiong_level,
)
from .grids import Grids
from .map_noise import bias_of, local_sigma
from .map_search import Regions, search_map


@dataclass(frozen=True)
class HeightChange:
    """In metres. `significant` is the difference where it exceeds `level`, else zero.

    `regions` are those that differ from `bias` by more than chance, given each cell's `sigma`.
    """

    grids: Grids
    difference: Floats
    level: Floats
    significant: Floats
    slope: Floats
    stable: Mask
    errors: volumes.ErrorModel
    model: str
    notes: list[str]
    sigma: Floats
    bias: float
    regions: Regions


def difference_heights(
    grids: Grids,
    earlier: Survey,
    options: CompareOptions,
    misalignment: ErrorField,
    stable_areas: list[Area],
    is_said_aligned: bool = False,
) -> HeightChange:
    before, after = grids.heights
    difference, cell = after - before, grids.layout.cell
    seen, slope = np.isfinite(difference), slope_degrees(before, cell)
    marked = (
        inside_any(stable_areas, grids.site_points()).reshape(seen.shape) & seen
        if stable_areas
        else None
    )
    if marked is not None and not marked.any():
        raise InputError(f"the areas of {options.stable} hold no cell that both epochs saw")
    with stage("Finding the level of detection"):
        alignment_error = _on_cells(misalignment, grids)
        window = 2 * math.ceil(grids.detail - 1e-6) + 1
        found = calibrated_level(
            grids.heights, grids.distance, slope, alignment_error, window, marked
        )
    calibrated = found.level
    if grids.distance.any():  # between rasters it is zero
        rim_cells = math.ceil((grids.options.max_gap or 0) / cell)
        rim = rim_level(seen, grids.distance, slope, rim_cells, grids.natural_cell)
        calibrated = np.maximum(calibrated, rim)
    level, model = _chosen_level(calibrated, slope, grids, earlier, options)
    level = np.where(seen, level, np.nan)
    significant = np.where(
        np.isnan(level), np.nan, np.where(np.abs(difference) > level, difference, 0.0)
    )
    # Where the chosen model gives no level, the ground is judged all the same.
    sigma = np.where(level > 0, level, calibrated) / Z95
    with stage("Finding regions of change"):
        bias = 0.0 if is_said_aligned else bias_of(difference, sigma, found.stable, marked is None)
        least = np.hypot(LEAST_SIGMA, alignment_error) if model == "calibrated" else sigma
        sigma = np.maximum(local_sigma(difference, sigma, grids, slope), least)
        threshold = Z95 if options.lod not in ("calibrated", 0) else 0
        regions = search_map((difference - bias) / sigma, found.stable, grids.detail, threshold)
    quiet = found.stable & (regions.signs == 0)
    errors = volumes.ErrorModel.measure(
        difference, sigma if options.errors else calibrated / Z95, quiet, alignment_error
    )
    notes = {"calibrated": found.notes, "errors": _gap_notes(seen & np.isnan(level), cell)}
    return HeightChange(
        grids=grids,
        difference=difference,
        level=level,
        significant=significant,
        slope=slope,
        stable=found.stable,
        errors=errors,
        model=model,
        notes=notes.get(model, []),
        sigma=sigma,
        bias=bias,
        regions=regions,
    )


def _chosen_level(
    calibrated: Floats, slope: Floats, grids: Grids, earlier: Survey, options: CompareOptions
) -> tuple[Floats, str]:
    """And the name of its model."""
    if options.errors:
        variance = sum(_error_raster(path, grids, earlier) ** 2 for path in options.errors)
        return Z95 * np.sqrt(variance), "errors"
    if options.lod == "calibrated":
        return calibrated, "calibrated"
    if options.lod == "xiong":
        return xiong_level(slope), "xiong"
    return np.full(slope.shape, float(options.lod)), "fixed"


def _gap_notes(unrated: Mask, cell: float) -> list[str]:
    if not unrated.any():
        return []
    return [
        f"The error rasters have no value for {unrated.sum() * cell**2:,.0f} m². That ground is "
        "nodata in significant.tif; its events and total rest on the calibrated level instead."
    ]


def _on_cells(errors: ErrorField, grids: Grids) -> Floats:
    shape = grids.heights[0].shape
    if not errors.growths:
        return np.broadcast_to(errors.least, shape)
    return errors.at(grids.site_points()).reshape(shape)


def _error_raster(path: Path, grids: Grids, earlier: Survey) -> Floats:
    if grids.frame is not None:
        raise InputError("error rasters are maps, so they cannot be used with --frame face")
    errors = prepare(earlier.work, read_whole_raster(earlier.work, path), earlier).raster_on(
        grids.layout
    )
    if np.isnan(errors).all():
        raise InputError(f"the error raster {path} does not overlap {earlier.name}")
    if np.nanmin(errors) < 0:
        raise InputError(f"the error raster {path} holds negative values; is its nodata value set?")
    return errors
