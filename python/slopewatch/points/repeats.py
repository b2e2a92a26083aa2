"""Points that lie exactly on one another count once."""

from collections.abc import Iterator

import numpy as np

from .. import _core
from ..model.arrays import Rows
from .gathering import Labels, Marks
from .interface import Points, Run
from .pieces import Cost, Lattice, Piece
from .searching import CUT_STEP

SAMPLE_PLACES = 100_000
FINDING = Cost(100)


def share_of_repeats(points: Points) -> float:
    """An estimate, unless the points are few."""
    one_in = len(points) // SAMPLE_PLACES + 1
    places = [_core.sampled_places(block.xyz, one_in) for block in points.blocks()]
    ordered = np.sort(np.concatenate([np.empty(0, np.uint64), *places]))
    return float(np.count_nonzero(np.diff(ordered) == 0) / max(len(ordered), 1))


def without_repeats(points: Points) -> Points:
    work = points.work
    tiles = work.cut([points], FINDING, Lattice(points.bounds[0], CUT_STEP, True))
    pieces = work.each("Finding repeats", points, tiles, _first_marks, lambda t: [points.read(t)])
    is_first = Labels(pieces)

    def runs() -> Iterator[Run]:
        for first, run in points.runs():
            yield Run(run.xyz.compress(is_first.between(first, len(run.xyz)), axis=0))

    return work.hold(("without repeats", points), runs, len(points))


def distinct(piece: Piece) -> tuple[Piece, Rows]:
    """One point for each place, with every flag that any there has; and which each became."""
    firsts = _core.firsts(piece.xyz)
    is_first = firsts == np.arange(len(firsts), dtype=np.uint32)
    became = (np.cumsum(is_first) - 1)[firsts]
    flags = {name: np.zeros(int(is_first.sum()), bool) for name in piece.flags}
    for name, values in flags.items():
        values[became[piece.flags[name]]] = True
    return Piece(piece.xyz.compress(is_first, axis=0), flags), became


def _first_marks(piece: Piece) -> Marks:
    piece = piece.in_order()
    is_first = _core.firsts(piece.xyz) == np.arange(len(piece.xyz), dtype=np.uint32)
    return Marks.of(piece, is_first.view(np.uint8))
