"""Where alignment puts an epoch's points: a matrix, and then perhaps a smooth warp."""

from dataclasses import dataclass, field

import numpy as np

from .arrays import Floats
from .frames import into_frame, transform

# The powers of the two coordinates in each term of a warp: a dome, its centre, and its skew.
POWERS = ((2, 0), (1, 1), (0, 2), (1, 0), (0, 1), (3, 0), (2, 1), (1, 2), (0, 3))
POINTS_AT_ONCE = 65_536


@dataclass(frozen=True, eq=False)
class Warp:
    """A polynomial that lifts points along the third axis of a rigid `frame`.

    It is fitted within `half_sizes` of the frame's origin, and beyond them keeps the value of the
    edge. `weights` has metres for each of `POWERS`.
    """

    frame: Floats
    half_sizes: Floats
    weights: Floats = field(default_factory=lambda: np.zeros(len(POWERS)))

    @property
    def axis(self) -> Floats:
        return self.frame[:3, 2]

    @property
    def reach(self) -> float:
        """No point is lifted by more."""
        return float(np.abs(self.weights).sum())

    def shapes(self, xyz: Floats) -> Floats:
        """Each term's value at each point, from -1 to 1."""
        u, v = np.clip(into_frame(self.frame, xyz)[:, :2] / self.half_sizes, -1, 1).T
        along, across = (1, u, u * u, u * u * u), (1, v, v * v, v * v * v)
        return np.column_stack([along[i] * across[j] for i, j in POWERS])

    def lift(self, xyz: Floats) -> Floats:
        return self.shapes(xyz) @ self.weights


@dataclass(frozen=True, eq=False)
class Placement:
    matrix: Floats = field(default_factory=lambda: np.eye(4))
    warp: Warp | None = None

    def __repr__(self) -> str:
        """Exact, since saved work is known by it."""
        warp = [values.tolist() for values in vars(self.warp).values()] if self.warp else ""
        return f"{self.matrix.tolist()}{warp}"

    @property
    def is_still(self) -> bool:
        return self.warp is None and np.array_equal(self.matrix, np.eye(4))

    def put(self, xyz: Floats) -> Floats:
        return self._lifted(transform(self.matrix, xyz), 1)

    def take_back(self, xyz: Floats) -> Floats:
        """The reverse of `put`. A lift does not change where the warp is read."""
        return transform(np.linalg.inv(self.matrix).astype(float), self._lifted(xyz.copy(), -1))

    def _lifted(self, xyz: Floats, sign: int) -> Floats:
        if self.warp:
            for first in range(0, len(xyz), POINTS_AT_ONCE):
                part = xyz[first : first + POINTS_AT_ONCE]
                part += np.outer(self.warp.lift(part), sign * self.warp.axis)
        return xyz
