"""How much memory a command would take, and so whether it works in tiles."""

import math
from typing import NamedTuple

from ..model.errors import InputError
from ..model.options import TilingOptions, limit_of
from ..runtime.memory import MB, available

LEAST_ROOM = 50 * MB
# Workers may have less than this machine, and there should be tiles for them all.
ON_A_CLUSTER = 2000 * MB
# Of a limit, for what the allocator holds back and for errors of the estimates.
SLACK = 0.08


class Appetite(NamedTuple):
    """Bytes that a command takes."""

    libraries: int
    per_point: int  # in one piece, on a sparse cloud, which is the worst case


FILTERING = Appetite(130 * MB, 380)
GRIDDING = Appetite(170 * MB, 380)
COMPARING = Appetite(370 * MB, 750)


class Budget(NamedTuple):
    limit: int
    room: int  # what is left of it for arrays


def fits_in_one_piece(appetite: Appetite, points: int) -> bool:
    return appetite.libraries + appetite.per_point * points <= available()


def budget_for(options: TilingOptions, appetite: Appetite) -> Budget:
    least = math.ceil((appetite.libraries + LEAST_ROOM) / (1 - SLACK) / (10 * MB)) * 10 * MB
    limit = limit_of(options)
    if limit is None:
        # Round, so that a resumed run is likely to cut the same tiles.
        share = max(available(), least)
        step = 2 ** (int(math.log2(share)) - 1)
        limit = max(share // step * step, least)
        limit = min(limit, ON_A_CLUSTER) if options.scheduler else limit
    if limit < least:
        raise InputError(
            f"max-memory is {options.max_memory}, but this command needs at least {least // MB}MB"
        )
    return Budget(limit, int((1 - SLACK) * limit) - appetite.libraries)
