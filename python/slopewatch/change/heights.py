"""The difference between two terrain models, and which of it is real."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from ..alignment.survey import Survey, prepare
from ..alignment.uncertainty import ErrorField
from ..model.areas import Area, inside_any
from ..model.arrays import Floats, Mask
from ..model.errors import InputError
from ..model.frames import transform
from ..model.options import CompareOptions
from ..points.raster_intake import read_whole_raster
from ..runtime.progress import stage
from . import volumes
from .detection import Z95, calibrated_level, rim_level, slope_degrees, xiong_level
from .event import Event, outline_of
from .grids import Grids

LEAST_EVENT_CELLS = 9
# A patch of noise is picked for being over the level, so it passes its own error once.
LEAST_EVENT_ERRORS = 2


@dataclass(frozen=True)
class HeightChange:
    """In metres. `significant` is the difference where it exceeds `level`, else zero."""

    grids: Grids
    difference: Floats
    level: Floats
    significant: Floats
    slope: Floats
    stable: Mask
    errors: volumes.ErrorModel
    model: str
    notes: list[str]

    def zone(self, name: str, inside: Mask | bool = True) -> volumes.Zone:
        cells, cell = np.isfinite(self.difference) & inside, self.grids.layout.cell
        return volumes.Zone(
            name,
            volumes.volume_of(self.significant, cells, cell, self.errors),
            volumes.volume_of(self.difference, cells, cell, self.errors),
            volumes.statistics_of(self.difference, self.significant, cells),
        )

    def zones(self, areas: list[Area]) -> tuple[volumes.Zone, ...]:
        if not areas:
            return ()
        points, shape = self.grids.site_points(), self.difference.shape
        return tuple(self.zone(area.name, area.holds(points).reshape(shape)) for area in areas)

    def events(self) -> list[Event]:
        """Patches of significant cells, for epochs that have no points to compare in 3D."""
        events = []
        for sign in (-1, 1):
            labels, count = ndimage.label(sign * self.significant > 0, np.ones((3, 3)))
            sizes = np.bincount(labels.ravel(), minlength=count + 1)
            for label, box in enumerate(ndimage.find_objects(labels), 1):
                if sizes[label] >= LEAST_EVENT_CELLS:
                    around = tuple(slice(max(part.start - 1, 0), part.stop + 1) for part in box)
                    events += self._event(around, labels[around] == label)
        return sorted(events, key=lambda event: -abs(event.volume))

    def _event(self, box: tuple[slice, ...], footprint: Mask) -> list[Event]:
        whole, (rows, columns) = self.grids.layout, np.nonzero(footprint)
        depths = self.difference[box][footprint]
        error = self.errors.of_sum((rows + box[0].start, columns + box[1].start))
        if abs(depths.sum()) <= LEAST_EVENT_ERRORS * error:
            return []
        layout = whole._replace(
            left=whole.left + box[1].start * whole.cell, top=whole.top - box[0].start * whole.cell
        )
        (x, y), before = layout.centres(), self.grids.heights[0][box]
        places = np.column_stack([x[columns], y[rows], before[footprint] + depths / 2])
        frame = np.eye(4) if self.grids.frame is None else self.grids.frame
        rim = ndimage.binary_dilation(footprint) & ~footprint
        hidden = float((rim & np.isnan(self.significant[box])).sum())
        return [
            Event(
                centre=transform(frame, np.average(places, axis=0, weights=np.abs(depths))[None])[
                    0
                ],
                normal=frame[:3, 2],
                outline=transform(frame, outline_of(footprint, before, layout)),
                area=len(depths) * whole.cell**2,
                depth=float(np.abs(depths).max()),
                volume=float(depths.sum()) * whole.cell**2,
                volume_error=error * whole.cell**2,
                hidden_share=hidden / (hidden + len(depths)),
            )
        ]


def difference_heights(
    grids: Grids,
    earlier: Survey,
    options: CompareOptions,
    misalignment: ErrorField,
    stable_areas: list[Area],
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
        window = 2 * math.ceil(max(grids.natural_cell / cell, 1) - 1e-6) + 1
        found = calibrated_level(
            grids.heights, grids.distance, slope, alignment_error, window, marked
        )
    level, model = found.level, str(options.lod)
    if grids.distance.any():  # between rasters it is zero
        rim_cells = math.ceil((grids.options.max_gap or 0) / cell)
        level = np.maximum(
            level, rim_level(seen, grids.distance, slope, rim_cells, grids.natural_cell)
        )
    sigma = level / Z95
    if options.errors:
        sigma = np.sqrt(sum(_error_raster(path, grids, earlier) ** 2 for path in options.errors))
        level, model = Z95 * sigma, "errors"
    elif options.lod == "xiong":
        level = xiong_level(slope)
    elif options.lod != "calibrated":
        level, model = np.full(seen.shape, float(options.lod)), "fixed"
    level = np.where(seen, level, np.nan)
    significant = np.where(
        np.isnan(level), np.nan, np.where(np.abs(difference) > level, difference, 0.0)
    )
    errors = volumes.ErrorModel.measure(difference, sigma, found.stable, alignment_error)
    notes = found.notes if model == "calibrated" else []
    return HeightChange(
        grids, difference, level, significant, slope, found.stable, errors, model, notes
    )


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
