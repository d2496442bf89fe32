"""What the accelerating mode's linear functionals lack, up to the second order in z."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tesla_uq.deformation.model import Curvatures
from tesla_uq.discretisation.interface import WallSites
from tesla_uq.geometry.cells.field_set import FieldSet
from tesla_uq.merit.figures import FigureModel
from tesla_uq.rf.deformed import Family, NearAxis, loss_density
from tesla_uq.rf.lines import Passage
from tesla_uq.runtime.progress import pulse
from tesla_uq.runtime.ranks import total
from tesla_uq.stochastic.series import Series

_NUMBERS = 400_000  # in the slopes of one series
_CURVATURES_AT_ONCE = 128


@dataclass(frozen=True)
class ModeExpansion:
    """One mode on this rank's cells, before any centring."""

    field: FieldSet
    slopes: FieldSet
    displacements: FieldSet
    curvatures: Curvatures
    second_derivatives: Callable[[np.ndarray], np.ndarray]  # ℓᵀ e_ij, for a block of ℓ


def between_points(
    positions: np.ndarray, profile: np.ndarray, starts: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's greatest point, and a parabola's top over the value there."""
    size, edges = np.abs(profile), [] if starts is None else pairwise(starts)
    points = np.array([start + size[start:stop].argmax() for start, stop in edges], int)
    ratios = np.ones(len(points))
    for cell, point in enumerate(points):
        near = slice(max(point - 1, 0), point + 2)
        if len(size[near]) == 3 and size[near].argmax() == 1:
            bend, slope, top = np.polyfit(positions[near] - positions[point], size[near], 2)
            ratios[cell] -= slope**2 / (4 * bend * top)
    return points, ratios


def relative_hessians(
    passage: Passage, mode: ModeExpansion, model: FigureModel, peaks: np.ndarray
) -> np.ndarray:
    """Of the voltage, the loss and the field at the `peaks`: (directions, directions, those)."""
    functionals, count = _Functionals(passage, mode, model, peaks), mode.displacements.count
    family = Family(None, mode.displacements, mode.field, mode.slopes)
    hessians = functionals.summed(family, Series.hessians, count)
    # Where G is not linear in z, ∂²G/∂z_i∂z_j acts at first order.
    pairs = np.array(mode.curvatures.pairs)
    for start in range(0, len(pairs), _CURVATURES_AT_ONCE):
        some = range(start, min(start + _CURVATURES_AT_ONCE, len(pairs)))
        (i, j), family = pairs[some].T, Family(None, mode.curvatures.fields[some], mode.field, None)
        bent = functionals.summed(family, Series.gradients, len(some))
        hessians[j, i] = hessians[i, j] = hessians[i, j] + bent
    loads, values = functionals.linearised()
    return (hessians + mode.second_derivatives(loads)) / values


class _Functionals:
    """The voltage in phase with the unperturbed one, the wall's loss, and E_z at some points."""

    def __init__(
        self, passage: Passage, mode: ModeExpansion, model: FigureModel, peaks: np.ndarray
    ) -> None:
        self._passage, self._field, self._discretisation = (
            passage,
            mode.field,
            passage.discretisation,
        )
        self._wavenumber, self._peaks = (
            model.wavenumber / model.beta,
            np.eye(len(passage.weights))[peaks],
        )
        stencil, axis = passage.second, self._discretisation.mesh.beamline.axis
        self._profile = stencil.on_axis(stencil.probe.field(mode.field)[0, :, axis])[0]
        self._phases = self._wavenumber * (passage.positions - passage.positions.mean())
        self._phase = np.angle(self._profile * np.exp(1j * self._phases) @ passage.weights)
        walls = self._discretisation.walls(2 * mode.displacements.highest_order)
        self._walls = [
            (self._discretisation.probe(piece.sites), piece.area_normals.reshape(-1, 3))
            for wall in walls
            for piece in _pieces(wall, _NUMBERS // mode.displacements.count)
        ]

    def summed(self, family: Family, take: Callable[..., np.ndarray], count: int) -> np.ndarray:
        """What `take(series, weights, count)` gives for each functional, along the last axis."""
        beam = NearAxis(self._passage, family).on_beam()
        density = beam.voltage_density(self._wavenumber, self._phase)
        voltage = take(density, self._passage.weights[:, None], count)
        loss = np.zeros_like(voltage)
        for probe, normals in self._walls:
            pulse()
            loss += take(loss_density(probe, normals, family), np.ones((len(normals), 1)), count)
        loss = total(self._discretisation.mesh.comm, loss)
        return np.concatenate([voltage, loss, take(beam.field, self._peaks.T, count)], axis=-1)

    def linearised(self) -> tuple[np.ndarray, np.ndarray]:
        """Their derivatives by the field, as a block; and their values."""
        (harmonic,), stencil, mesh = (
            self._field.parts,
            self._passage.second,
            self._discretisation.mesh,
        )
        along = np.vstack([self._passage.weights * np.cos(self._phases - self._phase), self._peaks])
        on_sites = stencil.on_sites(along)[..., None] * np.eye(3)[mesh.beamline.axis]
        loads = np.insert(stencil.probe.transposed(on_sites, harmonic), 1, 0, axis=1)
        loss = 0.0
        for probe, normals in self._walls:
            curl = probe.field(self._field, curl=True)
            weighted = curl * np.linalg.norm(normals, axis=1)[:, None]
            loads[:, 1:2] += probe.transposed(2 * weighted, harmonic, curl=True)
            loss += np.vdot(curl, weighted)
        values = np.insert(along @ self._profile, 1, mesh.comm.allreduce(loss))
        return self._discretisation.unknowns.without_ghosts(loads), values


def _pieces(wall: WallSites, points: int) -> Iterator[WallSites]:
    size = max(1, points // wall.area_normals.shape[1])
    for start in range(0, len(wall.area_normals), size):
        yield wall[np.arange(start, min(start + size, len(wall.area_normals)))]
