"""The stages of a study that solve Maxwell's equations."""

import numpy as np

from tesla_uq.deformation.cavity import RandomCavity
from tesla_uq.inputs.errors import ComputationError, InputError
from tesla_uq.maxwell.derivatives import Derivatives, differentiate
from tesla_uq.maxwell.forms import Forms
from tesla_uq.maxwell.frequency import frequency
from tesla_uq.maxwell.modes import Modes, find_modes
from tesla_uq.maxwell.search import mode_search
from tesla_uq.runtime.process import entry_point, say
from tesla_uq.study.cost import expected_memory, require_memory
from tesla_uq.study.deforming import deform
from tesla_uq.study.doubts import least_jacobian_ratio, solver_advice
from tesla_uq.study.meshing import build_mesh, lowest_eigenvalue, resolution
from tesla_uq.study.schema import Study


@entry_point
def solve_modes(study: Study, cavity: RandomCavity) -> Modes:
    """The modes of the mean geometry, in whole clusters."""
    forms = _affordable_forms(study, cavity)
    try:
        return find_modes(cavity, forms, study.modes.count, lowest_eigenvalue(study))
    except InputError as error:
        raise study.error(error, "modes") from None
    except ComputationError as error:
        raise ComputationError(f"{error}. {solver_advice(cavity.mesh)}") from error


@entry_point
def solve_derivatives(modes: Modes, tolerance: float = 1e-4) -> Derivatives:
    """The modes' derivatives, to a relative error, and each cluster's expansion."""
    return differentiate(modes, tolerance)


def frequencies_at_other_degree(study: Study, cavity: RandomCavity, count: int) -> np.ndarray:
    """The same modes with one degree more or less; a built-in cavity's geometry follows suit."""
    degree = resolution(study).degree + (1 if study.mesh.estimate_error == "higher" else -1)
    study = study.model_copy(update={"mesh": study.mesh.model_copy(update={"degree": degree})})
    if cavity.mesh.shape is not None:
        cavity = deform(study, build_mesh(study, cavity.mesh.comm))
    forms, mesh = _affordable_forms(study, cavity), cavity.mesh
    search = mode_search(mesh, forms.space, forms.assemble(mesh), lowest_eigenvalue(study))
    spectrum = search.find(count)
    spectrum.resolvent.close()
    return frequency(spectrum.exact.values[:count])


def _affordable_forms(study: Study, cavity: RandomCavity) -> Forms:
    mesh = cavity.mesh
    forms = Forms(mesh, resolution(study).degree)
    memory = expected_memory(study, cavity, forms.space)
    size = " × ".join(f"{side:.4g}" for side in mesh.extent)
    say(
        mesh.comm,
        f"Mesh: {size} m, {mesh.cell_count:,} {mesh.cell_type[:-2]}a of order {mesh.order}, "
        f"least Jacobian ratio {least_jacobian_ratio(mesh):.2g}.",
    )
    say(
        mesh.comm,
        f"{forms.space.unknowns.size:,} unknowns of degree {forms.space.degree}, "
        f"{len(cavity.deformation.variables)} variables, about {memory / 1e9:.2g} GB of memory.",
    )
    require_memory(study, mesh.comm, memory)
    return forms
