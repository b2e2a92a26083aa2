"""Two epochs' heights on one grid."""

from dataclasses import dataclass, replace

import numpy as np

from ..alignment.survey import Survey, no_overlap, shared_bounds
from ..ground.classified import LEAST_GROUND
from ..model.arrays import Floats
from ..model.frames import into_frame, transform
from ..model.options import TerrainOptions
from ..model.raster import Layout, cells_of, check_size
from ..model.statistics import nmad
from ..points.interface import Run
from ..terrain.extent import Sampling, fitting_cell, sampling_of, settle_options
from ..terrain.face import principal_frame
from ..terrain.gridding import grid_points

CELL_COST = 400  # bytes, at the step of a comparison that takes most
SAME_CELL = 1e-3  # the share by which two cell sizes may differ, and be one
# A raster so many times finer than the grid is averaged, from at most so many samples across each
# cell, of which this share must be known.
FINER, MOST_SAMPLES, LEAST_PAIRED = 1.5, 8, 0.25


@dataclass(frozen=True)
class Grids:
    """In metres. `frame` takes a face's coordinates to the site's, if the grid lies on a face."""

    layout: Layout
    heights: tuple[Floats, Floats]
    distance: Floats  # to scanned ground: the root of both epochs' squares
    options: TerrainOptions
    natural_cell: float
    frame: Floats | None
    notes: list[str]

    @property
    def detail(self) -> float:
        """The cells between the poorer epoch's measurements."""
        return max(self.natural_cell / self.layout.cell, 1)

    @property
    def to_site(self) -> Floats:
        """`frame`, or for a map the identity."""
        return np.eye(4) if self.frame is None else self.frame

    def site_points(self, rows: slice = slice(None)) -> Floats:
        """Each cell's place on the earlier surface, row by row."""
        across, down = self.layout.centres()
        x, y = np.meshgrid(across, down[rows])
        xyz = np.column_stack([x.ravel(), y.ravel(), self.heights[0][rows].ravel()])
        return xyz if self.frame is None else transform(self.frame, xyz)

    def from_site(self, xyz: Floats) -> Floats:
        """Points in the grid's own coordinates."""
        return xyz if self.frame is None else into_frame(self.frame, xyz)


def grid_epochs(earlier: Survey, later: Survey, options: TerrainOptions) -> Grids:
    """A raster epoch lends its grid; clouds get one that snaps to the cell size."""
    surveys, frame = [earlier, later], None
    if options.frame == "face":
        frame = principal_frame(
            earlier.even.xyz, np.concatenate([earlier.scanners, later.scanners])
        )
        surveys = [survey.seen_from(frame) for survey in surveys]
    low, high = shared_bounds(surveys[0], surveys[1])
    samplings = [sampling_of(s.points) for s in surveys if s.raster is None]
    raster_cell = max((s.cell for s in surveys if s.raster), default=0.0)
    lenders = [s for s in surveys if s.keeps_grid and s.cell > (1 - SAME_CELL) * raster_cell]
    if raster_cell and not options.resolution:
        options = replace(options, resolution=raster_cell)
    options, natural, notes = _settled(samplings, options, high - low, earlier.work.most(CELL_COST))
    assert options.resolution is not None
    if lenders and abs(options.resolution / lenders[0].cell - 1) < SAME_CELL:
        layout = _shared_part(lenders[0], later if lenders[0] is earlier else earlier)
    else:
        layout = Layout.covering(low, high, options.resolution)

    earlier.work.expect(CELL_COST * layout.rows * layout.columns if samplings else 0)
    heights, squares = [], np.zeros((layout.rows, layout.columns))
    for survey in surveys:
        if survey.raster:
            heights.append(survey.raster_on(layout))
        else:
            model, distance = grid_points(survey.points, layout, options).rows()
            heights.append(model)
            squares += distance**2
    heights = _at_like_detail(surveys, heights, layout)
    if len(samplings) == 1 and natural >= FINER * layout.cell:
        own = 0 if surveys[0].raster else 1
        heights[own] = _seen_at(surveys[1 - own], heights[own], layout, options)
    if np.isnan(heights[1] - heights[0]).all():
        raise no_overlap(earlier, later)
    return Grids(
        layout,
        (heights[0], heights[1]),
        np.sqrt(squares),
        options,
        max(natural, raster_cell),
        frame,
        notes,
    )


