"""Which ways ground can go under its own weight. A `way` is its travel, as a unit vector."""

import numpy as np

from .arrays import Floats

# Ground that falls rises by no more than the first share of its travel. It comes out of the hill by
# the second, or keeps within the angle whose cosine is the third of straight down the dip.
MOST_RISE, LEAST_OUTWARD, DOWN_DIP = 0.1, 0.3, 0.85
LEAST_DROP = 0.7  # of its travel, for ground that settles
# No ground goes into its slope by the first share while it goes back into the hill by the second.
INWARD, BACKWARD = 0.5, 0.2


def falls(way: Floats, normal: Floats) -> bool:
    """Down its slope or out of it. `normal` is a unit vector out of the ground."""
    outward = normal * (1, 1, 0) / max(np.hypot(*normal[:2]), 1e-9)
    down_dip = outward * normal[2] - (0, 0, np.hypot(*normal[:2]))
    return bool(way[2] < MOST_RISE and (way @ outward > LEAST_OUTWARD or way @ down_dip > DOWN_DIP))


def settles(way: Floats) -> bool:
    return bool(-way[2] > LEAST_DROP)


def goes_into_hill(way: Floats, across: float, outward: Floats) -> bool:
    """As only a scar seems to. `across` is the share of the travel that is out of the ground."""
    is_back = way[:2] @ outward[:2] < -BACKWARD * np.linalg.norm(outward[:2])
    return bool(across < -INWARD and is_back)
