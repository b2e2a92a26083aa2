"""Says what each sudden event of a step was: a fall, a deposit, ground that moved, or cover."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from .. import _core
from ..change.event import Event, holds, radius_of
from ..change.explaining import Vectors, explained_by
from ..model.arrays import Floats, Mask
from ..model.gravity import goes_into_hill
from ..model.paging import taken
from ..runtime.rows import rows_where
from .comparisons import Sudden
from .plots import cover
from .plots.equations import dots, lengths, unit
from .plots.following import SUDDEN_DEPTH, Follower
from .plots.gaps import PLANE_POINTS
from .plots.layout import SAMPLES
from .plots.tracks import State, Tracks

DEPTH_MARGIN = 0.5  # metres beyond an event's depth, at which points belong to other ground
LEAST_STEP = 0.3 * SUDDEN_DEPTH  # metres; a shorter one explains no sudden event
REACH_RADII = 4  # of a plot, within which ground may have moved with it
# A step that is across the ground by the first share, or upright by the second, is as a fall's.
ACROSS, UPRIGHT = 0.8, 0.95
RIGID_SHARE = 0.15  # of its step, by which the plots of a block differ
# Shares of an event's mean depth: a surface that stood over the ground, and one that is the ground.
OVER_SHARE, FLUSH_SHARE = 0.5, 0.3
SOURCE_SHARE = 0.2  # of a gain, that must have fallen above it
# The upward part of a normal: on ground that holds snow or debris, on a level, and on a wall.
GENTLE, LEVEL, WALL = 0.6, 0.9, 0.4
DRIVABLE = 0.85  # the same, on ground where a vehicle can stand
WALLED_SHARE = 0.2  # of its points on walls, from which a thing is built and not heaped
# Debris is so many times as rough as the ground was, and a heap of it so many metres deep.
DEBRIS_ROUGHNESS, DEBRIS_DEPTH = (0.85, 2.0), 0.25
# Melting snow bares so many times the relief, and is thinner than this share of its width.
BARED_RELIEF, SHEET_SHARE = 3.0, 0.04
UNTOLD_SHARE = 0.3  # of an event since the baseline, from which no step can have shown it


class Cause(StrEnum):
    FALL = "fall"
    DEPOSIT = "deposit"
    COVER = "cover"  # it came, and may be snow, a vehicle or plants
    CLEARED = "cleared"  # the like of those went, but it had been there from the first
    RETURN = "return"  # cover went, and the ground is as it was
    MOVEMENT = "movement"


def plain_cause(sudden: Sudden) -> Cause:
    """What it seems, when nothing more is known."""
    return Cause.FALL if sudden.event.volume < 0 else Cause.DEPOSIT


class Judged(NamedTuple):
    sudden: Sudden
    cause: Cause
    plots: Floats  # the share of each that it holds


@dataclass(frozen=True, eq=False)
class Scene:
    """Two scans that follow one another, in metres."""

    follower: Follower
    before: Tracks
    after: Tracks
    grounds: tuple[Floats, Floats]
    is_moving: Mask  # the plots of the patches

    def judge(self, events: list[Sudden]) -> list[Judged]:
        """Losses are judged first, for they are the sources of the gains."""
        judged: list[Judged] = []
        marked = self._marked([sudden.event for sudden in events])
        for sudden, event in sorted(zip(events, marked, strict=True), key=lambda e: e[1].volume):
            falls = [j.sudden.event for j in judged if j.cause is Cause.FALL]
            judged.append(self._judged(sudden, event, falls))
        return judged

    def untold_falls(self, since_baseline: list[Sudden], told: list[Judged]) -> Iterator[Judged]:
        """Those from ground that the earlier scan did not see, which no step can show."""
        is_told = sum((judged.plots for judged in told), np.zeros(len(self.is_moving))) > 0
        is_blind = ~self.before.is_followed & ~self.after.is_in(State.UNSEEN) & ~is_told
        for sudden in since_baseline if is_blind.any() else ():
            event, plots = sudden.event, self.plots_of(sudden.event)
            if event.volume > 0 or event.body or not plots.any():
                continue
            sunk = -self.after.gap - dots(self._steps, self.follower.plots.outward)
            # Where it has fallen before, only the depth since then is new.
            new = np.where(self.before.is_renewed, np.nan_to_num(sunk) / event.mean_depth, 1)
            share = float(np.average(is_blind * new.clip(0, 1), weights=plots))
            is_carried = self._share(
                plots, self.after.is_in(State.SAME) & (self._sizes > LEAST_STEP)
            )
            if share >= UNTOLD_SHARE and (is_carried < 1 / 2 or self._is_impossible(plots)):
                yield Judged(sudden.scaled(share), Cause.FALL, plots * is_blind)

    def plots_of(self, event: Event) -> Floats:
        places = self.follower.reference_of(self.before).centre + self.before.vector[:, None]
        reach = radius_of(event) + event.depth + 2 * self.follower.plots.radius
        shares = np.zeros(len(places))
        rows = np.flatnonzero(lengths(places.mean(axis=1) - event.centre) < reach)
        shares[rows] = _within(event, places[rows].reshape(-1, 3)).reshape(-1, SAMPLES).mean(axis=1)
        return shares

    @property
    def _steps(self) -> Floats:
        return np.asarray(self.after.vector - self.before.vector)

    @property
    def _sizes(self) -> Floats:
        return lengths(self._steps)

    def _marked(self, events: list[Event]) -> list[Event]:
        """With a `body` if the plots' steps close their gaps."""
        is_comparable = self.after.is_in(State.SAME) & (self.after.since == self.before.since)
        if not events or not (some := is_comparable & (self._sizes > LEAST_STEP)).any():
            return events
        starts = self.follower.reference_of(self.before).centre + self.before.vector[:, None]
        vectors = np.repeat(self._steps[some], SAMPLES, axis=0)
        ones = np.ones(len(vectors), np.intp)
        reach = REACH_RADII * float(np.median(self.follower.plots.radius[some]))
        moved = Vectors(starts[some].reshape(-1, 3), vectors, np.zeros(len(ones)), ones, reach)
        return explained_by([replace(event, body=None) for event in events], moved, self.grounds)

    def _judged(self, sudden: Sudden, event: Event, falls: list[Event]) -> Judged:
        plots, depth = self.plots_of(event), event.mean_depth
        earlier, later = (_points_of(event, ground) for ground in self.grounds)
        was, now = (self._height(points) for points in (earlier, later))
        fallen = -sum(f.volume for f in falls if f.centre[2] > event.centre[2] - radius_of(event))
        has_source = fallen > SOURCE_SHARE * event.volume > 0
        was_covered = self._share(plots, self.before.is_covered) > 1 / 2
        is_smoothed = self._share(plots, self.after.relief_ratio < cover.THINLY_SMOOTHED) > 1 / 2
        is_snowy = is_smoothed and self._share(plots, self.after.is_covered) > 1 / 2
        is_bare = self._share(plots, self.after.is_in(State.SAME)) > 1 / 2

        is_flush = (
            abs(now) < FLUSH_SHARE * depth and -np.sign(event.volume) * was > OVER_SHARE * depth
        )
        if is_flush or (was_covered and is_bare and not self._is_impossible(plots)):
            cause = Cause.RETURN
        elif (event.body and not is_snowy and self._may_have_moved(plots, has_source)) or (
            event.volume > 0 and not (is_snowy or has_source) and self._keeps_relief(event, plots)
        ):
            cause = Cause.MOVEMENT
        elif event.volume > 0:
            is_parked = self._way(plots)[1][2] > DRIVABLE and _is_walled(later)
            is_debris = not (is_snowy or is_parked) and _is_debris(
                event, earlier, later, has_source
            )
            cause = Cause.DEPOSIT if is_debris else Cause.COVER
        elif (now > 0 and was > OVER_SHARE * depth) or (is_snowy and depth < cover.DEEPEST_DENT):
            cause = Cause.RETURN  # some of the cover went
        elif self._was_no_ground(event, plots, earlier, later):
            cause = Cause.CLEARED
        else:
            cause = Cause.FALL
            if was_covered and was > 0 > now:
                sudden = sudden.scaled(now / (now - was))
        return Judged(sudden, cause, plots)

    def _height(self, points: Floats) -> float:
        """Over the ground as it was last known; NaN if it is not known there."""
        heights = self.follower.heights(self.before, points) if len(points) else points[:, 0]
        known = heights[np.isfinite(heights)]
        return float(known.mean()) if 2 * len(known) > len(points) else np.nan

    def _share(self, plots: Floats, some: Mask) -> float:
        return float(plots @ some / max(plots.sum(), 1e-9))

    def _way(self, plots: Floats) -> tuple[Floats, Floats]:
        """The unit vectors of their step, and out of their ground."""
        step, outward = (plots @ each for each in (self._steps, self.follower.plots.outward))
        return unit(step), unit(outward)

    def _is_impossible(self, plots: Floats) -> bool:
        """A scar can have the relief of the face that it lost."""
        way, outward = self._way(plots)
        is_deep = plots @ self._sizes > SUDDEN_DEPTH * plots.sum() / 2
        return bool(is_deep) and goes_into_hill(way, float(way @ outward), outward)

    def _keeps_relief(self, event: Event, plots: Floats) -> bool:
        """No cover does. A block that tilts is found again only in places, but that is enough."""
        is_lifted = dots(self._steps, self.follower.plots.outward) > OVER_SHARE * event.mean_depth
        found = (plots > 1 / 2) & is_lifted & self.after.is_in(State.SAME) & ~self.before.is_covered
        return bool(found.sum() >= cover.LEAST_PLOTS)

    def _may_have_moved(self, plots: Floats, has_source: bool) -> bool:
        way, outward = self._way(plots)
        has_just_changed = self.before.since == self.before.time
        if self._is_impossible(plots):
            return False
        if self._share(plots, self.is_moving | has_just_changed) > 1 / 2:
            return True
        if abs(way @ outward) < ACROSS and abs(way[2]) < UPRIGHT:
            return True
        if way @ outward > 0:
            return not (has_source and outward[2] > GENTLE)
        steps = self._steps[plots > 1 / 2]
        if len(steps) < cover.LEAST_PLOTS:
            return False
        middle = np.median(steps, axis=0)
        return bool(np.quantile(lengths(steps - middle), 2 / 3) < RIGID_SHARE * lengths(middle))

    def _was_no_ground(self, event: Event, plots: Floats, earlier: Floats, later: Floats) -> bool:
        """A vehicle on the level, or a sheet of snow, that was there when the watch began."""
        if self._share(plots, self.before.is_renewed) > 1 / 2 and event.normal[2] < GENTLE:
            return False
        if len(later) >= PLANE_POINTS and _is_walled(earlier):
            axis = np.linalg.eigh(np.cov(later.T))[1][:, 0]
            return bool(abs(axis[2]) > LEVEL and np.median(earlier[:, 2]) > np.median(later[:, 2]))
        is_sheet = event.mean_depth < SHEET_SHARE * np.sqrt(event.area) and event.normal[2] > GENTLE
        return bool(is_sheet and self._share(plots, self.after.relief_ratio > BARED_RELIEF) > 1 / 2)


