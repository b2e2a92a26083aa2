"""Finds the frame in which a face is seen square on."""

import numpy as np

from .. import _core
from ..model.arrays import Floats
from ..model.frames import frame_at


def principal_frame(ground: Floats, scanners: Floats) -> Floats:
    """The frame of the plane that fits evenly thinned ground best."""
    centre = ground.mean(axis=0)
    axes = np.linalg.eigh((ground - centre).T @ (ground - centre))[1]
    outward = _core.outward_sum(ground, scanners)
    return frame_at(centre, axes[:, 0] if axes[:, 0] @ outward >= 0 else -axes[:, 0])
