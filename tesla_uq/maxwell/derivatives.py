"""First derivatives of the modes, and first and second ones of the eigenvalue matrices."""

from dataclasses import dataclass

import numpy as np

from tesla_uq.algebra.saddle import SaddlePoint
from tesla_uq.maxwell.modes import Modes
from tesla_uq.runtime.ranks import total
from tesla_uq.stochastic.expansion import ClusterExpansion
from tesla_uq.stochastic.variables import variances

_COLUMNS_PER_SOLVE = 64  # MUMPS gains little from more, and memory grows


@dataclass(frozen=True)
class Derivatives:
    """The covariance of the fields is Σ Var[z_i] de_i ⊗ de_i, and is kept as these factors."""

    modes: Modes
    fields: np.ndarray  # de/dz_i as (modes, unknowns, variables)
    clusters: tuple[ClusterExpansion, ...]
    field_std_l2: np.ndarray  # per mode: the root of ∫ Var[E_{0,t}]


def differentiate(modes: Modes, tolerance: float) -> Derivatives:
    """Solve the saddle-point systems to a relative error, which second derivatives see squared."""
    fields, multipliers = _solve(modes, tolerance)
    explicit = _second_derivatives_of_matrices(modes)
    through_fields, norms = _through_fields(modes, fields)
    clusters = []
    for cluster, *second in zip(modes.clusters, explicit, through_fields, strict=True):
        members = slice(cluster.start, cluster.stop)
        first = multipliers[:, members, members]
        clusters.append(
            ClusterExpansion(
                cluster, modes.pairs.values[members], (first + first.mT) / 2, np.add(*second)
            )
        )
    squares = np.abs(norms) @ variances(modes.cavity.deformation.variables)
    return Derivatives(modes, fields, tuple(clusters), np.sqrt(squares))


def _solve(modes: Modes, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """de as (modes, unknowns, variables), and dΛ as (variables, modes, modes)."""
    spectrum, values = modes.spectrum, modes.pairs.values
    count, rows, variables = modes.mass_loads.shape
    fields, multipliers = np.empty((count, rows, variables)), np.zeros((variables, count, count))
    if not variables:
        return fields, multipliers
    border = np.zeros((len(spectrum.proven), count), bool)
    for cluster in modes.clusters:
        border[np.ix_(cluster, cluster)] = True
    bands = spectrum.resolvent.band_of(values)
    for band in np.unique(bands):
        mode, variable = np.nonzero(np.outer(bands == band, np.ones(variables)))
        for part in np.array_split(np.arange(len(mode)), -(-len(mode) // _COLUMNS_PER_SOLVE)):
            a, i = mode[part], variable[part]
            mass_loads = modes.mass_loads[a, :, i].T
            loads = mass_loads * values[a] - modes.stiffness_loads[a, :, i].T
            constraints = spectrum.pencil.unknowns.inner(spectrum.exact.vectors, mass_loads) / 2
            solved, columns = SaddlePoint(spectrum, values[a], border[:, a]).solve(
                loads, constraints, tolerance
            )
            fields[a, :, i], multipliers[i, :, a] = solved.T, columns[:count].T
    return fields, multipliers


def _second_derivatives_of_matrices(modes: Modes) -> list[np.ndarray]:
    """e_aᵀ (K_ij − λ̄ M_ij) e_b for each cluster, as (variables, variables, m, m)."""
    deformation = modes.cavity.deformation
    triangles = [np.array(np.triu_indices(len(cluster))) for cluster in modes.clusters]
    a, b = modes.listed.start + np.hstack(
        [
            cluster.start + triangle
            for cluster, triangle in zip(modes.clusters, triangles, strict=True)
        ]
    )
    count = len(deformation.variables)
    values = (
        modes.integrals.second_order(deformation.fields, a, b)
        if count
        else np.zeros((0, 0, len(a)))
    )
    if deformation.curvatures:
        i, j = np.array(list(deformation.curvatures)).T
        bent = modes.integrals.first_order(np.array(list(deformation.curvatures.values())), a, b)
        values[j, i] = values[i, j] = values[i, j] + bent
    parts = np.split(
        values, np.cumsum([triangle.shape[1] for triangle in triangles[:-1]], dtype=int), axis=2
    )
    matrices = [np.empty((count, count, len(cluster), len(cluster))) for cluster in modes.clusters]
    for matrix, part, (rows, columns) in zip(matrices, parts, triangles, strict=True):
        matrix[..., rows, columns] = matrix[..., columns, rows] = part
    return matrices


def _through_fields(modes: Modes, fields: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """The part of Λ_ij that the fields' derivatives carry, and their squared norms.

    Differentiate Λ − Λ₀ = Eᵀ K E − ½ (Eᵀ M E Λ₀ + Λ₀ Eᵀ M E) twice. The second derivatives of E
    drop out. With D = K − ½ (λ_a + λ_b) M, what remains besides e_aᵀ D_ij e_b is
    de_{a,i}ᵀ (D_j e_b + ½ D de_{b,j}), summed over the exchanges of a with b and of i with j.
    It is stationary in de, so the solver's error enters only squared.
    """
    pencil, values = modes.spectrum.pencil, modes.pairs.values
    count, _, variables = fields.shape
    terms = {c: np.zeros((len(c), len(c), variables, variables)) for c in modes.clusters}
    cluster_of = [cluster for cluster in modes.clusters for _ in cluster]
    norms = np.zeros((count, variables))
    step = max(1, _COLUMNS_PER_SOLVE // (variables or 1))
    for start in range(0, count if variables else 0, step):
        block = np.hstack([*fields[start : start + step]])
        products = (
            np.hsplit(times(block), block.shape[1] // variables)
            for times in (pencil.times_mass, pencil.times_stiffness)
        )
        for b, (mass, stiff) in enumerate(zip(*products, strict=True), start):
            norms[b] = np.einsum("ni,ni->i", fields[b], mass)
            both = np.hstack([modes.mass_loads[b] + mass / 2, modes.stiffness_loads[b] + stiff / 2])
            cluster = cluster_of[b]
            by_mass, by_stiffness = np.dsplit(fields[cluster.start : cluster.stop].mT @ both, 2)
            means = (values[cluster] + values[b])[:, None, None] / 2
            terms[cluster][:, b - cluster.start] = by_stiffness - means * by_mass
    halves = (total(pencil.unknowns.comm, term).transpose(2, 3, 0, 1) for term in terms.values())
    symmetric = (half + half.mT for half in halves)
    return [half + half.swapaxes(0, 1) for half in symmetric], total(pencil.unknowns.comm, norms)
