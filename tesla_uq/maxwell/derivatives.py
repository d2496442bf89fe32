"""First derivatives of the modes, and first and second ones of the eigenvalue matrices."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tesla_uq.discretisation.integrals import Loads
from tesla_uq.fields.mode_fields import ModeFields
from tesla_uq.geometry.cells.field_set import FieldSet
from tesla_uq.maxwell.first_order import first_derivatives
from tesla_uq.maxwell.modes import Modes
from tesla_uq.maxwell.second_order import ThroughFields, through_matrices
from tesla_uq.runtime.progress import progress
from tesla_uq.stochastic.expansion import ClusterExpansion
from tesla_uq.stochastic.variables import variances

LOADS_AT_ONCE = 1e7  # numbers of each kind; all of them would take twice the derivatives' memory


@dataclass(frozen=True)
class Derivatives:
    """The covariance of the fields is Σ Var[z_i] de_i ⊗ de_i, and is kept as these factors."""

    modes: Modes
    fields: tuple[FieldSet, ...]  # for each mode, de/dz_i
    clusters: tuple[ClusterExpansion, ...]
    field_std_l2: np.ndarray  # per mode: the root of ∫ Var[E_{0,t}]


def differentiate(modes: Modes, tolerance: float) -> Derivatives:
    """Solve the saddle-point systems to a relative error, which second derivatives see squared."""
    cavity, discretisation, spectra = modes.cavity, modes.discretisation, modes.spectra
    comm, count = cavity.mesh.comm, len(cavity.variables)
    integrals = discretisation.integrals(modes.vectors, modes.eigenvalues)
    strains = integrals.strains(cavity.deformation.fields)

    columns = int(LOADS_AT_ONCE / discretisation.unknowns.size)
    # They are needed twice. If there are few, they are kept.
    kept = (
        list(integrals.loads(strains, columns)) if count * len(modes.eigenvalues) <= columns else []
    )

    def all_loads(report: Callable[[int], None]) -> Iterator[Loads]:
        for loads in kept or integrals.loads(strains, columns):
            report(int(loads.fields.min()))
            yield loads

    cluster_of = np.repeat(range(len(modes.clusters)), [len(c) for c in modes.clusters])
    with progress(comm, "First order", count, "variables") as report:
        each = all_loads(report)
        fields, first = first_derivatives(spectra, modes.listed, cluster_of, each, count, tolerance)
    with progress(comm, "Second order", count, "variables") as report:
        implicit = ThroughFields(modes.eigenvalues, modes.clusters, fields)
        for loads in all_loads(report):
            implicit.add(spectra[loads.harmonic].pencil, loads)
        explicit = through_matrices(
            integrals, strains, cavity.deformation.curvatures, modes.clusters
        )

    expansions = []
    for cluster, *second in zip(modes.clusters, explicit, implicit.sums(comm), strict=True):
        slopes = first[:, *np.ix_(cluster, cluster)]
        expansions.append(
            ClusterExpansion(
                cluster, modes.eigenvalues[cluster], (slopes + slopes.mT) / 2, np.add(*second)
            )
        )
    squares = np.vstack([np.einsum("aai->ai", products) for products in implicit.products(comm)])
    field_std = np.sqrt(np.abs(squares) @ variances(cavity.variables))
    return Derivatives(modes, tuple(fields), tuple(expansions), field_std)


def mode_fields(modes: Modes, derivatives: tuple[FieldSet, ...]) -> ModeFields:
    """On this rank's cells."""
    deformation = modes.cavity.deformation
    return modes.discretisation.fields(
        modes.vectors, derivatives, deformation.mean, deformation.fields
    )
