"""The field of vectors."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..model.arrays import Bytes, Floats, Mask, Singles
from ..model.crs import Units
from ..runtime.rows import in_units


@dataclass(frozen=True, eq=False)
class Motion:
    """How the ground moved, with one row for each of some points on the earlier ground.

    Args:
        xyz: The points, in the coordinates of the earlier epoch.
        displacement: East, north and up, in metres. NaN where the ground is gone, buried or
            hidden, or was not found again.
        error: The radius that holds the true vector 95% of the time, in metres. It is infinite
            where `directions` is 1 or 2.
        significant: Whether it moved by more than its error, along the directions that are fixed.
        directions: How many the relief fixes: 3 on rough ground, 2 on an even ridge, 1 on a smooth
            plane, and 0 with no vector. `displacement` has nothing along the others.
        body: The number of its body, from 1, or 0.
    """

    xyz: Floats
    displacement: Singles
    error: Singles
    significant: Mask
    directions: Bytes
    body: NDArray[np.uint32]


def motion_in(units: Units, motion: Motion) -> Motion:
    """From one whose coordinates are in metres, as they are while it is measured."""
    return replace(motion, xyz=in_units(units, motion.xyz))
