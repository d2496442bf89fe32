"""The field along the beam axis, which stays where it is while the cavity deforms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tesla_uq.fields.centring import Centring
from tesla_uq.fields.mode_fields import ModeFields
from tesla_uq.fields.probe import piola_slopes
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
    beamline, z = passage.discretisation.mesh.beamline, passage.positions
    z_axis, probe, on_axis = beamline.axis, passage.first.probe, passage.first.on_axis
    stencil = passage.first.weights
    V = probe.displacements(fields.displacements)
    sideways = on_axis(V[..., beamline.transverse].mT)[:, :, 0]
    # The z components of −curl E × V and of Piola's −∂Vᵀ E, as rows that multiply curl E and E.
    of_curl = np.cross(np.eye(3)[z_axis], V)
    of_field = piola_slopes(probe.gradients(fields.displacements), curl=False)[:, :, z_axis]
    along, dragged = np.empty((2, 1 + len(V), fields.modes.count, len(stencil), len(z)))
    followed = np.empty(along[:, :, 0].shape)
    for mode, curl in enumerate(probe.field(fields.modes, curl=True)):
        pulse()
        model = probe.field(fields.linear_model(mode))
        E, E_z = model[0], model[..., z_axis]
        along[:, mode], dragged[:, mode] = (
            on_axis(E_z + _slopes(of_curl, curl)),
            on_axis(_slopes(V, E)),
        )
        # E_z at the moved point, taken back to the axis along the transverse gradient.
        followed[:, mode] = on_axis(E_z + _slopes(of_field, E))[:, 0]
        if len(stencil) > 1:
            followed[1:, mode] -= np.einsum("vip,ip->vp", sideways, along[0, mode, 1:])
    return AxisFields(z, passage.weights, beta, followed, along, dragged, fields.centring)


def _slopes(rows: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each variable's row times the vectors, as a linear model's term: (1 + variables, sites)."""
    return np.vstack([np.zeros(len(vectors)), np.einsum("vpi,pi->vp", rows, vectors)])


def _integral(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Real values (..., points) against complex weights (points, ...), in real arithmetic."""
    return np.tensordot(values, weights.view(float), 1).view(complex)
