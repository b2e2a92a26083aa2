"""Chooses a grid for a set of points."""

import math
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..model.arrays import Floats
from ..model.errors import LimitError
from ..model.options import TerrainOptions
from ..points.gathering import Spacings, pooled_median
from ..points.interface import Points
from ..points.pieces import Piece
from ..points.thinning import Cubes, in_cubes, spacings_at

Squares = NDArray[np.int64]

SQUARE_CELLS = 8  # across the squares by which the scanned area is counted
CELL_SIZES = np.array([0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0])  # metres
FINEST_CELL = float(CELL_SIZES[0])
CELL_NEIGHBOURS = 3  # a cell is about as wide as the distance to so many other points
WIDEST_MEAN_SPACING = 3  # cells
GAP_IN_CELLS = 2  # from scanned ground, beyond which a cell is nodata

AnyTerrainOptions = TypeVar("AnyTerrainOptions", bound=TerrainOptions)


@dataclass(frozen=True)
class Sampling:
    cell: float  # the round size at which typical ground has about one point to a cell
    mean_spacing: float  # over the whole scanned area; wider, where ground is seen in clumps


@dataclass(frozen=True)
class _Spread(Spacings):
    squares: Squares  # those that hold any points, on a lattice that all clouds share


def sampling_of(points: Points) -> Sampling:
    # Thinned in plan, or the ground at the scanner's feet would decide.
    pieces = in_cubes("Measuring the ground", points, FINEST_CELL, _spread, in_plan=True)
    reach = max(pooled_median(pieces), FINEST_CELL)
    cell = float(CELL_SIZES[np.argmin(np.abs(np.log(CELL_SIZES / reach)))])
    wider = [_distinct(piece.squares // round(cell / FINEST_CELL)) for piece in pieces]
    area = len(_distinct(np.concatenate(wider))) * (SQUARE_CELLS * cell) ** 2
    mean_spacing = math.sqrt(area / sum(piece.count for piece in pieces))
    return Sampling(cell, min(mean_spacing, WIDEST_MEAN_SPACING * cell))


def settle_options(
    samplings: list[Sampling], options: AnyTerrainOptions
) -> tuple[AnyTerrainOptions, float]:
    """Fill in what was left open from the sparsest cloud, and give its natural cell too."""
    natural = max((sampling.cell for sampling in samplings), default=0.0)
    cell = options.resolution or natural
    widest = max(cell, natural, *(sampling.mean_spacing for sampling in samplings))
    max_gap = options.max_gap or float(f"{GAP_IN_CELLS * widest:.2g}")
    return replace(options, resolution=cell, max_gap=max_gap), natural


def fitting_cell(
    cell: float, extent: Floats, most_cells: float, flag: str | None
) -> tuple[float, list[str]]:
    """The cell, or a coarser one and a note if maps of it would not fit in memory.

    A cell that the user chose with a `flag` is refused instead.
    """
    sizes = [cell, *(size for size in CELL_SIZES.tolist() if size > cell)]
    fitting = next((size for size in sizes if np.prod(extent[:2] / size + 1) <= most_cells), None)
    if fitting == cell:
        return cell, []
    if flag or not fitting:
        raise LimitError(
            f"a map of {cell:g} m cells does not fit in the memory limit; raise --max-memory, or "
            f"choose a {flag or '--resolution'} of {fitting or 2 * sizes[-1]:g} or more"
        )
    return fitting, [
        f"To fit in the memory limit, the maps have cells of {fitting:g} m. "
        f"The ground would support {cell:g} m."
    ]


def _spread(piece: Piece, cubes: Cubes) -> _Spread:
    plan = cubes.places(piece)
    plan = plan.take(cubes.kept(plan), axis=0)
    spacings = spacings_at(plan, _core.Index(plan), CELL_NEIGHBOURS)
    squares = np.floor(plan[:, :2] / (SQUARE_CELLS * FINEST_CELL) + 1e-6).astype(np.int64)
    return _Spread(spacings.values, spacings.count, _distinct(squares))


def _distinct(squares: Squares) -> Squares:
    low = np.array([column.min(initial=2**62) for column in squares.T])
    words = np.sort((squares[:, 0] - low[0]) << 32 | (squares[:, 1] - low[1]))
    words = words[np.diff(words, prepend=-1) > 0]  # several times faster than numpy's unique
    return np.asarray(np.column_stack([words >> 32, words & 0xFFFF_FFFF]) + low)
