"""Solves for a small rigid motion from point-to-plane misfits, on the ground that agrees.

A motion is six numbers: a rotation vector times the scene's radius, then a shift. All are in
metres, so that they can be compared.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..model.arrays import Floats, Mask

# A slide may cover up to the rest of the scene.
STABLE_SHARE = 0.55
# A direction counts as constrained if the surface leans into it by about a degree or more.
LEAST_CONSTRAINT = 0.015**2
# It must also be this share of what it seems to be, or it is only the noise of the normals.
LEAST_REAL_SHARE = 0.15
# Samples that make a block worth judging, and blocks that make a vote worth taking.
LEAST_SAMPLES, LEAST_BLOCKS = 12, 8
# Sets of blocks to start from: regions of a third of the scene, and random handfuls.
REGION_STARTS, RANDOM_STARTS, HANDFUL = 16, 60, 5
TRIMMING_ROUNDS = 5
# A block agrees if its squared misfit is within so many times that of the worst one trusted.
AGREEING_EXCESS = 4
# Standard deviations at which a sample has half its weight in a block, and none in the whole.
CAUCHY_WIDTH, TUKEY_WIDTH = 4, 6
# A direction is well determined to within this share of the scatter, or so many metres.
DETERMINED_SHARE, DETERMINED_METRES = 0.5, 0.002


@dataclass(frozen=True)
class Misfits:
    """One row for each matched sample."""

    gaps: Floats  # from the moving surface to the reference, along the normal
    weights: Floats
    levers: Floats  # how each of the six numbers closes the gap, by the reference's normal
    own_levers: Floats  # the same by the moving epoch's normal
    blocks: NDArray[np.intp]  # which part of the scene, numbered from 0


def nmad(values: Floats) -> float:
    """A standard deviation about zero that outliers do not move."""
    return 1.4826 * float(np.median(np.abs(values)))


def stable_blocks(misfits: Misfits, count: int) -> Mask:
    """The blocks that one rigid motion fits, by least trimmed squares.

    Judging whole blocks finds a slide that moved too little to stand out in any one point.
    """
    order = np.argsort(misfits.blocks, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(misfits.blocks, minlength=count))[:-1])
    present = np.array([len(rows) >= LEAST_SAMPLES for rows in members])
    if present.sum() < LEAST_BLOCKS:
        return np.ones(count, bool)
    equations = [_equations(misfits, rows) for rows in members if len(rows) >= LEAST_SAMPLES]
    normal, right = (np.array(part) for part in zip(*equations, strict=True))
    ridge = LEAST_CONSTRAINT * np.eye(6)
    best_gain = np.einsum(
        "bi,bi->b", right, np.linalg.solve(normal + ridge, right[..., None])[..., 0]
    )

    def excess(chosen: Mask) -> Floats:
        """How much worse each set's motion fits each block than the block's own does."""
        motions = np.linalg.solve(
            np.tensordot(chosen, normal, 1) + ridge, (chosen @ right)[..., None]
        )[..., 0]
        quadratic = np.einsum("si,bij,sj->sb", motions, normal, motions, optimize=True)
        return np.asarray(np.maximum(quadratic - 2 * motions @ right.T + best_gain, 0))

    blocks = len(normal)
    kept = int(np.ceil(STABLE_SHARE * blocks))
    # Blocks are numbered along a Z curve, so a run of them is a region.
    runs = (
        np.arange(blocks) - np.arange(0, blocks, blocks // REGION_STARTS + 1)[:, None]
    ) % blocks < blocks // 3
    few = np.random.default_rng(0).random((RANDOM_STARTS, blocks)).argsort(axis=1) < HANDFUL
    chosen = np.vstack([runs, few])
    for _ in range(TRIMMING_ROUNDS):
        errors = excess(chosen)
        limits = np.partition(errors, kept - 1, axis=1)[:, kept - 1 : kept]
        chosen = errors <= limits
    best = np.argmin((errors * chosen).sum(axis=1))
    agreeing = chosen[best]
    for _ in range(2):
        errors = excess(agreeing[None])[0]
        agreeing = errors <= AGREEING_EXCESS * np.partition(errors, kept - 1)[kept - 1] + 1e-8
    stable = np.zeros(count, bool)
    stable[present] = agreeing
    return stable


def _equations(misfits: Misfits, rows: NDArray[np.intp]) -> tuple[Floats, Floats]:
    gaps, levers = misfits.gaps[rows], misfits.levers[rows]
    odd = gaps - np.median(gaps)
    weights = misfits.weights[rows] / (1 + (odd / (CAUCHY_WIDTH * nmad(odd) + 1e-6)) ** 2)
    weighted = levers * (weights / weights.sum())[:, None]
    return weighted.T @ levers, weighted.T @ gaps


def solve(misfits: Misfits, stable: Mask, basis: Floats | None = None) -> tuple[Floats, Floats]:
    """The motion that closes the gaps of the stable samples, and the directions it was free to use.

    Those are the columns of `basis` if given, and otherwise all that the surface constrains.
    """
    gaps, levers, weighted = _weighted(misfits, stable)
    apparent = weighted.T @ levers
    if basis is None:
        # Noise tilts normals, which looks like relief to hold on to. The two epochs' noise is
        # independent, so multiplying one's levers by the other's leaves only the true relief.
        crossed = weighted.T @ misfits.own_levers[stable]
        strengths, directions = np.linalg.eigh((crossed + crossed.T) / 2)
        seeming = np.einsum("ij,ik,kj->j", directions, apparent, directions)
        basis = directions[
            :, (strengths > LEAST_CONSTRAINT) & (strengths > LEAST_REAL_SHARE * seeming)
        ]
    return basis @ np.linalg.solve(basis.T @ apparent @ basis, basis.T @ (weighted.T @ gaps)), basis


def well_determined(misfits: Misfits, stable: Mask, basis: Floats) -> Floats:
    """The directions on which the blocks agree to better than one sample's scatter."""
    gaps, levers, weighted = _weighted(misfits, stable)
    pulls = np.array(
        [np.bincount(misfits.blocks[stable], column * gaps) for column in (weighted @ basis).T]
    )
    strengths = np.einsum("ij,ik,kj->j", basis, weighted.T @ levers, basis)
    errors = np.linalg.norm(pulls.reshape(len(strengths), -1), axis=1) / strengths
    return basis[:, errors < max(DETERMINED_SHARE * nmad(gaps), DETERMINED_METRES)]


def _weighted(misfits: Misfits, stable: Mask) -> tuple[Floats, Floats, Floats]:
    """Gaps, levers, and the levers times Tukey weights that add up to one."""
    gaps, levers = misfits.gaps[stable], misfits.levers[stable]
    scaled = gaps * np.sqrt(misfits.weights[stable])
    weights = (
        misfits.weights[stable]
        * np.clip(1 - (scaled / (TUKEY_WIDTH * nmad(scaled) + 1e-9)) ** 2, 0, None) ** 2
    )
    return gaps, levers, levers * (weights / weights.sum())[:, None]
