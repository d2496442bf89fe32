"""Eigenmodes of one deformed shape, solved to convergence and matched to the reference."""

from dataclasses import dataclass

import numpy as np

from tesla_uq.algebra.pencil import Pencil
from tesla_uq.algebra.ritz import Ritz, rayleigh_ritz
from tesla_uq.geometry.frames import lattice
from tesla_uq.inputs.errors import InputError
from tesla_uq.maxwell.derivatives import Derivatives
from tesla_uq.maxwell.frequency import frequency
from tesla_uq.maxwell.modes import Modes
from tesla_uq.maxwell.search import mode_search


@dataclass(frozen=True)
class DirectSolution:
    frequencies_hz: np.ndarray  # ascending within each cluster
    # Each cluster's basis is the one nearest to its reference modes, as in the expansion.
    eigenvalue_matrix: np.ndarray  # (modes, modes), block diagonal
    fields: np.ndarray  # E_{0,t}, as a block
    overlap: float  # the least cosine of an angle between a cluster and its reference


def solve_directly(
    derivatives: Derivatives, z: np.ndarray, tolerance: float = 1e-7
) -> DirectSolution:
    """Solve K(C_t) e = λ M(A_t) e at z, to an error of `tolerance` in the fields.

    The expansion only gives the start, and the reference factorisation only preconditions: the
    answer is that of the deformed matrices. Far from the reference it factorises those instead.
    """
    modes = derivatives.modes
    z = np.asarray(z, float)
    if z.shape != derivatives.fields.shape[2:] or not np.isfinite(z).all():
        raise InputError(
            f"z must be {derivatives.fields.shape[2]} finite numbers, one per variable"
        )
    mesh, displacement = modes.cavity.mesh, modes.cavity.deformation.displace(z)
    points = lattice(mesh.cell_type, 2)
    upright = mesh.moved(displacement).frames(points).determinant * mesh.frames(points).determinant
    if mesh.comm.allreduce(int((upright <= 0).sum())):
        raise InputError(f"z = {z.round(3).tolist()} turns a mesh cell inside out")
    start = modes.pairs.vectors + (derivatives.fields @ z).T
    return solve_displaced(modes, displacement, start, tolerance)


def solve_displaced(
    modes: Modes, displacement: np.ndarray, start: np.ndarray, tolerance: float
) -> DirectSolution:
    """The same for any nodal displacement of the mean geometry, from a block of first guesses."""
    pencil = modes.forms.assemble(modes.cavity.mesh, displacement)
    found = _iterate(modes, pencil, start, tolerance) or _solve_afresh(modes, pencil)
    return _align(modes, found)


def _iterate(modes: Modes, pencil: Pencil, vectors: np.ndarray, tolerance: float) -> Ritz | None:
    """Newton's method with the reference's Jacobian; None if that is too far off to converge."""
    reference, resolvent = modes.spectrum.known, modes.spectrum.resolvent
    others = np.delete(reference.vectors, modes.listed, axis=1)
    neighbours = rayleigh_ritz(pencil, others) if others.shape[1] else None
    previous = np.inf
    while True:
        found = _match(modes, rayleigh_ritz(pencil, vectors, neighbours))
        steps = resolvent.solve(found.defects, modes.pairs.values, 1e-3, reference)
        error = resolvent.pencil.norms(steps).max()
        if error < tolerance:
            return found
        if not error < 0.5 * previous:
            return None
        vectors, previous = found.vectors - steps, error


def _solve_afresh(modes: Modes, pencil: Pencil) -> Ritz:
    values = modes.spectrum.known.values
    above = 0.9 * values[0] if modes.spectrum.modes_below else 0.0
    count = max(len(values), len(modes.listed) + 6) * (2 if above else 1)
    spectrum = mode_search(modes.cavity.mesh, modes.forms.space, pencil, above).find(count)
    spectrum.resolvent.close()
    return _match(modes, spectrum.exact)


def _match(modes: Modes, candidates: Ritz) -> Ritz:
    """Give each cluster the candidates that lie most within it, whatever their order."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and a run does without

    shares = modes.forms.space.unknowns.inner(modes.pairs.mass_vectors, candidates.vectors) ** 2
    for cluster in modes.clusters:
        shares[cluster] = shares[cluster].sum(axis=0)
    chosen = linear_sum_assignment(shares, maximize=True)[1]
    return candidates[np.concatenate([np.sort(chosen[cluster]) for cluster in modes.clusters])]


def _align(modes: Modes, found: Ritz) -> DirectSolution:
    overlaps = modes.forms.space.unknowns.inner(found.vectors, modes.pairs.mass_vectors)
    turn, least = np.zeros_like(overlaps), 1.0
    for cluster in modes.clusters:
        block = np.ix_(cluster, cluster)
        left, cosines, right = np.linalg.svd(overlaps[block])
        turn[block], least = left @ right, min(least, cosines.min())
    matrix = turn.T @ (found.values[:, None] * turn)
    return DirectSolution(frequency(found.values), matrix, found.vectors @ turn, float(least))
