"""Rigid alignment on stable ground, by matching local planes from coarse to fine."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from .. import _core
from ..model.areas import Area, inside_any
from ..model.arrays import Floats, Mask
from ..model.errors import InputError, SlopewatchError
from ..model.frames import transform
from ..points.thinning import thinned
from ..runtime.progress import stage
from . import rigid
from .result import Fit, FreeMotion
from .survey import Survey, shared_bounds

PLANE_POINTS = 10
MOST_SAMPLES, COARSE_SAMPLES, LEAST_SAMPLES = 50_000, 6_000, 30
MOST_BLOCKS, BLOCK_SAMPLES = 120, 30
MOST_STEPS = 40
LEAST_OVERLAP = 0.1  # of the smaller epoch's ground
MOST_DEGREES = 10.0
# The coarse pass has so many points across the scene, and is made if they are so many times
# further apart than those of the fine pass.
COARSE_ACROSS, LEAST_COARSENING = 80, 2.5
# Two planes match if the cosine between them is over this, and the reference's is wider than this
# share of its length.
LEAST_FACING, LEAST_ROUNDNESS = 0.7, 0.2
# The fit has settled when a step is under this share of the scatter, or under so many metres.
SETTLED_SHARE, SETTLED_METRES = 0.02, 2e-5
# Aligned ground scatters by at most so many times its roughness, and so many metres more.
ALLOWED_ROUGHNESSES, ALLOWED_METRES = 1.5, 0.005
TURN_SHARE = 0.3  # of a free motion, above which it is called a rotation


class AlignmentError(SlopewatchError):
    """The epochs could not be brought together."""


def fit_motion(reference: Survey, moving: Survey, stable: list[Area]) -> Fit:
    """Its matrix is in metres, as the surveys are."""
    low, high = shared_bounds(reference, moving)
    fine = max(reference.spacing, moving.spacing)
    relief = min(float(s.bounds[1][2] - s.bounds[0][2]) for s in (reference, moving))
    coarse = max(*(high - low), relief) / COARSE_ACROSS
    matrix = np.eye(4)
    with stage("Aligning") as advance:
        if coarse > LEAST_COARSENING * fine:
            # The coarse pass only widens the reach; if it finds no match, the fine one decides.
            with suppress(AlignmentError, InputError):
                matrix = (
                    _Matcher(reference, moving, coarse, COARSE_SAMPLES, stable)
                    .converge(matrix)
                    .matrix
                )
        advance(0.4)
        return _Matcher(reference, moving, fine, MOST_SAMPLES, stable).finish(matrix)


def misfit_error(reference: Survey, moving: Survey, stable: list[Area]) -> Fit:
    """For epochs taken as aligned: how far apart their stable ground is as it stands."""
    matcher = _Matcher(
        reference, moving, max(reference.spacing, moving.spacing), MOST_SAMPLES, stable
    )
    misfits, _ = matcher.match(np.eye(4))
    if len(misfits.gaps) < LEAST_SAMPLES:
        return Fit()
    is_stable = rigid.stable_blocks(misfits, matcher.block_count)[misfits.blocks]
    means = _block_means(misfits, is_stable)
    # About their median: a shift of the whole scene is a change, if the caller says it is aligned.
    return Fit(
        residual=rigid.nmad(misfits.gaps[is_stable]), error=rigid.nmad(means - np.median(means))
    )


class _State(NamedTuple):
    matrix: Floats
    misfits: rigid.Misfits
    stable: Mask
    basis: Floats
    roughness: float
    last_step: float


class _Matcher:
    def __init__(
        self, reference: Survey, moving: Survey, spacing: float, most: int, stable: list[Area]
    ) -> None:
        self.names = f"{moving.name} to {reference.name}"
        fixed, loose = (
            s.even.xyz if s.spacing == spacing else thinned(s.even.xyz, spacing)
            for s in (reference, moving)
        )
        self.index = _core.Index(fixed)
        self.smaller_share = min(len(fixed) / len(loose), 1.0)
        samples = loose[inside_any(stable, loose)] if stable else loose
        if stable and len(samples) < LEAST_SAMPLES:
            raise InputError(
                f"the stable areas hold only {len(samples)} ground points of {moving.name}; "
                "widen them"
            )
        samples = np.ascontiguousarray(samples[:: len(samples) // most + 1])
        self.planes = _core.Index(loose).planes(samples, PLANE_POINTS)
        self.samples, self.centres = samples, samples + self.planes.offset
        self.pivot = loose.mean(axis=0)
        self.radius = max(float(np.sqrt(((loose - self.pivot) ** 2).sum(axis=1).mean())), spacing)
        self.block_count = int(np.clip(len(samples) // BLOCK_SAMPLES, 1, MOST_BLOCKS))
        self.blocks = np.arange(len(samples)) * self.block_count // max(len(samples), 1)

    def match(self, matrix: Floats) -> tuple[rigid.Misfits, Floats]:
        """The misfits, and the roughness that each would have between identical surfaces."""
        samples, centres = transform(matrix, self.samples), transform(matrix, self.centres)
        planes = self.index.planes(samples, PLANE_POINTS)
        normals, own = planes.normal, self.planes.normal @ matrix[:3, :3].T
        facing, steps = np.einsum("ij,ij->i", own, normals), samples + planes.offset - centres
        gaps = np.einsum("ij,ij->i", steps, normals)
        aside = np.sqrt(np.maximum(np.einsum("ij,ij->i", steps, steps) - gaps**2, 0))
        # At a shadow's edge the nearest points are all off to one side.
        matched = (
            (np.abs(facing) > LEAST_FACING)
            & (aside < self.planes.length)
            & (planes.width > LEAST_ROUNDNESS * planes.length)
        )
        roughness = np.hypot(planes.thickness, self.planes.thickness)[matched]
        arms = (centres[matched] - self.pivot) / self.radius
        normals, own = normals[matched], (own * np.sign(facing)[:, None])[matched]
        typical = np.median(roughness) if len(roughness) else 0.0
        weights = 1 / (roughness**2 + typical**2 + 1e-8)
        levers, own_levers = (np.hstack([np.cross(arms, n), n]) for n in (normals, own))
        return rigid.Misfits(
            gaps[matched], weights, levers, own_levers, self.blocks[matched]
        ), roughness

    def converge(self, matrix: Floats, basis: Floats | None = None) -> _State:
        for step in range(MOST_STEPS):
            misfits, roughness = self.match(matrix)
            overlap = len(misfits.gaps) / max(len(self.samples) * self.smaller_share, 1)
            # Late on the set stays as it is, or a block on its margin could go in and out for ever.
            if step < MOST_STEPS // 2:
                agreeing = rigid.stable_blocks(misfits, self.block_count)
            stable = agreeing[misfits.blocks]
            if stable.sum() < LEAST_SAMPLES or overlap < LEAST_OVERLAP:
                raise self.failure(
                    f"only {len(misfits.gaps):,} places ({overlap:.0%} of the ground) match"
                )
            motion, used = rigid.solve(misfits, stable, basis)
            matrix, moved = self.matrix_of(motion) @ matrix, float(np.linalg.norm(motion))
            if moved < max(SETTLED_SHARE * rigid.nmad(misfits.gaps[stable]), SETTLED_METRES):
                break
        return _State(matrix, misfits, stable, used, float(np.median(roughness)), moved)

    def finish(self, matrix: Floats) -> Fit:
        state = self.converge(matrix)
        held = rigid.well_determined(state.misfits, state.stable, state.basis)
        if 0 < held.shape[1] < 6:  # take back what slid along the other directions
            state = self.converge(
                self.matrix_of(held @ (held.T @ self.motion_of(state.matrix))), held
            )
        scatter, allowed = (
            rigid.nmad(state.misfits.gaps[state.stable]),
            ALLOWED_ROUGHNESSES * state.roughness + ALLOWED_METRES,
        )
        if max(scatter, state.last_step) > allowed or not held.size:
            raise self.failure(
                f"at best they stay {scatter:.3f} m apart, where their roughness explains "
                f"{allowed:.3f} m"
            )
        if _degrees(state.matrix) > MOST_DEGREES:
            raise self.failure(f"it would take a turn of {_degrees(state.matrix):.0f}°")
        shift = float(
            np.sqrt(
                ((transform(state.matrix, self.samples) - self.samples) ** 2).sum(axis=1).mean()
            )
        )
        error = rigid.nmad(_block_means(state.misfits, state.stable))
        free = _describe(np.linalg.svd(held)[0][:, held.shape[1] :].T)
        return Fit(
            state.matrix,
            True,
            shift,
            _degrees(state.matrix),
            scatter,
            error,
            float(state.stable.mean()),
            free,
        )

    def matrix_of(self, motion: Floats) -> Floats:
        matrix = np.eye(4)
        matrix[:3, :3] = Rotation.from_rotvec(motion[:3] / self.radius).as_matrix()
        matrix[:3, 3] = self.pivot - matrix[:3, :3] @ self.pivot + motion[3:]
        return matrix

    def motion_of(self, matrix: Floats) -> Floats:
        turn = Rotation.from_matrix(matrix[:3, :3]).as_rotvec() * self.radius
        return np.concatenate([turn, transform(matrix, self.pivot[None])[0] - self.pivot])

    def failure(self, reason: str) -> AlignmentError:
        return AlignmentError(
            f"cannot align {self.names}: {reason}; register them roughly first, "
            "mark unchanged ground with --stable, or use --no-align"
        )


def _block_means(misfits: rigid.Misfits, stable: Mask) -> Floats:
    """Each stable block's median gap, positive outward where the block faces up."""
    blocks, gaps = misfits.blocks[stable], misfits.gaps[stable]
    return np.array(
        [np.median(part) for part in np.split(gaps, np.flatnonzero(np.diff(blocks)) + 1)]
    )


def _degrees(matrix: Floats) -> float:
    return float(np.degrees(Rotation.from_matrix(matrix[:3, :3]).magnitude()))


def _describe(free: Floats) -> tuple[FreeMotion, ...]:
    """Name the free directions, untangled into shifts and turns."""
    if not len(free):
        return ()
    _, mix = np.linalg.eigh(free[:, :3] @ free[:, :3].T)
    described = []
    for direction in mix.T @ free:
        turns = np.linalg.norm(direction[:3]) > TURN_SHARE
        axis = direction[:3] if turns else direction[3:]
        axis = axis / np.linalg.norm(axis) * np.sign(axis[np.argmax(np.abs(axis))])
        x, y, z = (axis.round(3) + 0.0).tolist()
        described.append(FreeMotion("rotation" if turns else "translation", (x, y, z)))
    return tuple(described)
