"""Rigid frames, as 4 by 4 matrices. A face's has x along its strike, y up its dip, and z out."""

import numpy as np

from .arrays import Floats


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


def transform(matrix: Floats, xyz: Floats) -> Floats:
    moved: Floats = xyz @ matrix[:3, :3].T
    moved += matrix[:3, 3]
    return moved


def into_frame(frame: Floats, xyz: Floats) -> Floats:
    """The reverse of `transform`, for a rigid frame."""
    return (xyz - frame[:3, 3]) @ frame[:3, :3]
