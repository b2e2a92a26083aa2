"""The frame of a face: x along its strike, y up its dip, and z out of the ground."""

import numpy as np

from .. import _core
from ..arrays import Floats


def frame_at(centre: Floats, outward: Floats) -> Floats:
    """The 4 by 4 matrix from the face's coordinates to the map's."""
    normal = outward / np.linalg.norm(outward)
    level = np.cross([0.0, 0.0, 1.0], normal)
    strike = (
        level / np.linalg.norm(level) if np.linalg.norm(level) > 1e-6 else np.array([1.0, 0, 0])
    )
    frame = np.eye(4)
    frame[:3] = np.column_stack([strike, np.cross(normal, strike), normal, centre])
    return frame


def principal_frame(ground: Floats, scanners: Floats) -> Floats:
    """The frame of the plane that fits evenly thinned ground best."""
    centre = ground.mean(axis=0)
    axes = np.linalg.eigh((ground - centre).T @ (ground - centre))[1]
    outward = _core.outward_sum(ground, scanners)
    return frame_at(centre, axes[:, 0] if axes[:, 0] @ outward >= 0 else -axes[:, 0])


def transform(matrix: Floats, xyz: Floats) -> Floats:
    moved: Floats = xyz @ matrix[:3, :3].T
    moved += matrix[:3, 3]
    return moved


def into_frame(frame: Floats, xyz: Floats) -> Floats:
    """The reverse of `transform`, for a rigid frame."""
    return (xyz - frame[:3, 3]) @ frame[:3, :3]
