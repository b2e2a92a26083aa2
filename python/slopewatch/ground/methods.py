"""The filters, and what each must know to work on a piece of a cloud."""

import math
from typing import NamedTuple, Self

import numpy as np

from .. import _core
from ..model.arrays import Bytes, Floats
from ..model.options import FilterOptions
from ..points.pieces import Cost, Piece
from ..points.scan import Scan
from ..runtime.progress import piece_progress
from .survey_kind import survey_kind


class Whole(NamedTuple):
    """What a tile must be told of the whole cloud; see `Whole` in the core."""

    origin: tuple[float, ...]
    grain: "_core.Grain | None" = None
    spacing: float | None = None
    landmarks: "_core.Landmarks | None" = None


class Reach(NamedTuple):
    """How far a point has a say in another's class: whichever of these is more."""

    metres: float
    spacings: float


REACHES = {
    "pca-tin": Reach(4, 20),
    "airborne": Reach(60, 30),
    "ptd": Reach(60, 30),
    "hri": Reach(30, 30),
}
ADAPTIVE_COST, FROM_ABOVE_COST = Cost(62, 260, is_alone=True), Cost(190, 110, is_alone=True)


class Method(NamedTuple):
    method: str
    preset: str | None
    reason: str

    @classmethod
    def chosen(cls, options: FilterOptions, scan: Scan) -> Self:
        if options.method != "auto":
            return cls(options.method, options.preset, "as asked")
        is_airborne, reason = survey_kind(scan)
        return cls("airborne" if is_airborne else "pca-tin", options.preset, reason)

    @property
    def is_adaptive(self) -> bool:
        """Whether it follows the ground in 3D. The others look at it from one side."""
        return (self.method, self.preset) == ("pca-tin", None)

    @property
    def cost(self) -> Cost:
        return ADAPTIVE_COST if self.is_adaptive else FROM_ABOVE_COST

    def halo(self, spacing: float) -> float:
        reach = REACHES[self.method]
        return float(np.ceil(max(reach.metres, reach.spacings * spacing)))

    def run(self, piece: Piece, scanners: Floats, whole: Whole | None) -> tuple[Bytes, float]:
        """The classes that it finds, and the noise in metres, or NaN if it does not measure that.

        With no `whole`, the piece is all of the cloud, and the kernel measures it.
        """
        xyz, advance = piece.xyz, piece_progress.get()
        match self.method, self.preset:
            case "airborne", _:
                is_last = piece.flags.get("is_last", np.ones(len(xyz), bool))
                return _core.filter_airborne(xyz, whole, is_last), math.nan
            case "ptd", preset:
                return _core.filter_ptd(xyz, whole, preset), math.nan
            case "hri", preset:
                return _core.filter_hri(xyz, whole, preset), math.nan
            case _, "paper":
                return _core.filter_kim(xyz, whole, advance), math.nan
        found = _core.filter_adaptive(xyz, whole, scanners, advance)
        return found.classes, found.noise