def _at_like_detail(surveys: list[Survey], sampled: list[Floats], layout: Layout) -> list[Floats]:
    """A finer raster is averaged over each cell, unless the other epoch has spot heights."""
    averaged = [
        _averaged(survey, layout) if survey.raster and layout.cell >= FINER * survey.cell else own
        for survey, own in zip(surveys, sampled, strict=True)
    ]
    if sum(new is not old for new, old in zip(averaged, sampled, strict=True)) != 1:
        return averaged
    gaps = [after - before for before, after in (averaged, sampled)]
    shared = np.isfinite(gaps[0] + gaps[1])
    if not shared.any():
        return averaged
    by_means, by_spots = (nmad(gap[shared] - np.median(gap[shared])) for gap in gaps)
    return sampled if by_spots < by_means else averaged


def _seen_at(cloud: Survey, surface: Floats, layout: Layout, options: TerrainOptions) -> Floats:
    """A raster as a sparser cloud would show it, so that what that misses is no change."""
    parts = []
    for piece in cloud.points.blocks():
        heights = layout.sample(surface, piece.xyz[:, 0], piece.xyz[:, 1])
        parts.append(np.column_stack([piece.xyz[:, :2], heights])[np.isfinite(heights)])
    xyz = np.concatenate(parts)
    if len(xyz) < LEAST_GROUND:
        return surface
    points = cloud.work.hold(None, lambda: [Run(xyz)], len(xyz))
    return np.where(np.isnan(surface), np.nan, grid_points(points, layout, options).rows()[0])


def _averaged(survey: Survey, layout: Layout) -> Floats:
    """Samples count in pairs about a cell's centre, so that a void on a slope tilts nothing."""
    count = min(round(layout.cell / survey.cell), MOST_SAMPLES)
    finer = Layout(*layout[:2], layout.cell / count, layout.columns * count, layout.rows * count)
    samples = survey.raster_on(finer).reshape(layout.rows, count, layout.columns, count)
    pairs = (samples + samples[:, ::-1, :, ::-1]) / 2
    known = np.isfinite(pairs).sum(axis=(1, 3))
    means = np.nansum(pairs, axis=(1, 3)) / np.maximum(known, 1)
    return np.where(known >= LEAST_PAIRED * count**2, means, np.nan)


def _settled(
    samplings: list[Sampling], options: TerrainOptions, extent: Floats, most_cells: float
) -> tuple[TerrainOptions, float, list[str]]:
    """As `settle_options`, with coarser cells and a note if there is no room for the natural."""
    cell = settle_options(samplings, options)[0].resolution
    assert cell is not None
    cell, notes = fitting_cell(
        cell, extent, most_cells, "--resolution" if options.resolution else None
    )
    return *settle_options(samplings, replace(options, resolution=cell)), notes


def _shared_part(lender: Survey, other: Survey) -> Layout:
    """The lender's own cells, as far as the other epoch's extent reaches."""
    assert lender.raster is not None
    own = cells_of(lender.raster).scaled(lender.link.units.horizontal)
    if other.raster and other.keeps_grid:
        left, bottom, right, top = cells_of(other.raster).scaled(other.link.units.horizontal).bounds
    else:
        (left, bottom), (right, top) = (corner[:2] for corner in other.bounds)
    columns = np.clip(
        np.round((np.array([left, right]) - own.left) / own.cell), 0, own.columns
    ).astype(int)
    rows = np.clip(np.round((own.top - np.array([top, bottom])) / own.cell), 0, own.rows).astype(
        int
    )
    size = max(int(columns[1] - columns[0]), 1), max(int(rows[1] - rows[0]), 1)
    check_size(*size, lender.name, "choose a coarser resolution")
    return Layout(
        own.left + int(columns[0]) * own.cell, own.top - int(rows[0]) * own.cell, own.cell, *size
    )
