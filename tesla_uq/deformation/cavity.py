"""The mean geometry with its random deformation, checked for cells that turn inside out."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from mpi4py import MPI

from tesla_uq.deformation.model import Deformation
from tesla_uq.geometry.frames import lattice
from tesla_uq.geometry.mesh import CavityMesh
from tesla_uq.inputs.errors import InputError
from tesla_uq.runtime.ranks import together
from tesla_uq.stochastic.variables import variances


@dataclass(frozen=True)
class RandomCavity:
    mesh: CavityMesh  # of the mean geometry
    deformation: Deformation
    greatest_strain: float  # the root mean square of |∂V| over z, where it is greatest
    mean_strain: float  # the same, averaged over the volume


def random_cavity(design: CavityMesh, deformation: Deformation) -> RandomCavity:
    comm, points = design.comm, lattice(design.cell_type, 3)
    mesh = design.moved(deformation.mean)
    frames = mesh.frames(points)
    upright = np.sign(design.frames(points).determinant)
    together(comm, lambda: _require(frames.determinant * upright, frames.positions, "the mean"))

    count = len(deformation.variables)
    squares = np.empty((count, *frames.determinant.shape))
    for index, field in enumerate(deformation.fields):
        squares[index] = (frames.gradients(field[None, mesh.cells]) ** 2).sum(axis=(2, 3, 4))
    reach = np.array([variable.reach for variable in deformation.variables])
    bound = np.tensordot(reach, np.sqrt(squares), axes=1)
    for index, sign in product({i for i, _ in deformation.curvatures}, (1, -1)):
        moved = mesh.moved(deformation.displace(sign * reach * np.eye(count)[index])).frames(points)
        cause = f"{deformation.variables[index].name} = {sign * reach[index]:g}"
        together(comm, lambda: _require(moved.determinant * upright, frames.positions, cause))  # noqa: B023
    together(comm, lambda: _check_extremes(mesh, deformation, points, bound, reach))

    strain = np.tensordot(variances(deformation.variables), squares, axes=1)
    weights = np.abs(frames.determinant)
    greatest = comm.allreduce(strain.max(initial=0), MPI.MAX)
    mean = comm.allreduce((weights * strain).sum()) / comm.allreduce(weights.sum())
    return RandomCavity(mesh, deformation, float(np.sqrt(greatest)), float(np.sqrt(mean)))


def _check_extremes(
    mesh: CavityMesh,
    deformation: Deformation,
    points: np.ndarray,
    bound: np.ndarray,
    reach: np.ndarray,
) -> None:
    """Where Σ |z_i ∂V_i| < 1 no cell can fold. Elsewhere, try extreme z on the worst cells."""
    worst = bound.max(axis=1)
    cells = np.argsort(-worst)[:16]
    cells = cells[worst[cells] >= 1 - 1e-12]
    if not len(cells):
        return
    frames = mesh.frames(points, cells)
    gradients = frames.gradients(deformation.fields[:, mesh.cells[cells]])
    uniform = [variable.distribution == "uniform" for variable in deformation.variables]
    noise = np.random.default_rng(0).normal(size=(256, len(reach)))
    extremes = np.vstack(
        [np.diag(reach), -np.diag(reach), np.where(uniform, np.sign(noise), noise)]
    )
    for z in extremes:
        # det F may pass through zero and be positive again at the end.
        F = np.eye(3) + np.multiply.outer(
            [0.25, 0.5, 0.75, 1], np.einsum("v,cpvij->cpij", z, gradients)
        )
        strongest = int(np.abs(z).argmax())
        cause = f"{deformation.variables[strongest].name} = {z[strongest]:.3g}"
        others = ", with the other variables in their range," if np.count_nonzero(z) > 1 else ""
        _require(np.linalg.det(F).min(axis=0) - 1e-12, frames.positions, cause + others)


def _require(determinants: np.ndarray, positions: np.ndarray, cause: str) -> None:
    if (determinants <= 0).any():
        x, y, z = positions.reshape(-1, 3)[determinants.argmin()] * 1e3
        raise InputError(
            f"{cause} turns a mesh cell inside out near ({x:.4g}, {y:.4g}, {z:.4g}) mm: "
            "check its size and unit, and uncertainty.amplitude"
        )
