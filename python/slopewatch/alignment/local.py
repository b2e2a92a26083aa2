"""The fit from a start that is close: local planes are matched, from coarse to fine."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats, Mask, Rows
from ..model.frames import transform
from ..model.paging import at_most
from ..model.statistics import nmad
from .blocks import Blocks, simplest_bends, stable_blocks
from .matching import Choice, Level, Misfits, Samples
from .pose import NUMBERS, RIGID, Pose, Scene
from .solving import System
from .survey import Survey, shared_spacing

MOST_SAMPLES, FEW_SAMPLES, LEAST_SAMPLES = 32_000, 6_000, 30
MOST_STEPS, MOST_MODELS = 25, 4
LEAST_OVERLAP = 0.1  # of the ground that was sampled, or of the smaller epoch's
# The coarse pass has so many points across the scene, and is made if they are so many times
# further apart than those of the fine pass.
COARSE_ACROSS, LEAST_COARSENING = 80, 2.5
# The stable ground is chosen again until so many steps were under so many times the scatter.
JUDGED_STEPS, SMALL_SCATTERS = 4, 2
# The fit has settled when a step is under this share of the scatter, or under so many metres.
SETTLED_SHARE, SETTLED_METRES = 0.05, 2e-5
# Aligned ground scatters by at most so many times its roughness, and so many metres more.
ALLOWED_ROUGHNESSES, ALLOWED_METRES = 1.5, 0.005
# A warp is kept only if it fits this share of the sampled ground. Less may be a bowl's floor.
WARP_SHARE = 0.65


class NoMatchError(Exception):
    """Too little of one ground lies on the other. Its text says how much."""


@dataclass(frozen=True, eq=False)
class Settled:
    """A pose that further steps would not change, and the ground that it fits."""

    pose: Pose
    samples: Samples
    misfits: Misfits
    blocks: Blocks
    stable: Mask  # of the blocks
    system: System
    last_step: float

    @cached_property
    def is_used(self) -> Mask:
        """Of the samples, by block."""
        return self.misfits.among(self.stable)

    @property
    def ground(self) -> Floats:
        """The stable samples, in the moving epoch's own coordinates."""
        return self.samples.xyz[self.is_used.ravel()]

    @property
    def share(self) -> float:
        """The stable share of the sampled ground that both epochs saw."""
        return float(self.is_used.sum() / self.misfits.is_matched.sum())

    @property
    def size(self) -> float:
        """Of the stable ground, in points at the spacing."""
        return float(self.is_used.sum() * self.samples.stride)

    @property
    def extent(self) -> float:
        """The stable share of all the smaller epoch's ground."""
        return self.size / self.samples.level.smaller_count

    @property
    def is_determined(self) -> bool:
        return bool(self.system.free.shape[1] == RIGID)

    def across(self, travel: Floats) -> float:
        """The RMS of a vector at each place of `ground`, along the normals there."""
        normals = self.misfits.normals[self.is_used.ravel()]
        return float(np.sqrt(((travel * normals).sum(axis=1) ** 2).mean()))

    @cached_property
    def likeness(self) -> float:
        """From -1 to 1: how alike the two epochs' fine relief is on the stable ground."""
        return float(np.median(self.misfits.likenesses[self.is_used.any(axis=1)]))

    @cached_property
    def allowed(self) -> float:
        """The scatter that the stable ground's roughness explains, in metres."""
        roughness = float(np.median(self.misfits.roughness[self.is_used]))
        return ALLOWED_ROUGHNESSES * roughness + ALLOWED_METRES

    @property
    def looseness(self) -> float:
        """Over 1, the grounds are further apart than their roughness explains."""
        if not self.system.free.size:
            return np.inf
        return max(self.system.scatter, self.last_step) / self.allowed

    @cached_property
    def error(self) -> float:
        """One sigma of the gaps that are left over whole blocks, in metres."""
        return nmad(self.misfits.medians(self.misfits.gaps)[self.is_used.any(axis=1)])


def travel_of(mover: Settled, stable: Settled) -> Floats:
    """How each of a part's places moved, if the other stood still."""
    return stable.pose.placement.put(mover.ground) - mover.pose.placement.put(mover.ground)


class Start(NamedTuple):
    pose: Pose
    is_given: bool  # by the epoch's coordinates, which are kept where the surface cannot do better


