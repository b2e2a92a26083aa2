"""The filters, and what each must know to work on a piece of a cloud."""

import math
from typing import NamedTuple, Self

import numpy as np

from .. import _core
from ..model.arrays import Bytes, Floats, Mask
from ..model.options import FilterOptions
from ..points.pieces import Cost, Piece
from ..points.scan import Scan
from ..runtime.progress import piece_progress
from .cells import Region
from .overflown import overflown_region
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


# The name that `auto` has inside, when it gives each part of a survey to the filter that suits it.
BY_REGION = "by region"
REACHES = {
    "pca-tin": Reach(4, 20),
    BY_REGION: Reach(60, 30),
    "ptd": Reach(60, 30),
    "hri": Reach(30, 30),
}
ADAPTIVE_COST = Cost(62, 260, is_alone=True)
FROM_ABOVE_COST = Cost(190, 110, is_alone=True)
BY_REGION_COST = Cost(190, 160, is_alone=True)


class Outcome(NamedTuple):
    classes: Bytes
    noise: float = math.nan  # in metres, if it was measured
    is_in_3d: Mask | None = None  # by region: the points that the 3D filter alone decided on


class Method(NamedTuple):
    method: str
    preset: str | None
    reason: str
    overflown: Region | None = None  # by region, if only part of the survey is

    @classmethod
    def chosen(cls, options: FilterOptions, scan: Scan) -> Self:
        if options.method != "auto":
            return cls(options.method, options.preset, "as asked")
        is_airborne, reason = survey_kind(scan)
        if is_airborne:
            return cls(BY_REGION, None, reason)
        if scan.like.scanners is None and len((flown := overflown_region(scan.places)).cells):
            return cls(
                BY_REGION, None, "the survey covers the land evenly, as a flight does", flown
            )
        return cls("pca-tin", None, reason)

    def as_it_went(self, share_in_3d: float) -> "Method":
        """Named for the filter that decided on most of the points."""
        if self.method != BY_REGION:
            return self
        percent = round(100 * share_in_3d)
        reason = {0: self.reason, 100: "the ground is scanned densely or from close by"}.get(
            percent,
            f"by region: pca-tin for the {percent}% of the points where the ground is scanned "
            "densely or from close by, and airborne for the rest",
        )
        return Method("pca-tin" if share_in_3d > 1 / 2 else "airborne", None, reason)

    @property
    def is_adaptive(self) -> bool:
        """Whether it follows all the ground in 3D."""
        return (self.method, self.preset) == ("pca-tin", None)

    @property
    def cost(self) -> Cost:
        if self.method == BY_REGION:
            return BY_REGION_COST
        return ADAPTIVE_COST if self.is_adaptive else FROM_ABOVE_COST

    def halo(self, spacing: float) -> float:
        reach = REACHES[self.method]
        return float(np.ceil(max(reach.metres, reach.spacings * spacing)))

    def is_overflown(self, xyz: Floats) -> Mask:
        return self.overflown.holds(xyz) if self.overflown else np.ones(len(xyz), bool)

    def run(self, piece: Piece, scanners: Floats, whole: Whole | None) -> Outcome:
        """With no `whole`, the piece is all of the cloud, and the kernel measures it."""
        xyz, advance = piece.xyz, piece_progress.get()
        if self.method == BY_REGION:
            is_last = piece.flags.get("is_last", np.ones(len(xyz), bool))
            parts = _core.filter_regions(xyz, whole, self.is_overflown(xyz), is_last, advance)
            return Outcome(parts.classes, parts.noise, parts.is_in_3d)
        match self.method, self.preset:
            case "ptd", preset:
                return Outcome(_core.filter_ptd(xyz, whole, preset))
            case "hri", preset:
                return Outcome(_core.filter_hri(xyz, whole, preset))
            case _, "paper":
                return Outcome(_core.filter_kim(xyz, whole, advance))
        found = _core.filter_adaptive(xyz, whole, scanners, advance)
        return Outcome(found.classes, found.noise)
