"""Makes a scan's tracks from those of the scan before it. In metres."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ... import _core
from ...alignment.survey import Survey
from ...model.arrays import Floats, Mask, Rows
from ...motion.calibration import radius_of
from ...motion.field import Movement
from ...points.searching import Index
from . import cover
from .equations import Equations, dots, lengths, outer
from .gaps import Planes, gaps_between
from .layout import SAMPLES, Plots
from .matching import Match, matched, rises
from .sounding import sounded
from .tracks import BASELINE, State, Tracks

# A surface that is further from where its plot was, and further than so many sigmas, is another.
SUDDEN_DEPTH, SUDDEN_SIGMAS = 0.05, 4
FIRM_THICKNESS = 1.5  # times that of the usual plot
HASTES = 1, 2.5  # times its last velocity, at which a plot is sought
USUAL_MISFIT = 0.25  # between two scans of one ground, which a reference cannot show by itself
# The vectors of `ddem`: sigmas in their error, and the plots that share one of their windows.
ERROR_SIGMAS, PLOTS_PER_WINDOW = 2.8, 4


class Field(NamedTuple):
    """What the comparison with the baseline found at each plot."""

    vector: Floats  # NaN where there is none
    error: Floats
    body: Rows  # or 0

    @classmethod
    def at(cls, plots: Plots, movement: Movement | None) -> Self:
        if movement is None:
            unknown = np.full((len(plots), 3), np.nan)
            return cls(unknown, unknown[:, 0], np.zeros(len(plots), np.intp))
        motion = movement.held().motion
        rows = _core.Index(motion.xyz).nearest(plots.centre).row
        vector = np.where(motion.significant[rows, None], motion.displacement[rows], np.nan)
        return cls(
            vector.astype(float),
            motion.error[rows].astype(float),
            motion.body[rows].astype(np.intp),
        )


class Follower:
    def __init__(self, plots: Plots, baseline: Survey) -> None:
        self.plots = plots
        self._first = self.ground_of(baseline)
        self._planes = Planes.near(self._first, plots.samples)
        self._unmoved = self._as_reference(self._planes, self._first)

    def ground_of(self, survey: Survey) -> Index:
        return survey.index_of(survey.spaced(self.plots.spacing))

    def first(self, time: float) -> Tracks:
        """The baseline's own."""
        count = len(self.plots)
        vectors, ones = np.zeros((count, 3)), np.ones(count)
        return Tracks(
            time=time,
            equations=self._unmoved,
            state=np.full(count, State.SAME, np.uint8),
            vector=vectors,
            velocity=vectors,
            gap=0 * ones,
            rise=0 * ones,
            relief_ratio=ones,
            thickness_ratio=ones,
            since=BASELINE * ones,
            offset=vectors,
            renewed=self._planes[np.zeros(count, bool)],
        )

    def reference_of(self, tracks: Tracks) -> Planes:
        return self._planes.with_rows(tracks.is_renewed, tracks.renewed)

    def is_firm(self, tracks: Tracks) -> Mask:
        """Where the relief is the same from scan to scan, as that of plants and rubble is not."""
        thickness = np.median(self.reference_of(tracks).thickness, axis=1)
        return np.asarray(thickness < FIRM_THICKNESS * np.median(thickness))

    def heights(self, tracks: Tracks, xyz: Floats) -> Floats:
        """How far points stand over the ground as `tracks` last knew it; NaN where they did not."""
        own = self.reference_of(tracks)
        places = (own.centre + tracks.vector[:, None]).reshape(-1, 3)
        rows = _core.Index(places).nearest(xyz).row
        plot = rows // SAMPLES
        # The samples may be only a few of the baseline's points, so its own planes are nearer.
        first = Planes.near(self._first, (xyz - tracks.vector[plot])[None])[0]
        is_renewed = tracks.is_renewed[plot, None]
        offsets = xyz - np.where(is_renewed, places[rows], first.centre + tracks.vector[plot])
        normals = np.where(is_renewed, own.normal.reshape(-1, 3)[rows], first.normal)
        heights = dots(offsets, normals) * np.sign(dots(normals, self.plots.outward[plot]))
        is_over = lengths(offsets) < 2 * np.maximum(np.abs(heights), self.plots.radius[plot] / 2)
        return np.where(is_over, heights, np.nan)

    def follow(
        self, before: Tracks, time: float, scan: Survey, field: Field, is_moving: Mask
    ) -> Tracks:
        """`scan` is aligned, and the plots of patches are `is_moving`."""
        plots, own, ground = self.plots, self.reference_of(before), self.ground_of(scan)
        field = field._replace(vector=np.where(before.is_renewed[:, None], np.nan, field.vector))
        seconds = time - before.time
        onward = [before.vector + haste * seconds * before.velocity for haste in HASTES]
        match = matched(
            plots, own, ground, before.vector, [0 * before.vector, field.vector, *onward]
        )
        is_same, shifts = match.is_same(before.vector), match.shifts()

        gap = np.where(match.is_seen, dots(shifts - before.vector, plots.outward), np.nan)
        if len(rows := np.flatnonzero(~match.is_seen)):
            places = own.centre[rows] + before.vector[rows, None]
            gap[rows] = sounded(plots, rows, places, ground, self._first)
        weights = match.equations.across(plots.outward)[1]
        is_near = np.abs(gap) < np.maximum(SUDDEN_DEPTH, SUDDEN_SIGMAS / np.sqrt(weights))
        is_changed = match.is_seen & ~is_same & is_near
        across = before.vector + np.nan_to_num(gap)[:, None] * plots.outward
        only_across = weights[:, None, None] * outer(plots.outward, plots.outward)
        equations = match.equations.where(is_changed, Equations.stating(across, only_across))
        vector = np.where(is_same[:, None], match.clear_shifts(), across)

        is_borrowed = _is_better_known(match, is_same, field)
        equations = equations.where(is_borrowed, _equations_of(field, is_borrowed))
        vector[is_borrowed] = field.vector[is_borrowed]
        is_same = is_same | is_borrowed

        relief, thickness = self._ratios(match, scan)
        heights = gap + dots(before.vector, plots.outward)
        moved = np.where(is_moving, lengths(vector), np.abs(heights))
        is_unlike = cover.overgrown(thickness, np.median(own.thickness, axis=1), moved)
        is_unlike |= cover.smoothed(plots, relief)
        is_covered = cover.covered(plots, heights, is_unlike & ~is_borrowed)
        is_covered |= before.is_in(State.VEILED) & ~is_same & (gap > 0)
        state = np.select(
            [is_covered, is_same, is_changed, gap > 0, gap < 0],
            [State.VEILED, State.SAME, State.CHANGED, State.COVERED, State.REPLACED],
            State.UNSEEN,
        ).astype(np.uint8)
        is_followed = np.isin(state, [State.SAME, State.CHANGED])
        vector = np.where(is_followed[:, None], vector, before.vector)
        return replace(
            before,
            time=time,
            equations=equations.scaled(is_followed),
            state=state,
            vector=vector,
            velocity=(vector - before.vector) / (seconds or np.inf),
            gap=gap - dots(vector - before.vector, plots.outward),
            rise=rises(match, own, ground),
            relief_ratio=relief,
            thickness_ratio=thickness,
        )

    def renew(self, tracks: Tracks, some: Mask, moved: Floats, scan: Survey) -> Tracks:
        """Makes the scan the reference of some plots, which have `moved` so far from the last."""
        if not (some := some & ~tracks.is_in(State.UNSEEN)).any():
            return tracks
        own, ground = self.reference_of(tracks), self.ground_of(scan)
        found = (tracks.vector + tracks.gap[:, None] * self.plots.outward)[some]
        planes = Planes.near(ground, own.centre[some] + found[:, None])
        since = np.where(some, tracks.time, tracks.since)
        return replace(
            tracks,
            equations=tracks.equations.with_rows(some, self._as_reference(planes, ground)),
            state=np.where(some, State.SAME, tracks.state).astype(np.uint8),
            vector=tracks.vector * ~some[:, None],
            velocity=tracks.velocity * ~some[:, None],
            gap=np.where(some, 0, tracks.gap),
            rise=np.where(some, 0, tracks.rise),
            since=since,
            offset=tracks.offset + moved * some[:, None],
            renewed=own.with_rows(some, planes)[since != BASELINE],
        )

    def _as_reference(self, planes: Planes, ground: Index) -> Equations:
        still = np.zeros((len(planes.centre), 3))
        gaps = gaps_between(planes, ground, still, float(np.median(self._planes.thickness)))
        return Match(replace(gaps, pull=still), USUAL_MISFIT, self.plots).equations

    def _ratios(self, match: Match, scan: Survey) -> tuple[Floats, Floats]:
        relief, thickness = (
            cover.ratio_around(self.plots, ratios, match.is_seen)
            for ratios in (match.gaps.relief_ratio, match.gaps.thickness_ratio)
        )
        coarsening = scan.spacing / self.plots.spacing
        return cover.relative_relief(relief, coarsening), cover.relative_thickness(thickness)


def _is_better_known(match: Match, is_same: Mask, field: Field) -> Mask:
    """A body is also followed by its texture, or by the trees on it."""
    own = match.equations.pooled(match.plots.linked(match.alike)).solved()
    is_poorer = ~is_same | (own.directions < 3) | (radius_of(own.covariance) > field.error)
    is_known = (field.body > 0) & np.isfinite(field.error) & np.isfinite(lengths(field.vector))
    return np.asarray(is_known & is_poorer)


def _equations_of(field: Field, some: Mask) -> Equations:
    weights = np.where(some, (ERROR_SIGMAS / field.error) ** 2 / PLOTS_PER_WINDOW, 0)
    return Equations.stating(np.nan_to_num(field.vector), weights[:, None, None] * np.eye(3))
