"""The site file's areas, on the baseline. In metres."""

import numpy as np
import shapely

from ..alignment.survey import Survey
from ..io.areas import read_areas
from ..model.areas import Area, inside_any
from ..model.arrays import Floats, Mask
from ..model.errors import InputError
from .site import WHOLE_SLOPE, Shape, SiteFile

# Metres around the baseline, so that the whole slope holds the core points on its edge.
EDGE_MARGIN = 1


def zones_of(site: SiteFile, baseline: Survey) -> list[Area]:
    lowest, highest = (corner[:2] for corner in baseline.bounds)
    zones = [Area(WHOLE_SLOPE, shapely.box(*lowest - EDGE_MARGIN, *highest + EDGE_MARGIN))]
    zones += [area for zone in site.zones for area in _areas_of(zone, baseline)]
    names = [zone.name for zone in zones]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"two zones are called {twice!r}; rename one")
    return zones


class Exclusions:
    def __init__(self, site: SiteFile, baseline: Survey) -> None:
        self._areas = [area for shape in site.exclude for area in _areas_of(shape, baseline)]

    def hold(self, xyz: Floats) -> Mask:
        return inside_any(self._areas, xyz) if self._areas else np.zeros(len(xyz), bool)


def _areas_of(shape: Shape, baseline: Survey) -> list[Area]:
    units = baseline.site.units
    if shape.file:
        return read_areas(shape.file, baseline)
    if shape.box:
        low, high = np.reshape(shape.box, (2, 3)) * units.xyz
        return [Area(str(shape.name), shapely.box(*low[:2], *high[:2]), low[2], high[2])]
    outline = shapely.Polygon(np.array(shape.polygon) * units.horizontal)
    return [Area(str(shape.name), shapely.make_valid(outline))]
