"""The field along the beam axis, which stays where it is while the cavity deforms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import roots_legendre

from tesla_uq.discretisation.interface import Discretisation
from tesla_uq.fields.centring import Centring
from tesla_uq.fields.mode_fields import ModeFields
from tesla_uq.fields.probe import piola_slopes
from tesla_uq.geometry.mesh.locate import Located
from tesla_uq.runtime.progress import pulse
from tesla_uq.runtime.ranks import total

# Lines beside the axis, in steps, and the weights of a fourth-order central difference.
_STEPS = np.array([-2.0, -1.0, 1.0, 2.0])
_DIFFERENCE = np.array([1.0, -8.0, 8.0, -1.0]) / 12

type _Lines = Callable[[np.ndarray, np.ndarray], Located]  # by offsets (lines, 2) and positions


@dataclass(frozen=True)
class AxisFields:
    """Arrays are (1 + variables, modes, ...): the mean geometry, then each derivative.

    A point of the fixed axis meets the field E + de − ∇(V·E) − curl E × V (Cartan's formula).
    Under the transit-time integral, the gradient becomes ik V·E.
    """

    positions: np.ndarray
    weights: np.ndarray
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
        phase, k = 1j * (self.positions - self.positions.mean())[:, None], wavenumbers[:, None]
        wave = self.weights[:, None] * np.exp(wavenumbers * phase)
        series = np.stack([wave, wave * phase, wave * phase**2 / 2], axis=2)
        times_k = k * series + np.pad(series[..., :2], ((0, 0), (0, 0), (1, 0)))
        along, dragged = self.along[:, cluster], self.dragged[:, cluster]
        voltages = _integral(along, series) + _integral(dragged, 1j * times_k)
        return self.centring.functional(voltages, cluster)


def axis_fields(
    discretisation: Discretisation, fields: ModeFields, wavenumber: float
) -> AxisFields | None:
    """None if the axis does not cross the vacuum in one piece."""
    mesh = discretisation.mesh
    beamline, z_axis = mesh.beamline, mesh.beamline.axis

    def lines(offsets: np.ndarray, z: np.ndarray) -> Located:
        points = np.column_stack([np.repeat(offsets, len(z), axis=0), np.tile(z, len(offsets))])
        return discretisation.locate(beamline.world(points))

    start, end = mesh.bounds[:, z_axis]
    if not (passage := _passage(lines, start, end, wavenumber)):
        return None
    z, weights = passage
    stencil, located = _stencil(lines, z, wavenumber)

    def on_axis(values: np.ndarray) -> np.ndarray:
        """(..., this rank's sites) as (..., the value and its transverse derivatives, points)."""
        by_line = located.everywhere(values).reshape(*values.shape[:-1], stencil.shape[1], len(z))
        return total(mesh.comm, stencil @ by_line)

    probe = fields.at(located.sites)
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
    return AxisFields(z, weights, followed, along, dragged, fields.centring)


def _slopes(rows: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each variable's row times the vectors, as a linear model's term: (1 + variables, sites)."""
    return np.vstack([np.zeros(len(vectors)), np.einsum("vpi,pi->vp", rows, vectors)])


def _passage(
    lines: _Lines, start: float, end: float, wavenumber: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Gauss points and their weights, where the beam is in the vacuum."""
    nodes, weights = roots_legendre(int(np.clip(8 * wavenumber * (end - start), 96, 4000)))
    for _ in range(4):  # noses or an inner conductor shorten the passage; close in on its ends
        z = start + (end - start) * (nodes + 1) / 2
        inside = np.flatnonzero(lines(np.zeros((1, 2)), z).found)
        if len(inside) < 2 or len(inside) != np.ptp(inside) + 1:
            return None
        if len(inside) == len(z):
            break
        start, end = np.array([start, *z, end])[[inside[0], inside[-1] + 2]]
    return z[inside], (weights * np.ptp(z) / np.ptp(nodes))[inside]


def _stencil(lines: _Lines, z: np.ndarray, wavenumber: float) -> tuple[np.ndarray, Located]:
    """Lines in the vacuum, and their weights for the value and, if there is room, ∂x and ∂y."""
    for step in np.array([0.25, 0.06, 0.015]) / wavenumber:
        offsets = np.vstack([[0, 0], *(np.outer(_STEPS * step, unit) for unit in np.eye(2))])
        if (located := lines(offsets, z)).found.all():
            differences = np.kron(np.eye(2), _DIFFERENCE / step)
            return np.block([[1, np.zeros(8)], [np.zeros((2, 1)), differences]]), located
    return np.ones((1, 1)), lines(np.zeros((1, 2)), z)


def _integral(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Real values (..., points) against complex weights (points, ...), in real arithmetic."""
    return np.tensordot(values, weights.view(float), 1).view(complex)
