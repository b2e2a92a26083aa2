"""What is watched: zones, and the moving patches that the scans reveal.

Each is a set of the baseline's core points, so its series always follows the same ground.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import NDArray

from .. import _core
from ..alignment.survey import Survey
from ..change.detection import Z95
from ..change.event import Event
from ..change.event_spread import core_areas
from ..change.total import Total
from ..io.areas import read_areas
from ..model.areas import Area
from ..model.arrays import Floats
from ..model.errors import InputError
from ..model.frames import frame_at, into_frame
from .epochs import Measured
from .forecast import WINDOWS, forecast
from .motion import samples_of
from .site import WHOLE_SLOPE, SiteFile
from .store import Store
from .store.records import Patch, Reading, Scan, StoredForecast
from .times import DAY

Members = NDArray[np.uint32]

# Metres. An event this deep on average is a fall or a deposit; a shallower one is creep.
SUDDEN_DEPTH = 0.05
# Square metres, and core points, of the least patch.
LEAST_PATCH_AREA, LEAST_PATCH_CORES = 1.0, 20
# A patch is outlined anew when an event that overlaps it has this many times its core points.
REGROWTH = 1.5
# A step's event with more than this share of a change's volume counts as a fall of that ground.
FAIR_SHARE = 0.1
# How many earlier scans a new patch's series is traced back through.
TRACED_BACK = 30
# Metres beyond an event's depth, across the surface, at which core points belong to other ground.
DEPTH_MARGIN = 0.5
# Metres around the baseline, so that the whole slope holds the core points on its edge.
EDGE_MARGIN = 1
# A subject of which a smaller share was seen has no displacement.
LEAST_SEEN = 0.25
# Distances beyond these quantiles are clipped, so that a few strays do not move the mean.
CLIPPED_AT = (0.1, 0.9)
# Cylinders overlap, so about this many core points make one independent measurement.
CORES_PER_MEASUREMENT = 4
# Metres, at 95%: what no averaging removes, such as the scanner's drift.
LEAST_ERROR = 0.0005
# The share by which a patch's area may be wrong, at 95%.
AREA_ERROR = 0.1


def is_sudden(event: Event) -> bool:
    return abs(event.volume) / event.area >= SUDDEN_DEPTH


def radius_of(event: Event) -> float:
    return float(np.linalg.norm(event.outline - event.centre, axis=1).max())


def zones_of(site: SiteFile, baseline: Survey) -> list[Area]:
    units = baseline.site.units
    lowest, highest = (corner[:2] for corner in baseline.bounds)
    zones = [Area(WHOLE_SLOPE, shapely.box(*lowest - EDGE_MARGIN, *highest + EDGE_MARGIN))]
    for zone in site.zones:
        if zone.file:
            zones += read_areas(zone.file, baseline)
        elif zone.box:
            low, high = np.reshape(zone.box, (2, 3)) * units.xyz
            zones.append(Area(str(zone.name), shapely.box(*low[:2], *high[:2]), low[2], high[2]))
        else:
            outline = shapely.Polygon(np.array(zone.polygon) * units.horizontal)
            zones.append(Area(str(zone.name), shapely.make_valid(outline)))
    names = [zone.name for zone in zones]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"two zones are called {twice!r}; rename one")
    return zones


class Subjects:
    def __init__(self, site: SiteFile, store: Store, baseline: Survey, cores: Floats) -> None:
        self.store, self.units, self.cores = store, baseline.site.units, cores
        self.zones = [
            (zone, np.flatnonzero(zone.holds(self.cores))) for zone in zones_of(site, baseline)
        ]
        if empty := next((zone.name for zone, members in self.zones if not len(members)), None):
            raise InputError(
                f"the zone {empty!r} holds no ground of the baseline; check its coordinates"
            )

    def record(
        self, scan: Scan, measured: Measured, events: list[Event], totals: dict[str, Total]
    ) -> None:
        """Store every subject's reading. `events` and `totals` are those since the baseline."""
        fallen = np.zeros(len(self.cores), bool)
        patches = self._patches()
        for event in filter(is_sudden, events):
            fallen[self._within(event)] = True
        # A scar is not a displacement, unless the ground there keeps moving.
        fallen[np.concatenate([np.empty(0, np.uint32), *patches.values()])] = False
        for zone, members in self.zones:
            total = totals.get(zone.name, Total(0, 0, 0, 0))
            volume, error = total.gain - total.loss, math.hypot(total.loss_error, total.gain_error)
            reading = _reading_of(zone.name, scan, measured, members[~fallen[members]])
            if math.isfinite(error):
                reading = replace(reading, volume=volume, volume_error=error)
            self.store.results.put_reading(reading)
        for name, cores in patches.items():
            self._record_patch(name, scan, measured, cores)

    def find_patches(
        self, scan: Scan, events: list[Event], load: Callable[[Scan], Measured]
    ) -> None:
        """Follow change since the baseline that is gradual, or sudden scan after scan."""
        for event in events:
            members = self._within(event)
            if event.area < LEAST_PATCH_AREA or len(members) < LEAST_PATCH_CORES:
                continue
            patches = self._patches()
            overlaps = {name: np.intersect1d(members, own).size for name, own in patches.items()}
            name = max(overlaps, key=overlaps.__getitem__) if any(overlaps.values()) else None
            if name is None and self._times_it_fell(event) == 1:
                continue
            if name is not None and len(members) < REGROWTH * len(patches[name]):
                continue
            name = name or self._new_name()
            centre = tuple((event.centre / self.units.xyz).round(2).tolist())
            area = float(core_areas(_core.Index(self.cores), self.cores[members]).sum())
            self.store.results.replace_patch(Patch(name, scan.digest, centre, area), members)
            for earlier in self.store.scans.in_state("accepted")[-TRACED_BACK:]:
                self._record_patch(name, earlier, load(earlier), members)

    def update_forecasts(self) -> None:
        for name in [*(zone.name for zone, _ in self.zones), *self._patches()]:
            readings = self.store.results.readings_of(name, newest=WINDOWS[0])
            self.store.results.replace_forecast(name, _forecast_of(name, readings))

    def _patches(self) -> dict[str, Members]:
        return self.store.results.patch_members()

    def _new_name(self) -> str:
        taken = {*self._patches(), *(zone.name for zone, _ in self.zones)}
        return next(
            name for number in range(1, len(taken) + 2) if (name := f"patch {number}") not in taken
        )

    def _times_it_fell(self, event: Event) -> int:
        """In how many steps a sudden event accounts for a fair part of this one."""
        steps = {
            fall.scan
            for fall in self.store.results.events_exceeding(FAIR_SHARE, event.volume)
            if np.linalg.norm(event.centre - fall.centre) < max(fall.radius, radius_of(event))
        }
        return len(steps)

    def _within(self, event: Event) -> Members:
        frame = frame_at(event.centre, event.normal)
        local, outline = into_frame(frame, self.cores), into_frame(frame, event.outline)
        reach = np.abs(outline[:, 2]).max() + event.depth + DEPTH_MARGIN
        shape = shapely.make_valid(shapely.Polygon(outline[:, :2]))
        return np.flatnonzero(Area("", shape, -reach, reach).holds(local)).astype(np.uint32)

    def _record_patch(self, name: str, scan: Scan, measured: Measured, members: Members) -> None:
        """A patch's volume is its displacement times its area."""
        reading, patch = _reading_of(name, scan, measured, members), self.store.results.patch(name)
        assert patch is not None
        moved, error = reading.displacement, reading.displacement_error
        if moved is not None and error is not None:
            volume_error = float(np.hypot(error, AREA_ERROR * moved)) * patch.area
            reading = replace(reading, volume=moved * patch.area, volume_error=volume_error)
        self.store.results.put_reading(reading)


