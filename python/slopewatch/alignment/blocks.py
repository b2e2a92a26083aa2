"""Finds the blocks of ground that one motion fits, and the simplest model of that motion.

Judging whole blocks finds a slide that moved too little to stand out in any one point.
"""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np

from ..model.arrays import Floats, Mask, Rows
from ..model.statistics import MAD_SIGMAS
from .matching import Misfits
from .pose import NUMBERS, RIGID, SCALE, STRETCH, WARP, Pose

# Samples that make a block worth judging, and blocks that make a vote worth taking.
LEAST_SAMPLES, LEAST_BLOCKS = 12, 8
# Blocks to a group, unless that leaves fewer groups than the second figure.
GROUP_BLOCKS, LEAST_GROUPS = 6, 20
# The stable ground is grown from the share of the blocks that fit each other best. A few
# would fit by chance, so it takes so many, or else a majority.
CORE_SHARE, LEAST_CORE, MAJORITY = 0.3, 30, 0.55
# Sets of blocks to start from: regions as large as the core, and random handfuls.
REGION_STARTS, RANDOM_STARTS, HANDFUL = 16, 40, 5
INCUMBENCY = 2.5  # times less misfit that a core needs, to unseat the present one
TRIMMING_ROUNDS, GROWING_ROUNDS = 4, 12
# A block or a group agrees if its misfit is within so many times the median of those that do.
BLOCK_EXCESS, GROUP_EXCESS = 6, 5
# A block's variance counts as its own plus that which this share of the blocks is under, or smooth
# ones would be held to a standard that no two surveys meet. Beyond so many times that it counts as
# misfit, or ground that matches nothing would pass for noisy.
SMOOTH_SHARE, MOST_VARIANCES = 0.25, 6
LEAST_VARIANCE, LEAST_EXCESS = 1e-3, 1.0  # for surveys with no noise at all
PLAIN_MISS = 0.15  # of a block's variance; surveys of unchanged ground often differ by less
CAUCHY_WIDTH = 4  # standard deviations, at which a sample has half its weight in a block
# A direction counts as constrained if the surface leans into it by about a degree or more.
LEAST_CONSTRAINT = 0.015**2
RIDGE = 1e-9  # of its weight, which keeps a system solvable that fixes nothing

# Each model is a choice of sizing and one of warp: none, a dome, one off centre, or a skewed one.
SIZINGS = ((), (SCALE,), (STRETCH,), (SCALE, STRETCH))
WARP_TERMS = (0, 3, 5, NUMBERS - WARP)
# Each further number must divide the squared misfit of so large a share of the blocks by this.
LEAST_GAIN, JUDGED_SHARE = 1.25, 0.9
MOST_BEND = 0.05  # of the scene's radius; more is another slope, and no survey's error