class Pair:
    """Two grounds to be fitted together."""

    def __init__(self, reference: Survey, moving: Survey) -> None:
        self.reference, self.moving = reference, moving
        self.spacing = shared_spacing(reference, moving)
        self.is_georeferenced = reference.states_crs and moving.states_crs
        self._coarse: dict[float, Level] = {}

    @cached_property
    def fine(self) -> Level:
        return Level(self.reference, self.moving, self.spacing)

    @cached_property
    def sketches(self) -> tuple[Floats, Floats]:
        """A few points from all over each ground."""
        return at_most(self.reference.even.xyz, FEW_SAMPLES), at_most(
            self.moving.even.xyz, FEW_SAMPLES
        )

    def start_at(self, rigid: Floats, is_given: bool = True) -> Start:
        fixed, loose = self.sketches
        return Start(Pose(Scene.of(fixed, transform(rigid, loose)), rigid), is_given)

    def roughly(
        self,
        start: Start,
        choice: Choice | None = None,
        may_warp: bool = True,
        most: int = FEW_SAMPLES,
    ) -> Settled:
        """A fit on few samples, which is enough to judge a start."""
        pose = start.pose
        relief = min(np.ptp(s.bounds, axis=0)[2] for s in (self.reference, self.moving))
        spacing = float(f"{max(*2 * pose.scene.flat.half_sizes, relief) / COARSE_ACROSS:.1g}")
        if spacing > LEAST_COARSENING * self.spacing:
            if spacing not in self._coarse:
                self._coarse[spacing] = Level(self.reference, self.moving, spacing)
            with suppress(NoMatchError):  # this only widens the reach, and the fine pass decides
                pose = fit(self._coarse[spacing].samples(most, choice), pose, may_warp).pose
        return held(fit(self.fine.samples(most, choice), pose, may_warp), start)

    def finely(
        self, rough: Settled, start: Start, choice: Choice | None, may_warp: bool
    ) -> Settled:
        return held(fit(self.fine.samples(MOST_SAMPLES, choice), rough.pose, may_warp), start)


def fit(samples: Samples, pose: Pose, may_warp: bool) -> Settled:
    """The model is judged on the ground that the last one left stable, until it stays the same."""
    first = pose
    found = settle(samples, pose, pose.bent)
    for _ in range(MOST_MODELS):
        pose, blocks = found.pose, Blocks.of(found.misfits, found.misfits.levers(NUMBERS))
        bends = simplest_bends(blocks, found.stable, pose, may_warp)
        if np.array_equal(bends, pose.bent):
            break
        kept = np.where(np.isin(np.arange(NUMBERS), bends), pose.bends, 0)
        found = settle(samples, replace(pose, bends=kept), bends)
    if found.pose.placement.warp and found.share < WARP_SHARE:
        return fit(samples, Pose(first.scene, first.rigid), may_warp=False)
    return found


def held(found: Settled, start: Start) -> Settled:
    """Takes back what slid along the directions that the surface does not fix."""
    if not start.is_given:
        return found
    step = found.pose.step_from(start.pose)
    free = found.system.well_determined(step)
    if free.shape[1] == RIGID:
        return found
    if not free.size:
        return replace(found, system=replace(found.system, free=free))
    rigid = start.pose.stepped(free @ (free.T @ step)).rigid
    return settle(found.samples, replace(found.pose, rigid=rigid), found.pose.bent, free)


def settle(samples: Samples, pose: Pose, bends: Rows, free: Floats | None = None) -> Settled:
    if len(samples.xyz) < LEAST_SAMPLES:
        raise NoMatchError(f"there are only {len(samples.xyz)} places to match")
    sampled = min(len(samples.xyz), samples.level.smaller_count / samples.stride)
    small_steps = 0
    for _ in range(MOST_STEPS):
        misfits = samples.misfits(pose)
        levers, matched = misfits.levers(max([RIGID, *bends + 1])), int(misfits.is_matched.sum())
        # Late on the set stays as it is, or a block on its margin could go in and out for ever.
        if small_steps < JUDGED_STEPS:
            blocks = Blocks.of(misfits, levers).with_only(bends, pose)
            stable = stable_blocks(blocks)
        if misfits.among(stable).sum() < LEAST_SAMPLES or matched < LEAST_OVERLAP * sampled:
            raise NoMatchError(f"only {matched / sampled:.0%} of the ground matches")
        system = System.of(misfits, levers, stable, bends, free)
        step = system.step()
        pose, moved = pose.stepped(step), float(np.linalg.norm(step))
        small_steps += moved < SMALL_SCATTERS * system.scatter
        if moved < max(SETTLED_SHARE * system.scatter, SETTLED_METRES):
            break
    return Settled(pose, samples, misfits, blocks, stable, system, system.across(step))
