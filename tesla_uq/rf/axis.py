"""The field along the beam axis, which stays where it is while the cavity deforms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tesla_uq.fields.centring import Centring
from tesla_uq.fields.mode_fields import ModeFields
from tesla_uq.rf.lines import Passage
from tesla_uq.runtime.progress import pulse


@dataclass(frozen=True)
class AxisFields:
    """Arrays are (1 + variables, modes, ...): the mean geometry, then each derivative.

    A point of the fixed axis meets the field E + de − ∇(V·E) − curl E × V (Cartan's formula).
    Under the transit-time integral, the gradient becomes ik V·E / β.
    """

    positions: np.ndarray
    weights: np.ndarray
    beta: float  # the beam's speed over c
    followed: np.ndarray  # (.., points): E_z, at points that slide with the wall along the axis
    # (.., 1 or 3, points): on the axis, then the two transverse derivatives if there is room.
    along: np.ndarray  # E_z, and de_z − (curl E × V)_z
    dragged: np.ndarray  # V·E
    sideways: np.ndarray  # (variables, 2, points): V across the axis
    centring: Centring  # of what the methods give

    def profile(self, cluster: Sequence[int]) -> np.ndarray:
        return self.centring.functional(self.followed[:, cluster], cluster)

    def reach(self, cluster: Sequence[int]) -> np.ndarray:
        """(m, 1 or 3): the voltage and its gradient with no transit time, which may cancel."""
        ends = self.along[[0, -1]][:, cluster]
        return np.abs(self.centring.functional(ends, cluster)[0]) @ self.weights

    def voltages(self, cluster: Sequence[int], wavenumbers: np.ndarray) -> np.ndarray:
        """(1 + variables, m, 1 or 3, wavenumbers, 3): the voltage and its gradient, series in k."""
        k = wavenumbers[:, None]
        phase = 1j / self.beta * (self.positions - self.positions.mean())[:, None]
        wave = self.weights[:, None] * np.exp(wavenumbers * phase)
        series = np.stack([wave, wave * phase, wave * phase**2 / 2], axis=2)
        times_k = k * series + np.pad(series[..., :2], ((0, 0), (0, 0), (1, 0)))
        along, dragged = self.along[:, cluster], self.dragged[:, cluster]
        voltages = _integral(along, series) + _integral(dragged, 1j / self.beta * times_k)
        return self.centring.functional(voltages, cluster)


def axis_fields(passage: Passage, fields: ModeFields, beta: float) -> AxisFields:
    beamline, stencil = passage.discretisation.mesh.beamline, passage.first
    probe, z_axis = stencil.probe, beamline.axis
    V = probe.displacements(fields.displacements)
    # The z components of −curl E × V and of Piola's −∂Vᵀ E, as rows that multiply curl E and E.
    of_curl = np.cross(np.eye(3)[z_axis], V)
    of_field = -probe.gradients(fields.displacements)[..., z_axis]
    E, curl = (probe.field(fields.modes, curl) for curl in (False, True))

    along, dragged = stencil.products(of_curl, curl), stencil.products(V, E)
    followed = stencil.products(of_field, E, derivatives=1)[:, :, 0]
    for mode in range(fields.modes.count):
        pulse()
        E_z = stencil.along_beam(fields.linear_model(mode))
        along[:, mode] += E_z
        followed[:, mode] += E_z[:, 0]
    # That is E_z at the moved point. Take it back to the axis along the transverse gradient.
    sideways = stencil.on_axis(V[..., beamline.transverse].mT)[:, :, 0]
    if len(stencil.weights) > 1:
        followed[1:] -= np.einsum("vip,mip->vmp", sideways, along[0, :, 1:])
    z, weights = passage.positions, passage.weights
    return AxisFields(z, weights, beta, followed, along, dragged, sideways, fields.centring)


def _integral(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Real values (..., points) against complex weights (points, ...), in real arithmetic."""
    return np.tensordot(values, weights.view(float), 1).view(complex)
