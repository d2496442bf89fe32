"""The lowest physical eigenpairs of K e = λ M e, with a proof that none is missing.

SLEPc surveys the spectrum at degree 2, where its one solve a step is cheap. A block
Jacobi-Davidson iteration refines all modes at once at the full degree. A pivot count then
proves the set complete; if it does not, SLEPc repeats the survey at the full degree.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from tesla_uq.geometry.mesh import CavityMesh
from tesla_uq.inputs.errors import ComputationError, InputError
from tesla_uq.maxwell.forms import Forms, Pencil
from tesla_uq.maxwell.resolvent import Resolvent
from tesla_uq.maxwell.ritz import Ritz, rayleigh_ritz
from tesla_uq.maxwell.space import gradient_count
from tesla_uq.maxwell.survey import survey

_SURVEY_DEGREE = 2
# First derivatives are up to 1e5 times smaller than the terms that cancel in them.
_TOLERANCE = 1e-9
DISTINCT = 1e-6  # the least relative gap at which the list of modes may end


@dataclass(frozen=True)
class Spectrum:
    """The modes in `proven` are converged, and none between them is missing.

    Their neighbours in `known` are approximate, and speed up the solves with the resolvent.
    """

    known: Ritz
    proven: range
    modes_below: int  # physical modes below the proven ones
    resolvent: Resolvent

    @property
    def pencil(self) -> Pencil:
        return self.resolvent.pencil

    @cached_property
    def exact(self) -> Ritz:
        return self.known[self.proven.start : self.proven.stop]

    @cached_property
    def neighbours(self) -> Ritz:
        return self.known[np.delete(np.arange(len(self.known.values)), self.proven)]

    def residuals(self, modes: slice) -> np.ndarray:
        """|K e − λ M e| / |K e|."""
        pairs, dots = self.known[modes], self.pencil.space.unknowns.dots
        defects = pairs.defects
        return np.sqrt(dots(defects, defects) / dots(pairs.stiff_vectors, pairs.stiff_vectors))


def find_spectrum(mesh: CavityMesh, pencil: Pencil, count: int, above: float = 0.0) -> Spectrum:
    """At least the lowest `count` eigenpairs above the eigenvalue `above`."""
    degree = pencil.space.degree
    if degree > _SURVEY_DEGREE:
        try:
            return _from_survey(
                mesh, pencil, Forms(mesh, _SURVEY_DEGREE).assemble(mesh), count, above
            )
        except (ComputationError, InputError):
            pass  # the mesh is too coarse for the survey's degree
    return _from_survey(mesh, pencil, pencil, count, above)


def _from_survey(
    mesh: CavityMesh, pencil: Pencil, lower: Pencil, count: int, above: float
) -> Spectrum:
    found = survey(mesh, lower, count + 1, above)
    known, static = found.modes, found.static
    if lower is not pencil:
        known = rayleigh_ritz(pencil, pencil.space.interpolate(lower.space, known.vectors))
        static += gradient_count(mesh, pencil.space.degree) - gradient_count(
            mesh, lower.space.degree
        )
    resolvent = Resolvent(pencil, known.values[_wanted(known.values, count, above)], known.values)
    try:
        known = _refine(resolvent, known, count, above)
        wanted = _wanted(known.values, count, above)
        ceiling = known.values[wanted.stop - 1] * (1 + DISTINCT / 2)
        below = resolvent.count_below(above) - static if above else 0
        counted = resolvent.count_below(ceiling) - static - below
        if counted != wanted.stop - wanted.start or counted < count:
            raise ComputationError(
                f"the pivots count {counted} modes, but {wanted.stop - wanted.start} were found: "
                "check the mesh for nearly flat cells"
            )
    except ComputationError:
        resolvent.destroy()
        raise
    return Spectrum(
        _canonical(mesh, pencil, known), range(wanted.start, wanted.stop), below, resolvent
    )


def _wanted(values: np.ndarray, count: int, above: float) -> slice:
    start = int(np.searchsorted(values, above))
    stop = min(start + count, len(values))
    while stop < len(values) and values[stop] < values[stop - 1] * (1 + DISTINCT):
        stop += 1
    return slice(start, stop)


def _refine(resolvent: Resolvent, known: Ritz, count: int, above: float) -> Ritz:
    """Newton's method for the wanted modes. Their neighbours need only a few cheap steps."""
    dots = resolvent.pencil.space.unknowns.dots
    # Inverse iteration would turn a neighbour above 2σ into a gradient; it is of no use anyway.
    known = known[known.values < 1.8 * resolvent.shifts[-1]]
    # Newton's method stalls for a poor vector whose eigenvalue is near σ; this step does not.
    known = rayleigh_ritz(resolvent.pencil, resolvent.inverse_iteration(known))
    error = np.inf
    for round_ in range(12):
        wanted = np.zeros(len(known.values), bool)
        wanted[_wanted(known.values, count, above)] = True
        vectors = known.vectors.copy()
        steps = resolvent.solve(known.defects[:, wanted], known.values[wanted], 1e-3, known)
        vectors[:, wanted] -= steps
        if round_ < 3:
            vectors[:, ~wanted] = resolvent.inverse_iteration(known[~wanted])
        previous = error
        error = np.sqrt((dots(steps, steps) / dots(vectors, vectors)[wanted]).max(initial=0))
        known = rayleigh_ritz(resolvent.pencil, vectors)
        # A step measures the error before it. What remains has shrunk as it did last time.
        if error * (min(error / previous, 1) if np.isfinite(previous) else 1) < _TOLERANCE:
            return known
    raise ComputationError(
        f"the modes did not converge (last correction {error:.0e}): "
        "check the mesh for nearly flat cells"
    )


def _canonical(mesh: CavityMesh, pencil: Pencil, known: Ritz) -> Ritz:
    """Fix the signs, and the basis of each multiple eigenvalue, whatever the number of ranks."""
    values = known.values
    groups = np.split(
        np.arange(len(values)), 1 + np.flatnonzero(np.diff(values) > 1e-11 * values[1:])
    )
    coefficients = pencil.space.coefficients(known.vectors).reshape(-1, len(values))
    labels = mesh.cell_labels[:, None] + np.arange(pencil.space.element.dim) / np.pi
    probes = np.cos(np.outer(labels.ravel() ** 2 % 1000, 1 + np.arange(max(map(len, groups)))))
    moments = pencil.space.unknowns.inner(coefficients, probes)
    turns = []
    for group in groups:
        turn, triangle = np.linalg.qr(moments[group, : len(group)])
        turns.append(turn * np.where(np.diag(triangle) < 0, -1, 1))
    turn = scipy.linalg.block_diag(*turns)
    return Ritz(values, known.vectors @ turn, known.stiff_vectors @ turn, known.mass_vectors @ turn)
