"""What the beam and the wall of a deformed cavity see, from fields that are pulled back.

The formulas work on series, so they give both the expansion and the figures of a direct solve.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tesla_uq.fields.probe import Probe
from tesla_uq.geometry.cells.field_set import FieldSet
from tesla_uq.rf.lines import Passage
from tesla_uq.stochastic.series import Series, as_series


@dataclass(frozen=True)
class Family:
    """Cavities with a displacement V + Σ z_i V_i, and a field E + Σ z_i E_i. V may be absent."""

    displacement: FieldSet | None
    displacement_slopes: FieldSet | None
    field: FieldSet  # on this rank's cells
    field_slopes: FieldSet | None


@dataclass(frozen=True)
class OnBeam:
    """At points of the beam that slide along with the cavity."""

    field: Series  # E_z
    position: Series
    stretch: Series  # of the distance between the points

    def voltage_density(self, wavenumber: float, phase: float) -> Series:
        """What a charge of this phase gains, for the wavenumber k / β."""
        return self.field * (self.position * wavenumber - phase).cos() * self.stretch


class NearAxis:
    """A family's Taylor polynomials across the mesh's axis, in the beam's frame."""

    def __init__(self, passage: Passage, family: Family) -> None:
        stencil, beamline = passage.second, passage.discretisation.mesh.beamline
        probe, frame = stencil.probe, [*beamline.transverse, beamline.axis]
        self._z = passage.positions - passage.positions.mean()

        def taylor(values: np.ndarray) -> np.ndarray:
            """(fields, sites, ...) as (..., derivatives, fields, points)."""
            for axis in range(2, values.ndim):
                values = values.take(frame, axis)
            return np.moveaxis(stencil.on_axis(np.moveaxis(values, 1, -1)), 0, -2)

        moves = (family.displacement, family.displacement_slopes)
        self._V = _series(lambda V: taylor(probe.displacements(V)), *moves)
        self._dV = _series(lambda V: taylor(probe.gradients(V)), *moves)
        self._E = _series(lambda E: taylor(probe.field(E)), family.field, family.field_slopes)

    def on_beam(self, x: float = 0.0, y: float = 0.0) -> OnBeam:
        """For a beam that passes through (x, y)."""
        xi, eta = Series(x), Series(y)
        for _ in range(3):  # solves G⊥(ξ, η) = (x, y), one order a step
            xi, eta = _at(self._V[:2], xi, eta) * -1.0 + [x, y]
        F = _at(self._dV, xi, eta) + np.eye(3)
        tangent = np.cross(F[0], F[1])  # of the beam's way through the mesh: det F · F⁻¹ ẑ
        determinant = F[2] @ tangent
        return OnBeam(
            _at(self._E, xi, eta) @ tangent * determinant**-1,
            _at(self._V[2:], xi, eta)[0] + self._z,
            determinant * tangent[2] ** -1,
        )


def loss_density(probe: Probe, normals: np.ndarray, family: Family) -> Series:
    """|curl E_t|² dS_t / dS, where curl E_t = F curl E / det F and dS_t = |cof F n| dS."""

    def by_point(values: np.ndarray) -> np.ndarray:
        return np.moveaxis(values, (0, 1), (-2, -1))

    moves = (family.displacement, family.displacement_slopes)
    F = _series(lambda V: by_point(probe.gradients(V)), *moves) + np.eye(3)
    fields = (family.field, family.field_slopes)
    curl = F @ _series(lambda E: by_point(probe.field(E, curl=True)), *fields)
    cofactors = np.cross(F[[1, 2, 0]], F[[2, 0, 1]])
    area = cofactors @ as_series(normals.T, None)
    return (curl @ curl) * (F[0] @ cofactors[0]) ** -2 * (area @ area) ** 0.5


def _series(
    evaluate: Callable[[FieldSet], np.ndarray], value: FieldSet | None, slopes: FieldSet | None
) -> np.ndarray:
    """`evaluate` gives (..., fields, points)."""
    values = None if value is None else evaluate(value)[..., 0, :]
    return as_series(values, None if slopes is None else evaluate(slopes))


def _at(taylor: np.ndarray, xi: Series, eta: Series) -> np.ndarray:
    """Polynomials (..., coefficients) at (ξ, η)."""
    monomials = [Series(1.0), xi, eta, xi * xi * 0.5, eta * eta * 0.5, xi * eta]
    return taylor @ np.array(monomials[: taylor.shape[-1]])
