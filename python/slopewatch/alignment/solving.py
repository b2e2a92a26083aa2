"""Solves for the step that closes the gaps on stable ground, and for how sure it is."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from ..model.arrays import Floats, Mask, Rows
from ..model.statistics import nmad
from .blocks import LEAST_CONSTRAINT, RIDGE, equations
from .matching import Misfits
from .pose import RIGID

# A constraint must be this share of what it seems to be, or it is only the noise of the normals.
LEAST_REAL_SHARE = 0.15
CROSSED_SHARE = 0.6  # of the noise that is taken out of a step; all of it could overshoot
TUKEY_WIDTH = 6  # standard deviations, at which a sample has no weight
# A direction is well determined to within these shares of the scatter, of the motion along it or
# of that along the others; or so many metres.
SCATTER_SHARE, OWN_SHARE, OTHERS_SHARE, LEAST_METRES = 0.5, 0.2, 0.4, 0.002
# Neighbouring blocks share their errors, so the stable ground counts as so many witnesses.
REGIONS = 12


@dataclass(frozen=True, eq=False)
class System:
    """The stable blocks' normal equations, with weights that add up to one over all of them."""

    normal: Floats
    right: Floats
    free: Floats  # columns: the rigid directions that it may use
    basis: Floats  # the same among all the numbers, and then the bends
    scatter: float  # of the gaps, in metres

    @classmethod
    def of(
        cls, misfits: Misfits, levers: Floats, stable: Mask, bends: Rows, free: Floats | None
    ) -> Self:
        """Without `free`, it uses every rigid direction that the surface constrains."""
        used, scaled = misfits.among(stable), misfits.gaps * np.sqrt(misfits.weights)
        tukey = np.clip(1 - (scaled / (TUKEY_WIDTH * nmad(scaled[used]) + 1e-9)) ** 2, 0, None)
        weights = used * misfits.weights * tukey**2
        weights /= weights.sum()
        normal, right = equations(levers, weights, misfits.gaps)
        # Noise tilts normals, which looks like relief to hold on to. The two epochs' noise is
        # independent, so one's levers times the other's leaves only the true relief.
        crossed = (levers * weights[..., None]).swapaxes(1, 2) @ misfits.own_levers(levers.shape[2])
        crossed = (crossed + crossed.swapaxes(1, 2)) / 2
        if free is None:
            free = _constrained(*(part.sum(axis=0)[:RIGID, :RIGID] for part in (normal, crossed)))
        normal += CROSSED_SHARE * (crossed - normal)
        basis = block_diag(free, np.eye(levers.shape[2])[RIGID:, bends])
        return cls(normal[stable], right[stable], free, basis, nmad(misfits.gaps[used]))

    def step(self) -> Floats:
        return self._solved(self.normal.sum(axis=0), self.right.sum(axis=0))

    def across(self, step: Floats) -> float:
        """How far a step moves the stable ground along its normals, in metres RMS."""
        return float(np.sqrt(abs(step @ self.normal.sum(axis=0) @ step)))

    def well_determined(self, motion: Floats) -> Floats:
        """The rigid directions on which the blocks agree: to better than one sample's scatter, or
        than a start that needed `motion` is likely to be."""
        errors = np.sqrt(np.diag(self.free.T @ self.covariance()[:RIGID, :RIGID] @ self.free))
        own = np.abs(motion @ self.free)
        others = np.sqrt(np.maximum(motion @ motion - own**2, 0))
        most = np.maximum(OWN_SHARE * own, OTHERS_SHARE * others)
        return self.free[:, errors < most.clip(max(SCATTER_SHARE * self.scatter, LEAST_METRES))]

    def covariance(self) -> Floats:
        """Of the numbers, from how the step changes as each region is left out: a jackknife."""
        regions = np.array_split(np.arange(len(self.normal)), min(REGIONS, len(self.normal)))
        normal, right, whole = self.normal.sum(axis=0), self.right.sum(axis=0), self.step()
        changes = np.array(
            [
                self._solved(normal - self.normal[r].sum(axis=0), right - self.right[r].sum(axis=0))
                - whole
                for r in regions
            ]
        )
        return np.asarray(changes.T @ changes * (1 - 1 / len(regions)))

    def _solved(self, normal: Floats, right: Floats) -> Floats:
        basis = self.basis
        reduced = basis.T @ normal @ basis + RIDGE * np.eye(basis.shape[1])
        return basis @ np.linalg.solve(reduced, basis.T @ right)


def _constrained(apparent: Floats, crossed: Floats) -> Floats:
    strengths, directions = np.linalg.eigh(crossed)
    seeming = np.einsum("ij,ik,kj->j", directions, apparent, directions)
    return directions[:, (strengths > LEAST_CONSTRAINT) & (strengths > LEAST_REAL_SHARE * seeming)]
