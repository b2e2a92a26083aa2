"""Several files as one cloud."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np
from numpy.typing import NDArray

from ..cloud import GROUND, UNCLASSIFIED, Cloud
from ..crs import describe
from ..errors import InputError
from .columns import like_columns
from .las_records import joined_records
from .stream import Stream


def joined(clouds: list[Cloud]) -> Cloud:
    first = clouds[0]
    if len(clouds) == 1:
        return first
    for other in clouds[1:]:
        if other.crs != first.crs or other._units != first._units:
            raise InputError(
                f"{first._name} ({describe(first.crs)}) and {other._name} "
                f"({describe(other.crs)}) are one epoch, "
                "but differ in CRS or units; pass --crs if a header is wrong"
            )
    # Ground that only some of the files mark would leave the others out of the epoch.
    keeps_ground = all(cloud.is_ground.any() for cloud in clouds)
    scanners = [cloud.scanners for cloud in clouds if cloud.scanners is not None]
    return replace(
        concatenated([replace(c, classification=_classes(c, keeps_ground)) for c in clouds]),
        scanners=np.concatenate(scanners) if len(scanners) == len(clouds) else None,
        _provenance=reduce(or_, (cloud._provenance for cloud in clouds)),
    )


def concatenated(clouds: list[Cloud]) -> Cloud:
    """The points of all, with what the first knows beyond its points."""
    records = joined_records([cloud._records for cloud in clouds])
    tables = [cloud.attributes if records else cloud._columns() for cloud in clouds]
    models = {name: values for columns in tables for name, values in columns.items()}
    attributes = {
        name: np.concatenate(
            [
                t.get(name, np.zeros((len(c), *model.shape[1:]), model.dtype))
                for c, t in zip(clouds, tables, strict=True)
            ]
        )
        for name, model in models.items()
    }
    return replace(
        clouds[0],
        xyz=np.concatenate([cloud.xyz for cloud in clouds]),
        classification=np.concatenate([_classes(cloud, True) for cloud in clouds]),
        attributes=attributes,
        _records=records,
    )


def chained(streams: list[Stream]) -> Stream:
    """As `joined`, a piece at a time."""
    if len(streams) == 1:
        return streams[0]
    like = joined([stream.like for stream in streams])

    def pieces() -> Iterator[Cloud]:
        for piece in (piece for stream in streams for piece in stream.pieces()):
            yield replace(
                like,
                xyz=piece.xyz,
                classification=_classes(piece, bool(like.is_ground.any())),
                attributes=piece.attributes
                if like._records
                else like_columns(piece, like.attributes),
                _records=piece._records if like._records else None,
            )

    return Stream(like, sum(stream.count for stream in streams), pieces)


def _classes(cloud: Cloud, keeps_ground: bool) -> NDArray[np.uint8]:
    classes = (
        np.zeros(len(cloud), np.uint8) if cloud.classification is None else cloud.classification
    )
    return classes if keeps_ground else np.where(classes == GROUND, np.uint8(UNCLASSIFIED), classes)
