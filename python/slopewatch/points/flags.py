"""What a file says of each of its points."""

from functools import cache, partial

import numpy as np

from ..model.arrays import Mask, Rows
from ..model.cloud import GROUND, LOW_OUTLIER, UNCLASSIFIED, Cloud, columns_of
from ..model.options import ReadOptions, numbers_in
from ..model.source import reading_of
from .interface import Flag

NEVER_CLASSIFIED, WATER, HIGH_NOISE = 0, 9, 18
NEVER_GROUND = (LOW_OUTLIER, WATER, HIGH_NOISE)
FLAGS = ("is_ground", "is_open", "is_barred", "is_last")


def flags_of(piece: Cloud) -> dict[str, Flag]:
    """No class says what an `is_open` point is, and an `is_barred` one informs nothing."""
    ground = ground_classes(reading_of(piece))
    barred = [number for number in NEVER_GROUND if number not in ground]
    withheld = cache(partial(_withheld, piece))
    return {
        "is_ground": lambda: _with(_is_in(piece, ground), withheld(), False),
        "is_open": lambda: _is_in(piece, [NEVER_CLASSIFIED, UNCLASSIFIED]),
        "is_barred": lambda: _with(_is_in(piece, barred), withheld(), True),
        "is_last": partial(_is_last, piece),
    }


def ground_classes(reading: ReadOptions) -> list[int]:
    return [int(number) for number in numbers_in(reading.ground_class or str(GROUND))]


def _is_in(cloud: Cloud, classes: list[int]) -> Mask:
    if cloud.classification is None:
        return np.full(len(cloud), NEVER_CLASSIFIED in classes)
    is_in, highest = np.zeros(len(cloud), bool), cloud.classification.max(initial=0)
    for number in (number for number in classes if number <= highest):
        is_in |= cloud.classification == number
    return is_in


def _withheld(cloud: Cloud) -> Rows:
    values = columns_of(cloud, "withheld").get("withheld", np.empty(0))
    is_none = values.strides == (0,) and not values[:1].any()  # one value that stands for all
    return np.flatnonzero(values[: 0 if is_none else None] > 0)


def _with(flags: Mask, rows: Rows, value: bool) -> Mask:
    flags[rows] = value
    return flags


def _is_last(cloud: Cloud) -> Mask:
    """A pulse that went on to another return had not reached the ground."""
    names = "return_number", "number_of_returns"
    columns = columns_of(cloud, *names)
    return_number, returns = (columns.get(name, 0) for name in names)
    return np.broadcast_to(np.greater_equal(return_number, returns), len(cloud)).copy()
