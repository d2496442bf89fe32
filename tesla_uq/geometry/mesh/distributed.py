"""A cavity's mesh, spread over the ranks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI

from tesla_uq.geometry.cells import quality
from tesla_uq.geometry.cells.arrays import MeshArrays, among
from tesla_uq.geometry.cells.field_set import FieldSet
from tesla_uq.geometry.cells.frames import Cells, Frames
from tesla_uq.geometry.cells.reference import CellType, dimension, facet_corners, lagrange
from tesla_uq.geometry.cells.sites import Sites
from tesla_uq.geometry.shapes.beam import Beamline
from tesla_uq.geometry.shapes.cavities import Box, Elliptical, Pillbox


@dataclass(frozen=True)
class CavityMesh:
    """This rank's solid cells. Meshes that differ only in `nodes` share one DOLFINx topology."""

    domain: dolfinx.mesh.Mesh
    nodes: np.ndarray  # (local nodes, 3), in metres; `domain` keeps those of the design
    electric: np.ndarray  # (facets, 2): the cell, and the facet's number in that cell
    magnetic: np.ndarray
    beamline: Beamline
    shape: Elliptical | Pillbox | Box | None = None  # None for a file
    # How far the nodes move if the cavity has other parameters.
    reshaped: Callable[[Elliptical], np.ndarray] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def comm(self) -> MPI.Intracomm:
        return self.domain.comm

    @property
    def cells(self) -> np.ndarray:
        return self.domain.geometry.dofmaps[0]

    @property
    def cell_type(self) -> CellType:
        return self.domain.topology.cell_name()

    @property
    def order(self) -> int:
        return self.domain.geometry.cmaps[0].degree

    @property
    def arrays(self) -> MeshArrays:
        return MeshArrays(self.cell_type, self.order, self.nodes, self.cells)

    @property
    def cell_count(self) -> int:
        return self.domain.topology.index_map(self.domain.topology.dim).size_global

    @property
    def cell_labels(self) -> np.ndarray:
        """Each cell's number in the whole mesh, whatever the partition."""
        return self.domain.topology.original_cell_index

    @cached_property
    def volume(self) -> float:
        return self.comm.allreduce(quality.volume(self.arrays, degree=4))

    @cached_property
    def least_jacobian_ratio(self) -> float:
        ratios = np.abs(quality.jacobian_ratios(self.arrays, divisions=2))
        return self.comm.allreduce(ratios.min(initial=1), MPI.MIN)

    @cached_property
    def bounds(self) -> np.ndarray:
        """The least and the greatest coordinates, as (2, 3)."""
        return self._bounds_of_nodes()

    def _bounds_of_nodes(self) -> np.ndarray:
        both = np.hstack([self.nodes, -self.nodes]).max(axis=0, initial=-np.inf)
        self.comm.Allreduce(MPI.IN_PLACE, both, MPI.MAX)
        return np.array([-both[3:], both[:3]])

    @property
    def extent(self) -> np.ndarray:
        return self.bounds[1] - self.bounds[0]

    @property
    def slenderness(self) -> float:
        """Length over width."""
        return float(self.extent.max() / np.median(self.extent))

    def frames(self, reference: np.ndarray, cells: Cells = slice(None)) -> Frames:
        return self.arrays.frames(reference, cells)

    def sites(self, reference: np.ndarray, cells: Cells = slice(None), order: int = 0) -> Sites:
        """Sites all through these cells, enough to integrate this azimuthal order."""
        return Sites(reference, cells)

    def scattered(self, cells: np.ndarray) -> Sites:
        """One site in each of these cells, on no plane of symmetry."""
        return Sites(np.array([[0.21, 0.27, 0.33]]), cells)

    def unrolled(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Where points in space lie in the cells, and the angles of their sites."""
        return points, None

    def in_domain(self, nodal: np.ndarray) -> np.ndarray:
        """Nodal vectors, in the order of the components that `domain` has."""
        return nodal

    @property
    def points(self) -> np.ndarray:
        """Where to evaluate a displacement for `split`, as (points, 3)."""
        return self.nodes

    def split(self, values: np.ndarray, noise: float = 0.0) -> tuple[FieldSet, float]:
        """A displacement at `points` as one nodal field, and the share of it that is cut off."""
        return FieldSet.whole(values[None]), 0.0

    def moves(self, displacement: FieldSet) -> np.ndarray:
        """How far one nodal field moves the nodes."""
        part = displacement.parts.get(0)
        return part.values[0] if part else np.zeros_like(self.nodes)

    def beyond(self, displacement: FieldSet) -> FieldSet:
        """The part of a displacement that the nodes cannot follow."""
        return FieldSet(1, {})

    def moved(self, displacement: FieldSet) -> Self:
        return replace(self, nodes=self.nodes + self.moves(displacement))

    def facet_nodes(self, facets: np.ndarray) -> np.ndarray:
        """(facets, nodes per facet)."""
        closure = np.array(lagrange(self.cell_type, self.order).entity_closure_dofs[-2])
        return self.cells[facets[:, :1], closure[facets[:, 1]]]


def by_facet_number(facets: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each number that a facet has in its cell, with those cells."""
    return [(int(number), facets[facets[:, 1] == number, 0]) for number in np.unique(facets[:, 1])]


def distribute(arrays: MeshArrays | None, beamline: Beamline, comm: MPI.Comm) -> CavityMesh:
    """Partition the mesh that rank 0 holds."""
    cell_type, order, width, magnetic = comm.bcast(
        arrays and (arrays.cell_type, arrays.order, arrays.cells.shape[1], arrays.magnetic_facets)
    )
    axes = dimension(cell_type)
    element = basix.ufl.element(
        "Lagrange", cell_type, order, basix.LagrangeVariant.equispaced, shape=(axes,)
    )
    domain = dolfinx.mesh.create_mesh(
        comm,
        arrays.cells if arrays else np.empty((0, width), np.int64),
        ufl.Mesh(element),
        arrays.points.take([0, 2] if axes == 2 else [0, 1, 2], axis=1)
        if arrays
        else np.empty((0, axes)),
    )
    domain.topology.create_connectivity(axes - 1, axes)
    domain.topology.create_entity_permutations()
    corners = facet_corners(cell_type)
    facets_of = domain.topology.connectivity(axes, axes - 1).array.reshape(-1, len(corners))
    walls = np.argwhere(np.isin(facets_of, dolfinx.mesh.exterior_facet_indices(domain.topology)))

    geometry = domain.geometry
    vertices = geometry.input_global_indices[
        geometry.dofmaps[0][walls[:, :1], corners[walls[:, 1]]]
    ]
    is_magnetic = among(vertices, magnetic)
    return CavityMesh(domain, geometry.x, walls[~is_magnetic], walls[is_magnetic], beamline)
