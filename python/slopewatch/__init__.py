"""Find the ground in laser scans of steep slopes, and measure how it changes.

The names in `__all__` are the public API; nothing else is. They load on first use, which keeps
the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .alignment.locating import AlignmentError as AlignmentError
    from .alignment.moving import Alignment as Alignment
    from .alignment.moving import align as align
    from .alignment.result import Fit as Fit
    from .assessment.accuracy import assess as assess
    from .assessment.accuracy import assess_points as assess_points
    from .assessment.result import Agreement as Agreement
    from .assessment.result import Assessment as Assessment
    from .assessment.result import HeightErrors as HeightErrors
    from .change.compare import compare as compare
    from .change.compare import compare_series as compare_series
    from .change.detectable import Detectable as Detectable
    from .change.distances import m3c2 as m3c2
    from .change.event import Event as Event
    from .change.result import Change as Change
    from .change.total import Total as Total
    from .change.volumes import Statistics as Statistics
    from .change.volumes import Volume as Volume
    from .change.zones import Zone as Zone
    from .ground.files import Filtered as Filtered
    from .ground.files import filter_file as filter_file
    from .ground.files import filter_ground as filter_ground
    from .ground.sparse import thin_cloud as thin_cloud
    from .io.check_points import read_check_points as read_check_points
    from .io.clouds import read_cloud as read_cloud
    from .io.clouds import write_cloud as write_cloud
    from .io.cog import write_raster as write_raster
    from .io.rasters import read_raster as read_raster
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
    from .model.options import TilingOptions as TilingOptions
    from .model.raster import Raster as Raster
    from .motion.body import Body as Body
    from .motion.result import Motion as Motion
    from .report.change_files import write_change as write_change
    from .report.relief.products import write_relief as write_relief
    from .runtime.threads import set_threads as set_threads
    from .terrain.model import Terrain as Terrain
    from .terrain.model import make_terrain as make_terrain

_MODULES = {
    "alignment.locating": ["AlignmentError"],
    "alignment.moving": ["Alignment", "align"],
    "alignment.result": ["Fit"],
    "assessment.accuracy": ["assess", "assess_points"],
    "assessment.result": ["Agreement", "Assessment", "HeightErrors"],
    "change.compare": ["compare", "compare_series"],
    "change.detectable": ["Detectable"],
    "change.distances": ["m3c2"],
    "change.event": ["Event"],
    "change.result": ["Change"],
    "change.total": ["Total"],
    "change.volumes": ["Statistics", "Volume"],
    "change.zones": ["Zone"],
    "ground.files": ["Filtered", "filter_file", "filter_ground"],
    "ground.sparse": ["thin_cloud"],
    "io.check_points": ["read_check_points"],
    "io.clouds": ["read_cloud", "write_cloud"],
    "io.cog": ["write_raster"],
    "io.rasters": ["read_raster"],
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
        "TilingOptions",
    ],
    "model.raster": ["Raster"],
    "motion.body": ["Body"],
    "motion.result": ["Motion"],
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
