"""What every reader of polygons and lines gives."""

from typing import Any, NamedTuple

import shapely
from pyproj import CRS


class Feature(NamedTuple):
    shape: shapely.Geometry
    properties: dict[str, Any]
    crs: CRS | None
