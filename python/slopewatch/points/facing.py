"""Which way the ground faces, for ground in memory or on disk."""

from collections.abc import Iterator
from typing import cast

from .. import _core
from ..model.arrays import Floats, Rows
from ..model.paging import every, folder_of, holding_step, scattered
from .searching import Index, Paged


def directions_at(
    places: Floats, ground: Floats, scanners: Floats, fitted: bool, index: Index | None = None
) -> "_core.Directions":
    """`ground` is evenly thinned, and may come with its index. Unless they are `fitted`, the
    normals are only rough."""
    if not isinstance(index, _core.Index):
        index = _core.Index(every(ground, holding_step(ground)))
    whole = _core.Facing(index, scanners)
    if not folder_of(ground, places):
        return whole.directions(places, fitted)

    def parts(own: Paged, asked: Paged) -> Iterator[tuple[Rows, object]]:
        for tile in own.tiles(own.usual_reach):
            rows, xyz = asked.core(tile)
            if len(rows):
                facing = _core.Facing(own.read(tile).tree, scanners, whole)
                yield rows, facing.directions(xyz, fitted)

    found = scattered(parts(Paged(ground), Paged(places)), len(places), folder_of(places))
    return cast("_core.Directions", found)
