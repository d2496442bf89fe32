"""The physical field on the electric walls: its losses and its peaks."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from tesla_uq.discretisation.interface import WallSites
from tesla_uq.fields.mode_fields import ModeFields
from tesla_uq.fields.probe import physical_slopes
from tesla_uq.runtime.progress import pulse
from tesla_uq.runtime.ranks import total


class Surface:
    """A field here is (1 + variables, m, this rank's wall points, 3), for the m modes of a cluster.

    On the deformed wall, dS_t = |cof F n| dS.
    """

    def __init__(self, comm: MPI.Comm, walls: Sequence[WallSites], fields: ModeFields) -> None:
        self._comm, self._fields = comm, fields
        self._probes = [fields.at(wall.sites) for wall in walls]
        self._facets = sum(len(wall.area_normals) for wall in walls)
        normals = np.vstack([np.empty((0, 3)), *(w.area_normals.reshape(-1, 3) for w in walls)])
        self._areas = np.linalg.norm(normals, axis=1)
        n = normals / self._areas[:, None]
        nowhere = np.empty((fields.displacements.count, 0, 3, 3))
        gradients = (probe.gradients(fields.displacements) for probe in self._probes)
        self._gradients = dV = np.concatenate([nowhere, *gradients], axis=1)
        self._stretch = np.einsum("vpii->vp", dV) - np.einsum("pi,vpij,pj->vp", n, dV, n)

    def field(self, cluster: Sequence[int], curl: bool) -> np.ndarray:
        values = np.empty((1 + len(self._gradients), len(cluster), len(self._areas), 3))
        for member, mode in enumerate(cluster if self._probes else ()):
            pulse()
            model = self._fields.linear_model(mode)
            values[:, member] = np.hstack([probe.field(model, curl) for probe in self._probes])
            values[1:, member] += physical_slopes(values[0, member], self._gradients, curl)
        return values

    def loss(self, curls: np.ndarray) -> np.ndarray:
        """∮ curl E_a · curl E_b dS and its derivatives, as (1 + variables, m, m)."""
        weighted = curls[0] * self._areas[:, None]
        by_field = np.tensordot(curls, weighted, ([2, 3], [1, 2]))
        by_area = np.tensordot(self._stretch, np.einsum("api,bpi->pab", curls[0], weighted), 1)
        return total(
            self._comm, np.vstack([by_field[:1], by_field[1:] + by_field[1:].mT + by_area])
        )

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
        weights = np.einsum("sv,sm->svm", np.column_stack([np.ones(len(z)), z]), mixing)
        vectors = np.tensordot(weights, field, 2)
        squares = np.einsum("spi,spi->sp", vectors, vectors)
        greatest = np.max(self._comm.allgather(squares.max(axis=1, initial=0)), axis=0)
        # The margin keeps the twins of a symmetric mesh, which round-off would choose between.
        chosen = (squares >= greatest[:, None] * (1 - 1e-6)).any(axis=0)
        return np.concatenate(self._comm.allgather(field[:, :, chosen]), axis=2)
