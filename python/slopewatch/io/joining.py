"""Several files as one cloud."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np
from numpy.typing import NDArray

from ..model.cloud import GROUND, UNCLASSIFIED, Cloud, columns_of, records_of, with_records
from ..model.crs import describe
from ..model.errors import InputError
from ..model.source import name_of, provenance_of, units_of, with_provenance
from .columns import like_columns
from .las_records import joined_records
from .stream import Stream


def joined(clouds: list[Cloud]) -> Cloud:
    first = clouds[0]
    if len(clouds) == 1:
        return first
    for other in clouds[1:]:
        if other.crs != first.crs or units_of(other) != units_of(first):
            raise InputError(
                f"{name_of(first)} ({describe(first.crs)}) and {name_of(other)} "
                f"({describe(other.crs)}) are one epoch, "
                "but differ in CRS or units; pass --crs if a header is wrong"
            )
    # Ground that only some of the files mark would leave the others out of the epoch.
    keeps_ground = all(cloud.is_ground.any() for cloud in clouds)
    scanners = [cloud.scanners for cloud in clouds if cloud.scanners is not None]
    return with_provenance(
        replace(
            concatenated([replace(c, classification=_classes(c, keeps_ground)) for c in clouds]),
            scanners=np.concatenate(scanners) if len(scanners) == len(clouds) else None,
        ),
        reduce(or_, (provenance_of(cloud) for cloud in clouds)),
    )


def concatenated(clouds: list[Cloud]) -> Cloud:
    """The points of all, with what the first knows beyond its points."""
    records = joined_records([records_of(cloud) for cloud in clouds])
    tables = [cloud.attributes if records else columns_of(cloud) for cloud in clouds]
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
    return with_records(
        replace(
            clouds[0],
            xyz=np.concatenate([cloud.xyz for cloud in clouds]),
            classification=np.concatenate([_classes(cloud, True) for cloud in clouds]),
            attributes=attributes,
        ),
        records,
    )


def chained(streams: list[Stream]) -> Stream:
    """As `joined`, a piece at a time."""
    if len(streams) == 1:
        return streams[0]
    like = joined([stream.like for stream in streams])

    def pieces() -> Iterator[Cloud]:
        for piece in (piece for stream in streams for piece in stream.pieces()):
            yield with_records(
                replace(
                    like,
                    xyz=piece.xyz,
                    classification=_classes(piece, bool(like.is_ground.any())),
                    attributes=piece.attributes
                    if records_of(like)
                    else like_columns(piece, like.attributes),
                ),
                records_of(piece) if records_of(like) else None,
            )

    return Stream(like, sum(stream.count for stream in streams), pieces)


def _classes(cloud: Cloud, keeps_ground: bool) -> NDArray[np.uint8]:
    classes = (
        np.zeros(len(cloud), np.uint8) if cloud.classification is None else cloud.classification
    )
    return classes if keeps_ground else np.where(classes == GROUND, np.uint8(UNCLASSIFIED), classes)
