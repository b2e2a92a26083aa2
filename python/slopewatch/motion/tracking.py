"""Follows the ground in one piece, or a tile at a time if that would not fit in memory."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from .. import _core
from ..model.arrays import Floats, Rows
from ..model.paging import folder_of, scattered
from ..points.gathering import Content
from ..points.interface import Workspace
from ..points.pieces import Tile
from ..points.searching import Paged
from ..runtime.progress import stage
from .nodes import NONE, Nodes, Tracked

POINT_COST = 330  # bytes for each point of an epoch, with its share of the other's
TILE_SHARE = 0.6  # of the room, beside the nodes and the core points
# Spacings around a tile: of the earlier ground, for whole windows and their pools; and of the
# later, which is as far as ground at the tile's edge can be followed.
EARLIER_HALO, LATER_HALO = 32, 128


def tracked_ground(
    work: Workspace, before: Floats, after: Floats, places: Floats, spacing: float
) -> Tracked:
    most = work.most_before_drawing(POINT_COST)
    if max(len(before), len(after)) <= most and not folder_of(before, after):
        with stage("Following the ground"):
            return Tracked.between(before, after, places)
    earlier, later, asked = map(Paged, (before, after, places))
    tiles = earlier.tiles(EARLIER_HALO * spacing, TILE_SHARE * most)

    def arguments(tile: Tile) -> tuple[Floats, Floats, Floats]:
        wider = tile._replace(halo=LATER_HALO * spacing)
        return earlier.read(tile).xyz, later.read(wider).xyz, asked.core(tile)[1]

    found = work.each("Following the ground", Content(before, after), tiles, _track, arguments)
    nodes: list[Nodes] = []

    def parts() -> Iterator[tuple[Rows, object]]:
        for tile, own in zip(tiles, map(Tracked.of, found), strict=True):
            node = np.where(own.node == NONE, NONE, own.node + sum(map(len, nodes)))
            nodes.append(own.nodes)
            yield asked.core(tile)[0], SimpleNamespace(node=node, vector=own.vector)

    whole = scattered(parts(), len(places), folder_of(places))
    return Tracked(Nodes.joined(*nodes), whole.node, whole.vector)


def _track(earlier: Floats, later: Floats, places: Floats) -> "_core.Track":
    return _core.track(earlier, later, places)
