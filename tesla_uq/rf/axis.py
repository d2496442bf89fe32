"""The field along the beam axis, which stays where it is while the cavity deforms."""

from dataclasses import dataclass

import numpy as np
from scipy.special import roots_legendre

from tesla_uq.geometry.locate import Locator
from tesla_uq.geometry.mesh import CavityMesh
from tesla_uq.maxwell.fields import CellFields
from tesla_uq.runtime.ranks import total

# Lines beside the axis, in steps, and the weights of a fourth-order central difference.
_STEPS = np.array([-2.0, -1.0, 1.0, 2.0])
_DIFFERENCE = np.array([1.0, -8.0, 8.0, -1.0]) / 12


@dataclass(frozen=True)
class AxisFields:
    """Arrays are (modes, 1 + variables, ...): the mean geometry, then each derivative.

    A point of the fixed axis meets the field E + de − ∇(V·E) − curl E × V (Cartan's formula).
    Under the transit-time integral, the gradient becomes ik V·E.
    """

    positions: np.ndarray
    weights: np.ndarray
    profile: np.ndarray  # (.., points): E_z, at points that slide with the wall along the axis
    # (.., 1 or 3, points): on the axis, then the two transverse derivatives if there is room.
    along: np.ndarray  # E_z, and de_z − (curl E × V)_z
    dragged: np.ndarray  # V·E

    def voltages(self, cluster: range, wavenumber: float) -> np.ndarray:
        """(1 + variables, m, 1 or 3, 3): the voltage and its gradient, as series in k."""
        phase = 1j * (self.positions - self.positions.mean())
        wave = self.weights * np.exp(wavenumber * phase)
        series = np.column_stack([wave, wave * phase, wave * phase**2 / 2])
        members = slice(cluster.start, cluster.stop)
        dragged = self.dragged[members] @ series
        times_k = wavenumber * dragged + np.pad(dragged[..., :2], [(0, 0)] * 3 + [(1, 0)])
        return (self.along[members] @ series + 1j * times_k).swapaxes(0, 1)


def axis_fields(
    mesh: CavityMesh, locate: Locator, fields: CellFields, wavenumber: float
) -> AxisFields | None:
    """None if the axis does not cross the vacuum in one piece."""
    beamline, axis = mesh.beamline, mesh.beamline.axis
    start, end = mesh.bounds[:, axis]
    nodes, weights = roots_legendre(int(np.clip(8 * wavenumber * (end - start), 96, 4000)))

    def lines(offsets: np.ndarray, z: np.ndarray) -> np.ndarray:
        points = np.column_stack([np.repeat(offsets, len(z), axis=0), np.tile(z, len(offsets))])
        return beamline.world(points)

    for _ in range(4):  # noses or an inner conductor shorten the passage; close in on its ends
        z = start + (end - start) * (nodes + 1) / 2
        inside = np.flatnonzero(locate(lines(np.zeros((1, 2)), z)).found)
        if len(inside) < 2 or len(inside) != np.ptp(inside) + 1:
            return None
        if len(inside) == len(z):
            break
        start, end = np.array([start, *z, end])[[inside[0], inside[-1] + 2]]
    z, weights = z[inside], (weights * np.ptp(z) / np.ptp(nodes))[inside]

    for step in (0.25 / wavenumber, 0.06 / wavenumber, 0.015 / wavenumber, 0.0):
        offsets = np.vstack(
            [[0, 0], *(np.outer(_STEPS * step, unit) for unit in np.eye(2) if step)]
        )
        located = locate(lines(offsets, z))
        if located.found.all():
            break
    stencil = np.ones((1, 1))
    if step:
        stencil = np.block(
            [[1, np.zeros(8)], [np.zeros((2, 1)), np.kron(np.eye(2), _DIFFERENCE / step)]]
        )

    probe = fields.at(located.reference[:, None], located.cells)
    shifts, gradients = probe.displacements()[:, :, 0], probe.displacement_gradients()[:, :, 0]
    curls = probe.evaluate(fields.modes[:, located.cells], curl=True)[:, :, 0]
    values = np.zeros((3, len(fields.modes), 1 + len(shifts), len(located.found)))
    for mode, curl in enumerate(curls):
        field = probe.linear_model(mode)[:, :, 0]
        terms = np.zeros((3, *field.shape[:2]))
        terms[0] = terms[2] = field[..., axis]
        terms[0, 1:] -= np.cross(curl, shifts)[..., axis]
        terms[1, 1:] = np.einsum("vpi,pi->vp", shifts, field[0])
        terms[2, 1:] -= np.einsum("vpi,pi->vp", gradients[..., axis], field[0])  # Piola's F⁻ᵀ
        values[:, mode][..., located.mine] = terms
    along, dragged, followed = total(
        mesh.comm, stencil @ values.reshape(*values.shape[:3], -1, len(z))
    )
    profile = followed[:, :, 0]
    if step:
        sideways = np.zeros((len(shifts), len(located.found), 2))
        sideways[:, located.mine] = shifts[..., beamline.transverse]
        profile[:, 1:] -= np.einsum(
            "vpi,mip->mvp", total(mesh.comm, sideways[:, : len(z)]), along[:, 0, 1:]
        )
    return AxisFields(z, weights, profile, along, dragged)
