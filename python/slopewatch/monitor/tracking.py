"""Keeps each scan's tracks: makes them, mends them after a fall, and reads them back."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..alignment.survey import Survey
from ..model.arrays import Floats, Mask
from .causes import Cause, Judged, Scene, plain_cause
from .comparisons import SinceBaseline, Step
from .epochs import Epochs
from .plots import cover
from .plots.following import Field, Follower
from .plots.shifts import shift_across, with_slack
from .plots.tracks import State, Tracks, tracks_bytes, tracks_from
from .store.records import Scan

# A trend is read from the newest scans, and from so many more that are spread over the rest.
NEWEST_SCANS, OLDER_SCANS = 24, 24
HELD_SHARE = 0.3  # of a plot, from which an event is taken to hold it
LEAST_HINT_AREA = 1.0  # square metres of an event that may be a patch
RESURFACING = Cause.FALL, Cause.DEPOSIT, Cause.CLEARED


class Followed(NamedTuple):
    """A scan's tracks, and what its step showed."""

    tracks: Tracks
    events: list[Judged]
    hints: list[Mask]  # where a comparison found change that may be movement
    fallen: Mask
    carried: Mask  # where the step's sudden change was ground that moved
    altered: Mask  # where the ground has just lost its relief, and no event or cover says why


def spread_over(scans: list[Scan]) -> list[Scan]:
    older, newest = scans[:-NEWEST_SCANS], scans[-NEWEST_SCANS:]
    rows = np.linspace(0, len(older) - 1, min(len(older), OLDER_SCANS)).round().astype(int)
    return [*(older[row] for row in rows), *newest]