@dataclass(frozen=True, eq=False)
class Blocks:
    """The normal equations of each block that has enough matches, in units of its own scatter."""

    is_present: Mask
    normal: Floats
    right: Floats
    own_gain: Floats  # by how much the block's own best rigid motion lowers its squared gaps
    # How much more its pieces gain, each with a motion of its own. No motion of the whole scene
    # changes that, so it shows the misfit that noise alone would give.
    noise: Floats
    samples: Floats  # how many it has

    @classmethod
    def of(cls, misfits: Misfits, levers: Floats) -> Self:
        is_present = misfits.is_matched.sum(axis=1) >= LEAST_SAMPLES
        odd = np.abs(misfits.gaps - misfits.medians(misfits.gaps)[:, None])
        widths = CAUCHY_WIDTH * MAD_SIGMAS * misfits.medians(odd)[:, None] + 1e-6
        weights, gaps = misfits.weights / (1 + (odd / widths) ** 2), misfits.gaps
        is_first = misfits.is_matched.cumsum(axis=1) <= misfits.is_matched.sum(axis=1)[:, None] / 2
        normal, right = (part[is_present] for part in equations(levers, weights, gaps))
        half = [p[is_present] for p in equations(levers[..., :RIGID], weights * is_first, gaps)]
        other = normal[:, :RIGID, :RIGID] - half[0], right[:, :RIGID] - half[1]
        gain, samples = _gain(normal, right), misfits.is_matched.sum(axis=1)[is_present] * 1.0
        noise = _gain(*half) + _gain(*other) - gain
        variance = ((weights * gaps**2).sum(axis=1)[is_present] - gain) / (samples - RIGID)
        smooth = (np.quantile(variance, SMOOTH_SHARE) if len(variance) else 0) + LEAST_VARIANCE
        unit = np.minimum(variance + smooth, MOST_VARIANCES * smooth)
        gain += samples * np.maximum(variance - unit, 0)
        normal, right = normal / unit[:, None, None], right / unit[:, None]
        return cls(is_present, normal, right, gain / unit, noise / unit, samples)

    def in_groups(self, some: Mask) -> tuple[Self, Rows]:
        """Runs of some of the present blocks, each as one; and each such block's group."""
        count = int(some.sum())
        groups = np.arange(count) * max(count // GROUP_BLOCKS, min(count, LEAST_GROUPS)) // count
        firsts, sizes = np.flatnonzero(np.diff(groups, prepend=-1)), np.bincount(groups)
        normal, right, gains, noise, samples = (
            np.add.reduceat(values[some], firsts)
            for values in (self.normal, self.right, self.own_gain, self.noise, self.samples)
        )
        gain = _gain(normal, right)
        noise = np.where(sizes > 1, (gains - gain) / np.maximum(sizes - 1, 1), noise)
        return type(self)(np.ones(len(firsts), bool), normal, right, gain, noise, samples), groups

    def with_only(self, bends: Rows, pose: Pose) -> Self:
        """The equations for the rigid numbers and `bends`, with the pose's other bends undone."""
        undone = -pose.bends[: self.right.shape[1]]
        undone[bends] = 0
        kept, pulled = np.r_[:RIGID, bends], self.normal @ undone
        own_gain = self.own_gain + (pulled - 2 * self.right) @ undone
        normal, right = self.normal[:, kept[:, None], kept], (self.right - pulled)[:, kept]
        return replace(self, normal=normal, right=right, own_gain=own_gain)

    def steps(self, chosen: Mask) -> Floats:
        """For each row of `chosen`, the step that best fits those blocks."""
        ridge = LEAST_CONSTRAINT * _weights(self.normal).mean() * np.eye(self.right.shape[1])
        normal = np.tensordot(chosen, self.normal, 1) + ridge
        return np.linalg.solve(normal, (chosen @ self.right)[..., None])[..., 0]

    def excess(self, chosen: Mask) -> Floats:
        """How much worse each row's step fits each block than the block's own does."""
        steps = self.steps(chosen)
        products = (steps[:, :, None] * steps[:, None, :]).reshape(len(steps), -1)
        squares = products @ self.normal.reshape(len(self.normal), -1).T - 2 * steps @ self.right.T
        return np.asarray(np.maximum(squares + self.own_gain, 0))

    def quiet(self, some: Mask) -> float:
        """The excess that noise alone gives these blocks."""
        return max(float(np.median(self.noise[some])), LEAST_EXCESS)

    def spread(self, values: Mask) -> Mask:
        """From the blocks that are present to all of them."""
        everywhere = np.zeros(len(self.is_present), bool)
        everywhere[self.is_present] = values
        return everywhere


def equations(levers: Floats, weights: Floats, gaps: Floats) -> tuple[Floats, Floats]:
    """Each block's normal matrix and right-hand side."""
    weighted = (levers * weights[..., None]).transpose(0, 2, 1)
    return weighted @ levers, (weighted @ gaps[..., None])[..., 0]


def _gain(normal: Floats, right: Floats) -> Floats:
    ridge = RIDGE * _weights(normal)[:, None, None] * np.eye(RIGID)
    own = np.linalg.solve(normal[:, :RIGID, :RIGID] + ridge, right[:, :RIGID, None])[..., 0]
    return np.asarray((right[:, :RIGID] * own).sum(axis=1))


def _weights(normal: Floats) -> Floats:
    """The sum of each block's, since the levers of the three shifts make a unit vector."""
    return np.asarray(np.trace(normal[:, 3:RIGID, 3:RIGID], axis1=1, axis2=2))


def stable_blocks(blocks: Blocks) -> Mask:
    """Single blocks follow the edge of a slide, and groups of the rest show a fainter one."""
    if len(blocks.normal) < LEAST_BLOCKS:
        return np.ones(len(blocks.is_present), bool)
    agreeing = _agreeing(blocks, BLOCK_EXCESS)
    if agreeing.sum() >= 2 * LEAST_GROUPS:
        groups, members = blocks.in_groups(agreeing)
        agreeing[agreeing.copy()] = _agreeing(groups, GROUP_EXCESS)[members]
    return blocks.spread(agreeing)


def _agreeing(blocks: Blocks, times: float) -> Mask:
    """A core by least trimmed squares, and then all that agree with it."""
    count = len(blocks.normal)
    kept = math.ceil(max(CORE_SHARE * count, min(MAJORITY * count, LEAST_CORE)))
    # Blocks are numbered along a Z curve, so a run of them is a region.
    firsts = np.arange(0, count, count // REGION_STARTS + 1)
    runs = (np.arange(count) - firsts[:, None]) % count < kept
    few = np.random.default_rng(0).random((RANDOM_STARTS, count)).argsort(axis=1) < HANDFUL
    # The first start is the pose as it stands. Were it not favoured, two parts could take turns.
    cores, misfits = _trimmed(blocks, np.vstack([np.zeros(count, bool), runs, few]), kept)
    misfits[0] /= INCUMBENCY
    agreeing = cores[np.argmin(misfits)]
    for _ in range(GROWING_ROUNDS):
        errors = blocks.excess(agreeing[None])[0]
        typical = max(float(np.median(errors[agreeing])), blocks.quiet(agreeing))
        before, agreeing = (
            agreeing,
            errors <= np.maximum(times * typical, PLAIN_MISS * blocks.samples),
        )
        if np.array_equal(before, agreeing):
            break
    return np.asarray(agreeing)


def simplest_bends(blocks: Blocks, stable: Mask, pose: Pose, may_warp: bool) -> Rows:
    """The numbers beyond the rigid that the stable blocks call for. `blocks` has them all.

    Ground that moved has no say, so a model is never chosen for taking a slide in.
    """
    if (agreeing := stable[blocks.is_present]).sum() < LEAST_GROUPS:
        return np.empty(0, np.intp)
    groups, _ = blocks.in_groups(agreeing)
    kept = int(JUDGED_SHARE * len(groups.normal))

    def cost(bends: Rows) -> float:
        model = groups.with_only(bends, pose)
        chosen, [misfit] = _trimmed(model, groups.is_present[None], kept)
        sizes = pose.bends[bends] + model.steps(chosen)[0, RIGID:]
        is_credible = (np.abs(sizes) < MOST_BEND * pose.scene.radius).all()
        return (
            max(misfit / kept, LEAST_EXCESS) * LEAST_GAIN ** len(bends) if is_credible else np.inf
        )

    rigid = np.empty(0, np.intp)
    if cost(rigid) <= groups.quiet(groups.is_present):  # nothing but noise is left
        return rigid
    warps = WARP_TERMS if may_warp else WARP_TERMS[:1]
    models = [
        np.array([*sizing, *range(WARP, WARP + terms)], np.intp)
        for sizing, terms in product(SIZINGS, warps)
    ]
    return min(models, key=cost)


def _trimmed(blocks: Blocks, chosen: Mask, kept: int) -> tuple[Mask, Floats]:
    """Each row of `chosen` is improved to the `kept` blocks that it fits best; and their misfit."""
    for _ in range(TRIMMING_ROUNDS):
        errors = blocks.excess(chosen)
        chosen = errors <= np.partition(errors, kept - 1, axis=1)[:, kept - 1 : kept]
    return chosen, np.where(chosen, errors, 0).sum(axis=1)