def _is_debris(event: Event, earlier: Floats, later: Floats, has_source: bool) -> bool:
    if has_source:
        return True
    if min(len(earlier), len(later)) < SAMPLES or event.mean_depth < DEBRIS_DEPTH:
        return False
    was, now = (float(np.median(_planes_of(points).thickness)) for points in (earlier, later))
    return DEBRIS_ROUGHNESS[0] * was < now < DEBRIS_ROUGHNESS[1] * was


def _is_walled(points: Floats) -> bool:
    if len(points) < SAMPLES:
        return False
    return bool((np.abs(_planes_of(points).normal[:, 2]) < WALL).mean() > WALLED_SHARE)


def _planes_of(points: Floats) -> "_core.Planes":
    return _core.Index(points).planes(points, PLANE_POINTS)


def _within(event: Event, xyz: Floats) -> Mask:
    reach = np.abs((event.outline - event.centre) @ event.normal).max() + event.depth
    is_near: Mask = np.abs((xyz - event.centre) @ event.normal) < reach + DEPTH_MARGIN
    return holds(event, xyz) & is_near


def _points_of(event: Event, ground: Floats) -> Floats:
    reach = radius_of(event) + event.depth + DEPTH_MARGIN
    near = taken(
        ground, rows_where(lambda xyz: np.abs(xyz[:, 0] - event.centre[0]) < reach, ground)
    )
    near = near[lengths(near - event.centre) < reach]
    return np.ascontiguousarray(near[_within(event, near)])
