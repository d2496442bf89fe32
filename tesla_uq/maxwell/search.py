"""What the search for modes needs to know of a cavity and its space."""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.linalg

from tesla_uq.algebra.pencil import Pencil
from tesla_uq.algebra.ritz import Ritz
from tesla_uq.algebra.search import Coarser, ModeSearch
from tesla_uq.algebra.spectrum import Spectrum
from tesla_uq.algebra.survey import Window
from tesla_uq.geometry.mesh import CavityMesh
from tesla_uq.geometry.resolution import weyl_eigenvalue
from tesla_uq.maxwell.forms import Forms
from tesla_uq.maxwell.space import Space, gradient_count

_SURVEY_DEGREE = 2


def mode_search(mesh: CavityMesh, space: Space, pencil: Pencil, above: float = 0.0) -> ModeSearch:
    # No cavity resonates at a hundredth of the frequency whose half wave spans it, so the
    # pivots there count the eigenvalues at zero, whatever the topology.
    floor = 1e-4 * (np.pi / np.linalg.norm(mesh.extent)) ** 2
    # A frequency that was copied from an earlier result must not leave its mode to round-off.
    window = Window(above * (1 - 1e-8), floor, partial(weyl_eigenvalue, mesh.volume))
    if space.degree <= _SURVEY_DEGREE:
        return ModeSearch(pencil, window)
    lower = Forms(mesh, _SURVEY_DEGREE)
    gradients = gradient_count(mesh, space.degree) - gradient_count(mesh, _SURVEY_DEGREE)
    lift = partial(space.interpolate, lower.space)
    return ModeSearch(pencil, window, Coarser(lower.assemble(mesh), lift, gradients))


def canonical(mesh: CavityMesh, space: Space, spectrum: Spectrum) -> Spectrum:
    """Fix the signs, and the basis of each multiple eigenvalue, whatever the number of ranks."""
    known, values = spectrum.known, spectrum.known.values
    groups = np.split(
        np.arange(len(values)), 1 + np.flatnonzero(np.diff(values) > 1e-11 * values[1:])
    )
    coefficients = space.coefficients(known.vectors).reshape(-1, len(values))
    labels = mesh.cell_labels[:, None] + np.arange(space.element.dim) / np.pi
    probes = np.cos(np.outer(labels.ravel() ** 2 % 1000, 1 + np.arange(max(map(len, groups)))))
    moments = space.unknowns.inner(coefficients, probes)
    turns = []
    for group in groups:
        turn, triangle = np.linalg.qr(moments[group, : len(group)])
        turns.append(turn * np.where(np.diag(triangle) < 0, -1, 1))
    turn = scipy.linalg.block_diag(*turns)
    blocks = (known.vectors, known.stiff_vectors, known.mass_vectors)
    return replace(spectrum, known=Ritz(values, *(block @ turn for block in blocks)))
