"""Find the ground in laser scans of steep slopes, and measure how it changes.

The names in `__all__` are the public API; nothing else is. They load on first use, which keeps
the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .assessment import Assessment as Assessment
    from .assessment import assess as assess
    from .assessment import assess_points as assess_points
    from .change.alignment import Alignment as Alignment
    from .change.alignment import AlignmentError as AlignmentError
    from .change.alignment import align as align
    from .change.compare import Change as Change
    from .change.compare import compare as compare
    from .change.compare import compare_series as compare_series
    from .change.distances import m3c2 as m3c2
    from .cloud import Cloud as Cloud
    from .errors import InputError as InputError
    from .errors import SlopewatchError as SlopewatchError
    from .ground import filter_ground as filter_ground
    from .io.check_points import read_check_points as read_check_points
    from .io.clouds import read_cloud as read_cloud
    from .io.clouds import write_cloud as write_cloud
    from .io.rasters import read_raster as read_raster
    from .io.rasters import write_raster as write_raster
    from .options import AlignOptions as AlignOptions
    from .options import AssessOptions as AssessOptions
    from .options import CompareOptions as CompareOptions
    from .options import FilterOptions as FilterOptions
    from .options import M3C2Options as M3C2Options
    from .options import ReadOptions as ReadOptions
    from .options import ReliefOptions as ReliefOptions
    from .options import TerrainOptions as TerrainOptions
    from .raster import Raster as Raster
    from .relief.products import write_relief as write_relief
    from .report.change_files import write_change as write_change
    from .survey_kind import thin_cloud as thin_cloud
    from .terrain.model import Terrain as Terrain
    from .terrain.model import make_terrain as make_terrain
    from .threads import set_threads as set_threads

_MODULES = {
    "assessment": ["Assessment", "assess", "assess_points"],
    "change.alignment": ["Alignment", "AlignmentError", "align"],
    "change.compare": ["Change", "compare", "compare_series"],
    "change.distances": ["m3c2"],
    "report.change_files": ["write_change"],
    "cloud": ["Cloud"],
    "errors": ["InputError", "SlopewatchError"],
    "ground": ["filter_ground"],
    "io.check_points": ["read_check_points"],
    "io.clouds": ["read_cloud", "write_cloud"],
    "io.rasters": ["read_raster", "write_raster"],
    "options": [
        "AlignOptions",
        "AssessOptions",
        "CompareOptions",
        "FilterOptions",
        "M3C2Options",
        "ReadOptions",
        "ReliefOptions",
        "TerrainOptions",
    ],
    "raster": ["Raster"],
    "relief.products": ["write_relief"],
    "survey_kind": ["thin_cloud"],
    "terrain.model": ["Terrain", "make_terrain"],
    "threads": ["set_threads"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'slopewatch' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
