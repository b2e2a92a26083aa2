"""Notices coordinates that are too large for the 32-bit floats in which a file stores them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..model.arrays import Floats
from ..model.cloud import Cloud, bounds_of
from ..model.options import ReadOptions
from ..model.source import overridden, units_of, with_units
from .notes import Notes

COARSE_STEP = 0.01  # metres
FARTHEST = 1e11  # in a file's units; anything larger marks a missing value
METRES_A_DEGREE = 111_320
# Of a step: how far a 32-bit float may be from what is printed of it.
PRINTING_ERROR = 0.4


class Singles:
    """Follows a file's points. Text that is declared as 32-bit may hold more, and is tested."""

    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        stated: Notes,
        axes: Sequence[bool] = (True, True, True),
        as_text: bool = False,
    ) -> None:
        self._path, self._stated, self._as_text = path, stated, as_text
        self._is_single, self._reach = np.array(axes), np.zeros(3)
        like = overridden(with_units(Cloud(np.empty((0, 3)), stated.crs), stated.units), options)
        self._metres = units_of(like).xyz
        if like.crs and like.crs.is_geographic:
            self._metres[:2] = METRES_A_DEGREE

    def noting(self, xyz: Floats) -> Notes:
        """What the file states, with a remark if these or earlier points are too coarse."""
        if len(xyz) and self._is_single.any():
            self._follow(xyz)
        steps = _steps_at(self._reach) * self._metres * self._is_single
        if steps.max() < COARSE_STEP:
            return self._stated
        coarse = " and ".join(
            f"{step:.2g} m in {axis}"
            for axis, step in zip("xyz", steps, strict=True)
            if step >= COARSE_STEP
        )
        remark = (
            f"{self._path} stores 32-bit coordinates, which so far from the origin come in steps "
            f"of {coarse}, and no finer shape or change can be trusted; export it again from its "
            "source, as LAS or in double precision."
        )
        return self._stated._replace(remarks=(*self._stated.remarks, remark))

    def _follow(self, xyz: Floats) -> None:
        reach = np.abs(bounds_of(xyz)).max(axis=0)
        if not (reach < FARTHEST).all() or self._as_text:
            xyz = np.where(np.abs(xyz) < FARTHEST, xyz, 0)
            reach = np.abs(xyz).max(axis=0)
        self._reach = np.maximum(self._reach, reach)
        if self._as_text:
            steps = _steps_at(np.abs(xyz))
            is_finer = np.abs(xyz - xyz.astype(np.float32)) > PRINTING_ERROR * steps
            self._is_single &= ~(is_finer & (steps * self._metres >= COARSE_STEP)).any(axis=0)


def _steps_at(sizes: Floats) -> Floats:
    return np.asarray(np.spacing(sizes.astype(np.float32)), np.float64)
