"""The physical field on the electric walls: its losses and its peaks."""

import numpy as np

from tesla_uq.geometry.frames import facet_rule
from tesla_uq.geometry.mesh import CavityMesh, by_facet_number
from tesla_uq.maxwell.fields import CellFields
from tesla_uq.rf.figures import combine
from tesla_uq.runtime.ranks import total


class Walls:
    """On the deformed wall E_t = F⁻ᵀ E, curl E_t = F curl E / det F, and dS_t = |cof F n| dS."""

    def __init__(self, mesh: CavityMesh, fields: CellFields) -> None:
        self._comm, self._terms = mesh.comm, 1 + len(fields.displacements)
        self._probes, self._facets = [], len(mesh.electric)
        normals, gradients = [np.empty((0, 3))], [np.empty((self._terms - 1, 0, 3, 3))]
        for facet, cells in by_facet_number(mesh.electric):
            points, weights = facet_rule(mesh.cell_type, facet, 2 * fields.degree + 2)
            self._probes.append(probe := fields.at(points, cells))
            normals.append((probe.frames.area_normals(facet) * weights[:, None]).reshape(-1, 3))
            gradients.append(
                probe.displacement_gradients().reshape(self._terms - 1, len(normals[-1]), 3, 3)
            )
        self._gradients = np.concatenate(gradients, axis=1)
        self._areas = np.linalg.norm(np.vstack(normals), axis=1)
        n = np.vstack(normals) / self._areas[:, None]
        self._divergence = np.einsum("vpii->vp", self._gradients)
        self._stretch = self._divergence - np.einsum("pi,vpij,pj->vp", n, self._gradients, n)

    def field(self, cluster: range, curl: bool) -> np.ndarray:
        """(1 + variables, m, this rank's wall points, 3)."""
        values = np.empty((self._terms, len(cluster), len(self._areas), 3))
        for member, mode in enumerate(cluster if self._probes else ()):
            parts = (
                probe.linear_model(mode, curl).reshape(self._terms, -1, 3) for probe in self._probes
            )
            values[:, member] = np.concatenate(list(parts), axis=1)
            mean = values[0, member]
            if curl:
                values[1:, member] += np.einsum("vpij,pj->vpi", self._gradients, mean)
                values[1:, member] -= self._divergence[..., None] * mean
            else:
                values[1:, member] -= np.einsum("vpji,pj->vpi", self._gradients, mean)
        return values

    def loss(self, curls: np.ndarray) -> np.ndarray:
        """∮ curl E_a · curl E_b dS and its derivatives, as (1 + variables, m, m)."""
        flat = (*curls.shape[:2], 3 * len(self._areas))
        weighted = (curls[0] * self._areas[:, None]).reshape(flat[1:])
        changes = curls.copy()
        changes[0] /= 2
        changes[1:] += self._stretch[:, None, :, None] / 2 * curls[0]
        half = changes.reshape(flat) @ weighted.T
        return total(self._comm, half + half.mT)

    def peak_over_facet_mean(self, vectors: np.ndarray) -> float:
        """The greatest size of a field (wall points, 3), over its greatest mean on one facet."""
        areas = self._areas.reshape(self._facets, len(self._areas) // max(self._facets, 1))
        sizes = np.linalg.norm(vectors, axis=1).reshape(areas.shape)
        means = (sizes * areas).sum(axis=1) / areas.sum(axis=1)
        peak, mean = np.max(
            self._comm.allgather((sizes.max(initial=0), means.max(initial=0))), axis=0
        )
        return float(peak / mean)

    def at_peaks(self, field: np.ndarray, z: np.ndarray, mixing: np.ndarray) -> np.ndarray:
        """The field at those points of all ranks at which it is greatest in some trial sample."""
        vectors = combine(field, z, mixing)
        squares = np.einsum("spi,spi->sp", vectors, vectors)
        greatest = np.max(self._comm.allgather(squares.max(axis=1, initial=0)), axis=0)
        # The margin keeps the twins of a symmetric mesh, which round-off would choose between.
        chosen = (squares >= greatest[:, None] * (1 - 1e-6)).any(axis=0)
        return np.concatenate(self._comm.allgather(field[:, :, chosen]), axis=2)
