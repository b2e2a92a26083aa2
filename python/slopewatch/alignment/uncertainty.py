"""The error of an alignment, which grows away from the ground that it rests on."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..model.arrays import Floats
from ..model.placement import POINTS_AT_ONCE
from .local import Settled
from .pose import RIGID, WARP, Pose, Scene

LINEAR = 4  # the terms of a place that come before the warp's: a constant, x, y and z


class Growth(NamedTuple):
    """A variance in square metres, as a quadratic form in the terms of a place."""

    scene: Scene
    form: Floats

    def at(self, xyz: Floats) -> Floats:
        terms = [np.ones(len(xyz)), (xyz - self.scene.pivot) / self.scene.radius]
        if len(self.form) > LINEAR:
            terms.append(self.scene.flat.shapes(xyz))
        columns = np.column_stack(terms)
        return np.asarray(np.einsum("ij,ij->i", columns @ self.form, columns))


@dataclass(frozen=True)
class ErrorField:
    """One sigma of the misalignment across the surface, in metres."""

    least: float = 0.0  # what the stable ground itself shows
    growths: tuple[Growth, ...] = ()

    @classmethod
    def of(cls, fit: Settled, start: Pose) -> Self:
        """The numbers' covariance, as it shows on ground that faces the ways that this does."""
        scene, covariance, normals = fit.pose.scene, fit.system.covariance(), fit.misfits.normals
        # What was left as it was may be as far out as the rest proved to be.
        free, motion = fit.system.free, fit.pose.step_from(start)
        covariance[:RIGID, :RIGID] += (np.eye(RIGID) - free @ free.T) * (motion @ motion)
        moves = _moves(scene, len(covariance))
        facing = normals.T @ normals / len(normals)
        form = np.einsum("ain,nm,bjm,ab->ij", moves, covariance, moves, facing, optimize=True)
        return cls(fit.error, (Growth(scene, form),))

    def at(self, xyz: Floats) -> Floats:
        variances = np.full(len(xyz), self.least**2)
        for first in range(0, len(xyz), POINTS_AT_ONCE):
            rows = slice(first, first + POINTS_AT_ONCE)
            variances[rows] += sum(np.maximum(growth.at(xyz[rows]), 0) for growth in self.growths)
        return np.asarray(np.sqrt(variances))

    def over(self, xyz: Floats) -> float:
        """For a patch of ground, all of which shares one error."""
        return float(self.at(xyz).mean()) if len(xyz) else self.least

    def joined(self, other: Self) -> Self:
        """Between two epochs that were each aligned to a third."""
        return type(self)(math.hypot(self.least, other.least), self.growths + other.growths)


def _moves(scene: Scene, numbers: int) -> Floats:
    """By axis, term and number: how far the number moves a place for each unit of the term."""
    affine, warps = min(numbers, WARP), max(numbers - WARP, 0)
    moves = np.zeros((3, LINEAR + (len(scene.flat.weights) if warps else 0), numbers))
    probes = scene.pivot + scene.radius * np.eye(LINEAR, 3, -1)
    for axis, normal in enumerate(np.eye(3)):
        levers = scene.levers(probes, np.tile(normal, (LINEAR, 1)), affine)
        moves[axis, :LINEAR, :affine] = np.vstack([levers[0], levers[1:] - levers[0]])
    moves[:, LINEAR + np.arange(warps), WARP + np.arange(warps)] = scene.flat.axis[:, None]
    return moves