class Tracker:
    def __init__(self, follower: Follower, epochs: Epochs, baseline: Scan) -> None:
        self._follower, self._epochs, self._baseline = follower, epochs, baseline
        self.plots = follower.plots

    def of(self, scan: Scan) -> Tracks | None:
        if scan.digest == self._baseline.digest:
            return self._follower.first(scan.time)
        return self._epochs.tracks(scan, lambda data: tracks_from(data, self.plots))

    def history(self, scans: list[Scan]) -> list[Tracks]:
        """Without their references, which are large and which no trend needs."""
        kept = filter(None, map(self.of, spread_over(scans)))
        return [replace(tracks, renewed=tracks.renewed[np.empty(0, np.intp)]) for tracks in kept]

    def catch_up(self, scans: list[Scan], patches: list[Mask]) -> None:
        """Makes the tracks that are missing from the end of a series, from the scans' ground."""
        missing: list[Scan] = []
        for scan in reversed(spread_over(scans)):
            if self.of(scan):
                break
            missing.insert(0, scan)
        for scan in filter(self._epochs.has_ground, missing):
            before, aligned = self._before(scan, scans), self._epochs.aligned(scan, self._baseline)
            field, is_moving = Field.at(self.plots, None), self.plots.any_of(patches)
            tracks = self._follower.follow(before, scan.time, aligned, field, is_moving)
            # Its step was judged long ago, so whatever no longer matches is taken for the ground.
            unmatched = self.plots.widened(tracks.is_in(State.REPLACED, State.COVERED))
            unmatched &= ~tracks.is_in(State.VEILED) & ~is_moving
            self._keep(scan, self._mended(before, tracks, unmatched, patches, aligned))

    def follow(
        self,
        scan: Scan,
        aligned: Survey,
        total: SinceBaseline,
        step: Step | None,
        earlier: list[Scan],
        patches: list[Mask],
    ) -> Followed:
        """Writes its tracks. `step` leads up to it from the last of the `earlier` scans."""
        before, is_moving = self._before(scan, earlier), self.plots.any_of(patches)
        tracks = self._follower.follow(before, scan.time, aligned, total.field, is_moving)
        grounds = step.grounds if step else (aligned.even.xyz,) * 2
        scene = Scene(self._follower, before, tracks, grounds, is_moving)
        events = self.judge(step, patches, tracks) if step else []
        if scan.time > self._baseline.time:
            events += scene.untold_falls(total.sudden, events)

        def held_by(*causes: Cause, least: float = 0) -> Mask:
            return self.plots.any_of([e.plots > least for e in events if e.cause in causes])

        is_covered = held_by(Cause.COVER, least=HELD_SHARE)
        tracks = replace(
            tracks,
            state=np.where(is_covered, State.VEILED, tracks.state).astype(np.uint8),
            equations=tracks.equations.scaled(~is_covered),
            vector=np.where(is_covered[:, None], before.vector, tracks.vector),
        )
        resurfaced = held_by(*RESURFACING)
        # A scar tapers off beyond its outline.
        is_rim = self.plots.share_around(held_by(*RESURFACING, least=HELD_SHARE)) > 1 / 5
        resurfaced |= is_rim & ~(is_moving & tracks.is_in(State.SAME))
        resurfaced |= tracks.is_in(State.REPLACED) & before.is_in(State.REPLACED)
        kept = self._mended(before, tracks, resurfaced & ~is_covered, patches, aligned)
        self._keep(scan, kept)

        shares = [scene.plots_of(e) for e in total.gradual if e.area >= LEAST_HINT_AREA]
        shares += [judged.plots for judged in events if judged.cause is Cause.MOVEMENT]
        near_cover = self.plots.widened(kept.is_in(State.VEILED) | before.is_covered)
        altered = kept.is_in(State.CHANGED, State.REPLACED, State.COVERED) & ~near_cover
        altered &= before.is_in(State.SAME) & self._follower.is_firm(before)
        hints = [some for share in shares if (some := share > HELD_SHARE).any()]
        return Followed(
            kept,
            events,
            hints,
            held_by(Cause.FALL, least=HELD_SHARE),
            held_by(Cause.MOVEMENT),
            altered,
        )

    def judge(self, step: Step, patches: list[Mask], after: Tracks | None = None) -> list[Judged]:
        before, after = self.of(step.earlier), after or self.of(step.later)
        if before is None or after is None or step.later.time <= self._baseline.time:
            # Nothing is known of the ground before the baseline, so an event is what it seems.
            nowhere = np.zeros(len(self.plots))
            return [Judged(sudden, plain_cause(sudden), nowhere) for sudden in step.events]
        scene = Scene(self._follower, before, after, step.grounds, self.plots.any_of(patches))
        return scene.judge(step.events)

    def trial(self, scan: Scan, aligned: Survey, field: Field) -> Tracks:
        """Straight from the baseline, and not kept."""
        first, nowhere = self._follower.first(self._baseline.time), self.plots.any_of([])
        return self._follower.follow(first, scan.time, aligned, field, nowhere)

    def _before(self, scan: Scan, scans: list[Scan]) -> Tracks:
        since = (
            other for other in reversed(scans) if self._baseline.order < other.order < scan.order
        )
        return next(filter(None, map(self.of, since)), self._follower.first(self._baseline.time))

    def _mended(
        self,
        before: Tracks,
        tracks: Tracks,
        resurfaced: Mask,
        patches: list[Mask],
        aligned: Survey,
    ) -> Tracks:
        """New ground gets a new reference, and keeps the movement of the body that it is on."""
        is_lost = tracks.is_in(State.REPLACED, State.COVERED)
        broken = is_lost & self.plots.any_of(patches) & ~resurfaced
        moved: Floats = (
            before.vector
            + broken[:, None] * np.nan_to_num(tracks.gap)[:, None] * self.plots.outward
        )
        earlier = before.since_baseline
        for patch in patches:
            if not (lost := patch & (resurfaced | broken) & before.is_followed).any():
                continue
            went = self._agreed(before, lost)
            # A patch's outline takes in some ground that stood still.
            rest = patch & tracks.is_in(State.SAME) & ~resurfaced & ~broken
            rest &= earlier.less(went / 2).pull @ went > 0
            if rest.sum() >= cover.LEAST_PLOTS:
                went += self._agreed(tracks, rest) - self._agreed(before, rest)
            else:
                lost &= resurfaced
            for scar in self.plots.pieces_of(resurfaced):
                lost |= scar & (2 * patch[scar].sum() > scar.sum())
            moved[lost] = went - before.offset[lost]
        return self._follower.renew(tracks, resurfaced | broken, moved, aligned)

    def _agreed(self, tracks: Tracks, some: Mask) -> Floats:
        """How far most of some plots have come.

        Flat ground that sinks unevenly would seem to have slid far from where it was found.
        """
        own, outward = tracks.since_baseline[some].evened(), self.plots.outward[some]
        found = np.median((tracks.vector + tracks.offset)[some], axis=0)
        solved = with_slack(own, outward).agreed().vector
        if np.linalg.norm(solved - found) > self.plots.spacing:
            return found + shift_across(*own.less(found).across(outward), outward).vector
        return solved

    def _keep(self, scan: Scan, tracks: Tracks) -> None:
        self._epochs.keep_tracks(scan, tracks_bytes(tracks, self.plots))
