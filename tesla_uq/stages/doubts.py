"""Reasons not to trust a number, each with what to do about it."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from math import factorial

import numpy as np

from tesla_uq.geometry.cells.reference import dimension, lattice
from tesla_uq.geometry.mesh.distributed import CavityMesh
from tesla_uq.maxwell.derivatives import Derivatives
from tesla_uq.maxwell.direct import solve_displaced
from tesla_uq.maxwell.modes import Modes
from tesla_uq.merit.frequency import frequency
from tesla_uq.results.summary import ModeSummary
from tesla_uq.results.surrogate import frequencies, of_order
from tesla_uq.rf.models import RfModels
from tesla_uq.stochastic.clusters import STRONG_MIXING
from tesla_uq.stochastic.designs import draw
from tesla_uq.stochastic.expansion import ClusterExpansion
from tesla_uq.stochastic.variables import Variable, variances
from tesla_uq.study.schema import Study

_CHECK = "Check with `tesla-uq verify`, or take the statistics from its direct solves."


def doubts(
    study: Study, derivatives: Derivatives, rf: RfModels, rows: Sequence[ModeSummary]
) -> Iterator[str]:
    modes = derivatives.modes
    cavity, mesh = modes.cavity, modes.cavity.mesh
    yield from mesh.warnings
    yield from cavity.deformation.warnings
    if which := _named(_dispersion_errors(modes) > 1e-2):
        yield (
            f"The mesh is too coarse for {which}: expect frequency errors of 1 % or more. Raise "
            "mesh.degree or lower mesh.size_mm."
        )
    if which := _named([row.residual > 1e-6 for row in rows]):
        yield f"The residual of {which} is above 1e-6. {solver_advice(mesh)}"
    if mesh.comm.allreduce(len(mesh.magnetic)):
        yield (
            "With magnetic walls, R/Q and the peak ratios are those of the modelled part, and "
            "every deformation is mirrored in them. Divide R/Q by the number of parts in the "
            "whole cavity."
        )
    if mesh.shape is None and (which := _named(rf.peak_over_facet_mean > 1.15)):
        yield (
            f"The peak ratios of {which} are not resolved: a peak stands up to "
            f"{rf.peak_over_facet_mean.max() - 1:.0%} above the mean of any wall facet, and that "
            "may be the mesh's error. Refine the mesh there; at a sharp edge the peak is infinite."
        )
    if cavity.greatest_strain > 0.15:
        yield (
            f"The deformation strains the mesh by up to {cavity.greatest_strain:.0%}, so terms "
            f"beyond the second order matter. {_CHECK}"
        )
    if which := _named(derivatives.field_std_l2 > 0.15):
        yield (
            f"The field of {which} changes by more than 15 %, so terms beyond the second order "
            f"matter. {_CHECK}"
        )
    if (change := max(derivatives.offset_l2.max(), cavity.offset_strain)) > 0.03:
        yield (
            "The mean geometry is too far from round for the meridian method, which expands about "
            f"a round cavity: the statistics may be off by {min(change, 1):.0%} or more. "
            'Set mesh.method = "volume".'
        )
    if which := _named(modes.outside_mixing > STRONG_MIXING):
        yield (
            f"The deformation mixes {which} with modes that were not computed. Raise modes.count, "
            "or lower modes.above_mhz."
        )
    bent = _second_order_matters(derivatives.clusters, cavity.variables)
    if study.uncertainty.order == 1 and (which := _named(bent)):
        yield (
            f"For {which}, second-order terms are more than a tenth of the first-order deviation. "
            "Set uncertainty.order = 2."
        )
    noise = np.array([row.mesh_noise_hz or 0.0 for row in rows])
    if which := _named(noise > 0.05 * np.array([row.std_hz for row in rows])):
        yield (
            f"Do not use the deviations of {which}: up to {noise.max():.3g} Hz of them "
            "(mesh_noise_hz) may be noise of the mesh. Their first-order effect nearly cancels, "
            "as a sideways shift's does, and only a mesh with the cavity's symmetry resolves "
            'that. Use kind = "elliptical" if you can.'
        )
    if (
        mesh.shape is None
        and cavity.deformation.variables
        and (which := _named(_falsely_split(rows)))
    ):
        yield (
            f"The split between {which} is so small that it may be the mesh's, and it hides how "
            "the deformation splits and mixes them. Refine the mesh and see if the split stays."
        )
    if rf.accelerating is not None and bent[rf.accelerating]:
        yield (
            "The errors act on the accelerating mode at second order, as sideways shifts do, but "
            "its figures of merit are of first order. Their values hold. Their deviations, and "
            "the shifts of their means, may be far too small."
        )


def solver_advice(mesh: CavityMesh) -> str:
    """What to do about an eigensolver in trouble. The mesh is blamed only if it is poor."""
    if (ratio := mesh.least_jacobian_ratio) < 1e-3:
        return f"The mesh has nearly flat cells (Jacobian ratio {ratio:.1g}): mesh it again."
    return "Leave out any PETSc options, or try another modes.count or mesh.size_mm."


def mesh_noise(modes: Modes, first_order_std: np.ndarray) -> list[float | None]:
    """On an imported mesh, the first-order deviation that the design geometry shows, in Hz.

    It is given where the first-order effect is so much smaller than the strain that it must
    cancel by symmetry. Then its true value on the design is zero, and what remains is noise.
    """
    cavity, deformation = modes.cavity, modes.cavity.deformation
    cancels = first_order_std < 2e-3 * cavity.mean_strain * modes.frequencies_hz
    if cavity.mesh.shape is not None or not cancels.any():
        return [None] * len(cancels)
    values, back = modes.eigenvalues, deformation.mean.scaled(-1)
    on_design = solve_displaced(modes, back, modes.vectors, 1e-7).fields
    integrals = modes.discretisation.integrals(on_design, values, cavity.mesh.moved(back))
    couplings = integrals.first_order(integrals.strains(deformation.fields))
    slopes = np.einsum("vaa->va", couplings) * frequency(values) / (2 * values)
    noise = np.sqrt(variances(deformation.variables) @ slopes**2)
    return [
        float(value) if flagged else None for value, flagged in zip(noise, cancels, strict=True)
    ]


def _dispersion_errors(modes: Modes) -> np.ndarray:
    """The relative error of a plane wave's k on cells of the mesh's mean size (Ainsworth 2004)."""
    mesh, p = modes.cavity.mesh, modes.discretisation.degree
    volumes = np.abs(mesh.frames(lattice(mesh.cell_type, 1)).determinant).mean(axis=1)
    power = 1 + 1 / dimension(mesh.cell_type)
    size = mesh.comm.allreduce((volumes**power).sum()) / mesh.comm.allreduce(volumes.sum())
    return (factorial(p) / factorial(2 * p)) ** 2 / (4 * p + 2) * (modes.eigenvalues * size**2) ** p


def _second_order_matters(
    clusters: Sequence[ClusterExpansion], variables: Sequence[Variable]
) -> np.ndarray:
    z = draw(variables, 256, 0)
    first, second = (frequencies(of_order(clusters, order), z) for order in (1, 2))
    return (
        np.sqrt(((second - first) ** 2).mean(axis=0)) > 0.1 * first.std(axis=0) + 1e-12 * first[0]
    )


def _falsely_split(rows: Sequence[ModeSummary]) -> np.ndarray:
    flags = np.zeros(len(rows), bool)
    for low, high in pairwise(rows):
        same_band = low.azimuthal_order == 0 or high.azimuthal_order == 0
        gap = high.frequency_hz - low.frequency_hz
        if not same_band and 0.3 * min(low.std_hz, high.std_hz) < gap < 3e-4 * low.frequency_hz:
            flags[[low.index - 1, high.index - 1]] = True
    return flags


def _named(flags: Sequence[bool] | np.ndarray) -> str:
    """Such as `modes 1-3, 7`; empty if no flag is set."""
    numbers = np.flatnonzero(flags) + 1
    runs = [
        [n for _, n in run]
        for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    ]
    listed = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return listed and f"mode{'s' * (len(numbers) > 1)} {listed}"
