"""Applies what the user states of a cloud as it is read."""

from functools import partial

import numpy as np

from ..model.cloud import Cloud
from ..model.options import ReadOptions, numbers_in
from ..model.source import altered, name_of, noted, with_options_recorded
from .stream import Stream

# For each axis that may point up, the rotation that makes it z.
TURNS = {
    "x": ((0, 1, 0), (0, 0, 1), (1, 0, 0)),
    "-x": ((0, -1, 0), (0, 0, 1), (-1, 0, 0)),
    "y": ((1, 0, 0), (0, 0, -1), (0, 1, 0)),
    "-y": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
    "-z": ((1, 0, 0), (0, -1, 0), (0, 0, -1)),
}


def moves_points(options: ReadOptions) -> bool:
    """Whether what is read is no longer the file's own points."""
    return options.up in TURNS or options.crop is not None


def as_stated(stream: Stream, options: ReadOptions) -> Stream:
    """A stream that `moves_points` must show its extent in its `like`."""
    if options.scanner:
        scanners = np.reshape(numbers_in(options.scanner), (-1, 3))
        stream = stream.mapped(partial(altered, scanners=scanners))
    if options.up in TURNS:
        stream = stream.mapped(partial(_upright, up=options.up))
    if options.crop:
        from .cropping import cropped_stream  # shapely takes long to load

        stream = cropped_stream(stream, options.crop)
    return stream.mapped(partial(with_options_recorded, options=options))


def _upright(cloud: Cloud, up: str) -> Cloud:
    turn = np.array(TURNS[up], np.float64).T
    scanners = None if cloud.scanners is None else cloud.scanners @ turn
    note = f"{name_of(cloud)} was turned so that its {up} axis points up, and is written so."
    return noted(altered(cloud, xyz=cloud.xyz @ turn, scanners=scanners), note)
