"""What is watched: zones, and the moving patches that the scans reveal.

Each is a set of the baseline's core points, so its series always follows the same ground.
"""

import json
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from ..alignment.survey import Survey
from ..change.detection import Z95
from ..change.event import Event
from ..change.events import core_areas
from ..io.areas import read_areas
from ..model.areas import Area
from ..model.arrays import Floats
from ..model.errors import InputError
from ..model.frames import frame_at, into_frame
from .forecast import WINDOWS, forecast
from .motion import samples_of
from .site import WHOLE_SLOPE, SiteFile
from .store import Row, Store
from .times import DAY

Members = NDArray[np.uint32]

# An event this deep on average between two scans is a fall or a deposit; a shallower one is creep.
SUDDEN_DEPTH = 0.05
# Square metres, and core points, of the least patch.
LEAST_PATCH = (1.0, 20)
# How many earlier scans a new patch's series is traced back through.
TRACED_BACK = 30
# Metres, at 95%: what no averaging removes, such as the scanner's drift.
LEAST_ERROR = 0.0005


class Measured(NamedTuple):
    """One scan against the baseline, at the baseline's core points."""

    distance: Floats
    level: Floats
    alignment_error: float


def is_sudden(event: Event) -> bool:
    return abs(event.volume) / event.area >= SUDDEN_DEPTH


def radius_of(event: Event) -> float:
    return float(np.linalg.norm(event.outline - event.centre, axis=1).max())


def zones_of(site: SiteFile, baseline: Survey) -> list[Area]:
    units = baseline.site.units
    zones = [
        Area(WHOLE_SLOPE, shapely.box(*baseline.bounds[0][:2] - 1, *baseline.bounds[1][:2] + 1))
    ]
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
        self.store, self.baseline, self.cores = store, baseline, cores
        self.zones = [
            (zone, np.flatnonzero(zone.holds(self.cores))) for zone in zones_of(site, baseline)
        ]
        if empty := next((zone.name for zone, members in self.zones if not len(members)), None):
            raise InputError(
                f"the zone {empty!r} holds no ground of the baseline; check its coordinates"
            )

    def record(self, scan: Row, measured: Measured, events: list[Event]) -> None:
        """Store every subject's reading. `events` are those since the baseline."""
        fallen = np.zeros(len(self.cores), bool)
        patches = self._patches()
        for event in filter(is_sudden, events):
            fallen[self._within(event)] = True
        # A scar is not a displacement, unless the ground there keeps moving.
        fallen[np.concatenate([np.empty(0, np.uint32), *patches.values()])] = False
        for zone, members in self.zones:
            inside = [event for event in events if zone.holds(event.centre[None])[0]]
            volume = (
                sum(e.volume for e in inside),
                float(np.linalg.norm([e.volume_error for e in inside])),
            )
            self._put(zone.name, scan, measured, members[~fallen[members]], volume)
        for name, cores in patches.items():
            self._put(name, scan, measured, cores)

    def find_patches(self, scan: Row, events: list[Event], load: Callable[[Row], Measured]) -> None:
        """Follow change since the baseline that is gradual, or sudden scan after scan."""
        for event in events:
            members = self._within(event)
            if event.area < LEAST_PATCH[0] or len(members) < LEAST_PATCH[1]:
                continue
            overlaps = {
                name: np.intersect1d(members, own).size for name, own in self._patches().items()
            }
            name = max(overlaps, key=overlaps.__getitem__) if any(overlaps.values()) else None
            if name is None and self._times_it_fell(event) == 1:
                continue
            if name is not None and len(members) < 1.5 * len(self._patches()[name]):
                continue
            name = name or self._new_name()
            centre = json.dumps((event.centre / self.baseline.site.units.xyz).round(2).tolist())
            area = float(core_areas(self.cores, members.astype(np.intp)).sum())
            self.store.put(
                "patches",
                name=name,
                found_in=scan["digest"],
                centre=centre,
                area=area,
                cores=members.astype("<u4").tobytes(),
            )
            self.store.run("DELETE FROM readings WHERE subject = ?", name)
            for earlier in self.store.scans("accepted")[-TRACED_BACK:]:
                self._put(name, earlier, load(earlier), members)

    def update_forecasts(self) -> None:
        for name in [*(zone.name for zone, _ in self.zones), *self._patches()]:
            readings = self.store.all(
                "SELECT * FROM readings WHERE subject = ? ORDER BY time DESC, scan LIMIT ?",
                name,
                WINDOWS[0],
            )[::-1]
            samples = samples_of(readings)
            self.store.run("DELETE FROM forecasts WHERE subject = ?", name)
            if found := forecast(samples):
                failure, earliest, latest = (day * DAY for day in found[:3])
                self.store.put(
                    "forecasts",
                    subject=name,
                    as_of=samples[-1].day * DAY,
                    failure=failure,
                    earliest=earliest,
                    latest=latest,
                    readings=found.readings,
                )

    def _patches(self) -> dict[str, Members]:
        return {
            row["name"]: np.frombuffer(row["cores"], "<u4")
            for row in self.store.all("SELECT * FROM patches ORDER BY name")
        }

    def _new_name(self) -> str:
        taken = {*self._patches(), *(zone.name for zone, _ in self.zones)}
        return next(
            name for number in range(1, len(taken) + 2) if (name := f"patch {number}") not in taken
        )

    def _times_it_fell(self, event: Event) -> int:
        """In how many steps a sudden event accounts for a fair part of this one."""
        steps = set()
        for row in self.store.all("SELECT * FROM events WHERE volume / ? > 0.1", event.volume):
            if np.linalg.norm(event.centre - (row["x"], row["y"], row["z"])) < max(
                row["radius"], radius_of(event)
            ):
                steps.add(row["scan"])
        return len(steps)

    def _within(self, event: Event) -> Members:
        frame = frame_at(event.centre, event.normal)
        local, outline = into_frame(frame, self.cores), into_frame(frame, event.outline)
        reach = np.abs(outline[:, 2]).max() + event.depth + 0.5
        shape = shapely.make_valid(shapely.Polygon(outline[:, :2]))
        return np.flatnonzero(Area("", shape, -reach, reach).holds(local)).astype(np.uint32)

    def _put(
        self,
        name: str,
        scan: Row,
        measured: Measured,
        members: NDArray[np.integer],
        volume: tuple[float, float] | None = None,
    ) -> None:
        """A patch has no `volume` of its own: it is its displacement times its area."""
        distances = measured.distance[members]
        seen = np.isfinite(distances)
        coverage = float(seen.mean()) if len(members) else 0.0
        displacement = error = None
        if coverage >= 0.25:
            low, high = np.quantile(distances[seen], [0.1, 0.9])
            displacement = float(np.clip(distances[seen], low, high).mean())
            levels = measured.level[members][np.isfinite(measured.level[members])]
            # Cylinders overlap, so about four core points make one independent measurement.
            scatter = (
                float(np.median(levels)) / np.sqrt(max(seen.sum() / 4, 1)) if len(levels) else 0.0
            )
            error = float(np.linalg.norm([scatter, Z95 * measured.alignment_error, LEAST_ERROR]))
            if volume is None:
                area = self.store.all("SELECT area FROM patches WHERE name = ?", name)[0][0]
                volume = displacement * area, float(np.hypot(error, 0.1 * displacement)) * area
        self.store.put(
            "readings", subject=name, scan=scan["digest"], time=scan["time"], coverage=coverage,
            displacement=displacement, displacement_error=error,
            volume=volume and volume[0], volume_error=volume and volume[1],
        )  # fmt: skip
