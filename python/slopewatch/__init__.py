"""Find the ground in laser scans of steep slopes, and measure how it changes.

The names in `__all__` are the public API; nothing else is. They load on first use, which keeps
the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .alignment.fitting import Alignment as Alignment
    from .alignment.fitting import AlignmentError as AlignmentError
    from .alignment.fitting import align as align
    from .assessment.accuracy import Assessment as Assessment
    from .assessment.accuracy import assess as assess
    from .assessment.accuracy import assess_points as assess_points
    from .change.compare import Change as Change
    from .change.compare import compare as compare
    from .change.compare import compare_series as compare_series
    from .change.distances import m3c2 as m3c2
    from .ground.filtering import filter_ground as filter_ground
    from .ground.survey_kind import thin_cloud as thin_cloud
    from .io.check_points import read_check_points as read_check_points
    from .io.clouds import read_cloud as read_cloud
    from .io.clouds import write_cloud as write_cloud
    from .io.rasters import read_raster as read_raster
    from .io.rasters import write_raster as write_raster
    from .model.cloud import Cloud as Cloud
    from .model.errors import InputError as InputError
    from .model.errors import SlopewatchError as SlopewatchError
    from .model.options import AlignOptions as AlignOptions
    from .model.options import AssessOptions as AssessOptions
    from .model.options import CompareOptions as CompareOptions
    from .model.options import FilterOptions as FilterOptions
    from .model.options import M3C2Options as M3C2Options
    from .model.options import ReadOptions as ReadOptions
    from .model.options import ReliefOptions as ReliefOptions
    from .model.options import TerrainOptions as TerrainOptions
    from .model.raster import Raster as Raster
    from .report.change_files import write_change as write_change
    from .report.relief.products import write_relief as write_relief
    from .runtime.threads import set_threads as set_threads
    from .terrain.model import Terrain as Terrain
    from .terrain.model import make_terrain as make_terrain

_MODULES = {
    "alignment.fitting": ["Alignment", "AlignmentError", "align"],
    "assessment.accuracy": ["Assessment", "assess", "assess_points"],
    "change.compare": ["Change", "compare", "compare_series"],
    "change.distances": ["m3c2"],
    "ground.filtering": ["filter_ground"],
    "ground.survey_kind": ["thin_cloud"],
    "io.check_points": ["read_check_points"],
    "io.clouds": ["read_cloud", "write_cloud"],
    "io.rasters": ["read_raster", "write_raster"],
    "model.cloud": ["Cloud"],
    "model.errors": ["InputError", "SlopewatchError"],
    "model.options": [
        "AlignOptions",
        "AssessOptions",
        "CompareOptions",
        "FilterOptions",
        "M3C2Options",
        "ReadOptions",
        "ReliefOptions",
        "TerrainOptions",
    ],
    "model.raster": ["Raster"],
    "report.change_files": ["write_change"],
    "report.relief.products": ["write_relief"],
    "runtime.threads": ["set_threads"],
    "terrain.model": ["Terrain", "make_terrain"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'slopewatch' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
