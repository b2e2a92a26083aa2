"""How much memory a command would take, and so whether it works in tiles."""

import math
from typing import NamedTuple

from ..model.errors import LimitError
from ..model.options import TilingOptions, limit_of
from ..runtime.memory import MB, available

LEAST_ROOM = 50 * MB
LIMIT_STEP = 10 * MB  # to which a least limit is rounded
# Workers may have less than this machine, and there should be tiles for them all.
ON_A_CLUSTER = 2000 * MB
# Of a limit, for what the allocator holds back and for errors of the estimates.
SLACK = 0.08


class Appetite(NamedTuple):
    """What a command takes."""

    libraries: int  # bytes
    per_point: int  # bytes in one piece, on a sparse cloud, which is the worst case
    # Of the room, what a tile may take: beside the maps and core points, and while there are none.
    tile_share: float = 1.0
    alone_share: float = 1.0
    drawing: int = 0  # the bytes of `libraries` that only the pictures take, at the very end


FILTERING = Appetite(130 * MB, 380)
GRIDDING = Appetite(170 * MB, 380)
ASSESSING = Appetite(260 * MB, 380, 0.45, 0.85)
MEASURING_CHANGE = Appetite(220 * MB, 750, 0.45, 0.85)
DRAWING = Appetite(350 * MB, 380, 0.85, 0.85)
COMPARING = Appetite(370 * MB, 750, 0.45, 0.85, 130 * MB)
MONITORING = COMPARING._replace(libraries=400 * MB)


class Budget(NamedTuple):
    limit: int  # bytes
    room: int  # what is left of it for arrays
    tile_share: float
    alone_share: float
    drawing: int = 0


def fits_in_one_piece(appetite: Appetite, points: int) -> bool:
    return appetite.libraries + appetite.per_point * points <= available()


def megabytes_for(size: float) -> int:
    """Of a limit, to give so many bytes of room."""
    return math.ceil(_limit_for(size) / MB)


def _limit_for(size: float) -> int:
    return math.ceil(size / (1 - SLACK) / LIMIT_STEP) * LIMIT_STEP


def budget_for(options: TilingOptions, appetite: Appetite) -> Budget:
    least = _limit_for(appetite.libraries + LEAST_ROOM)
    limit = limit_of(options)
    if limit is None:
        # Round, so that a resumed run is likely to cut the same tiles.
        share = max(available(), least)
        step = 2 ** (int(math.log2(share)) - 1)
        limit = max(share // step * step, least)
        limit = min(limit, ON_A_CLUSTER) if options.scheduler else limit
    if limit < least:
        raise LimitError(
            f"max-memory is {options.max_memory}, but this command needs at least {least // MB}MB"
        )
    room = int((1 - SLACK) * limit) - appetite.libraries
    return Budget(limit, room, appetite.tile_share, appetite.alone_share, appetite.drawing)
