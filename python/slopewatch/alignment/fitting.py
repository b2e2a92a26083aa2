"""Rigid alignment on stable ground, by matching local planes from coarse to fine."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from .. import _core
from ..io.areas import read_areas
from ..model.areas import Area, inside_any
from ..model.arrays import Floats, Mask
from ..model.cloud import Cloud
from ..model.errors import InputError, SlopewatchError
from ..model.frames import transform
from ..model.options import AlignOptions, options_json
from ..model.source import provenance_of, with_source
from ..runtime.progress import stage
from . import rigid
from .survey import Survey, prepare, shared_bounds, thin

PLANE_POINTS = 10
MOST_SAMPLES, COARSE_SAMPLES, LEAST_SAMPLES = 50_000, 6_000, 30
MOST_BLOCKS, BLOCK_SAMPLES = 120, 30
MOST_STEPS = 40
LEAST_OVERLAP = 0.1
MOST_DEGREES = 10.0


class AlignmentError(SlopewatchError):
    """The epochs could not be brought together."""


@dataclass(frozen=True)
class Fit:
    """A motion in metres, and how well it brings the stable ground together."""

    matrix: Floats = field(default_factory=lambda: np.eye(4))
    aligned: bool = False
    shift: float = 0.0  # RMS distance that the ground was moved
    residual: float | None = None  # scatter of single samples
    error: float = 0.0  # one sigma of what is left over whole parts of the scene
    stable_share: float | None = None
    free: tuple[dict[str, Any], ...] = ()

    def as_json(self, earlier: Survey, later: Survey) -> dict[str, Any]:
        units = earlier.site.units
        own = (
            later.link.units._replace(horizontal=units.horizontal)
            if later.link.forward
            else later.link.units
        )
        in_files = np.diag([*1 / units.xyz, 1]) @ self.matrix @ np.diag([*own.xyz, 1])
        return {
            "aligned": self.aligned,
            "matrix": in_files.tolist(),
            "shift_m": round(self.shift, 5),
            "rotation_deg": round(_degrees(self.matrix), 5),
            "residual_m": self.residual and round(self.residual, 5),
            "error_m": round(self.error, 5),
            "stable_share": self.stable_share and round(self.stable_share, 3),
            "unconstrained": list(self.free),
        }


@dataclass(frozen=True)
class Alignment:
    """The moved cloud with all its points, and the `alignment` object of a comparison's summary."""

    cloud: Cloud
    summary: dict[str, Any]


def align(reference: Cloud, moving: Cloud, options: AlignOptions | None = None) -> Alignment:
    """Move a cloud rigidly onto a reference, by the ground that has not changed between them."""
    options = options or AlignOptions()
    fixed = prepare(reference)
    loose = prepare(moving, fixed)
    found = fit_motion(fixed, loose, read_areas(options.stable, fixed) if options.stable else [])
    summary = found.as_json(fixed, loose)
    history = (provenance_of(moving) | provenance_of(reference)).after(
        "align", options_json(options) | summary
    )
    xyz = transform(found.matrix, loose.link.to_site(moving.xyz)) / fixed.site.units.xyz
    scanners = (
        None
        if moving.scanners is None
        else transform(found.matrix, loose.scanners) / fixed.site.units.xyz
    )
    crs = fixed.site.crs or moving.crs
    return Alignment(
        with_source(
            replace(moving, xyz=xyz, crs=crs, scanners=scanners), history, fixed.site.units
        ),
        summary,
    )


def fit_motion(reference: Survey, moving: Survey, stable: list[Area]) -> Fit:
    low, high = shared_bounds(reference, moving)
    fine = max(reference.spacing, moving.spacing)
    relief = min(float(s.bounds[1][2] - s.bounds[0][2]) for s in (reference, moving))
    coarse = max(*(high - low), relief) / 80
    matrix = np.eye(4)
    with stage("Aligning") as advance:
        if coarse > 2.5 * fine:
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
            s.thinned if s.spacing == spacing else thin(s.thinned, spacing)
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
        offsets, self.normals, self.spreads = np.hsplit(
            _core.Index(loose).planes(samples, PLANE_POINTS), 3
        )
        self.samples, self.centres = samples, samples + offsets
        self.pivot = loose.mean(axis=0)
        self.radius = max(float(np.sqrt(((loose - self.pivot) ** 2).sum(axis=1).mean())), spacing)
        self.block_count = int(np.clip(len(samples) // BLOCK_SAMPLES, 1, MOST_BLOCKS))
        self.blocks = np.arange(len(samples)) * self.block_count // max(len(samples), 1)

    def match(self, matrix: Floats) -> tuple[rigid.Misfits, Floats]:
        """The misfits, and the roughness that each would have between identical surfaces."""
        samples, centres = transform(matrix, self.samples), transform(matrix, self.centres)
        offsets, normals, spreads = np.hsplit(self.index.planes(samples, PLANE_POINTS), 3)
        own = self.normals @ matrix[:3, :3].T
        facing, steps = np.einsum("ij,ij->i", own, normals), samples + offsets - centres
        gaps = np.einsum("ij,ij->i", steps, normals)
        aside = np.sqrt(np.maximum(np.einsum("ij,ij->i", steps, steps) - gaps**2, 0))
        # At a shadow's edge the nearest points are all off to one side.
        matched = (
            (np.abs(facing) > 0.7)
            & (aside < self.spreads[:, 2])
            & (spreads[:, 1] > 0.2 * spreads[:, 2])
        )
        roughness = np.hypot(spreads[:, 0], self.spreads[:, 0])[matched]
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
            if moved < max(0.02 * rigid.nmad(misfits.gaps[stable]), 2e-5):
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
            1.5 * state.roughness + 0.005,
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
        return Fit(state.matrix, True, shift, scatter, error, float(state.stable.mean()), free)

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


def _describe(free: Floats) -> tuple[dict[str, Any], ...]:
    """Name the free directions, untangled into shifts and turns."""
    if not len(free):
        return ()
    _, mix = np.linalg.eigh(free[:, :3] @ free[:, :3].T)
    described = []
    for direction in mix.T @ free:
        turns = np.linalg.norm(direction[:3]) > 0.3
        axis = direction[:3] if turns else direction[3:]
        axis = axis / np.linalg.norm(axis) * np.sign(axis[np.argmax(np.abs(axis))])
        described.append(
            {
                "motion": "rotation" if turns else "translation",
                "axis": (axis.round(3) + 0.0).tolist(),
            }
        )
    return tuple(described)