def _reading_of(name: str, scan: Scan, measured: Measured, members: NDArray[np.integer]) -> Reading:
    """As yet without a volume."""
    distances = measured.distance[members]
    seen = np.isfinite(distances)
    coverage = float(seen.mean()) if len(members) else 0.0
    displacement = error = None
    if coverage >= LEAST_SEEN:
        low, high = np.quantile(distances[seen], CLIPPED_AT)
        displacement = float(np.clip(distances[seen], low, high).mean())
        levels = measured.level[members][np.isfinite(measured.level[members])]
        independent = max(seen.sum() / CORES_PER_MEASUREMENT, 1)
        scatter = float(np.median(levels)) / np.sqrt(independent) if len(levels) else 0.0
        misalignment = measured.alignment_error[members].mean()
        error = float(np.linalg.norm([scatter, Z95 * misalignment, LEAST_ERROR]))
    return Reading(name, scan.digest, scan.time, coverage, displacement, error, None, None)


def _forecast_of(name: str, readings: list[Reading]) -> StoredForecast | None:
    samples = samples_of(readings)
    found = forecast(samples)
    if found is None:
        return None
    return StoredForecast(
        subject=name,
        as_of=samples[-1].day * DAY,
        failure=found.failure * DAY,
        earliest=found.earliest * DAY,
        latest=found.latest * DAY,
        readings=found.readings,
    )
