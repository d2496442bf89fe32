"""A cavity's mesh, spread over the ranks."""

from dataclasses import dataclass, replace
from functools import cached_property

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI

from tesla_uq.geometry.arrays import CellType, MeshArrays, among
from tesla_uq.geometry.beam import Beamline
from tesla_uq.geometry.frames import Frames
from tesla_uq.geometry.gmsh_model import lagrange
from tesla_uq.geometry.ogrid import Placement
from tesla_uq.geometry.shapes import Box, Elliptical, Pillbox


@dataclass(frozen=True)
class CavityMesh:
    """This rank's cells. Meshes that differ only in `nodes` share one DOLFINx topology."""

    domain: dolfinx.mesh.Mesh
    nodes: np.ndarray  # (local nodes, 3), in metres; `domain` keeps those of the design
    electric: np.ndarray  # (facets, 2): the cell, and the facet's number in that cell
    magnetic: np.ndarray
    beamline: Beamline
    shape: Elliptical | Pillbox | Box | None = None  # None for a file
    placement: Placement | None = None  # how the nodes follow the shape's parameters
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
    def cell_count(self) -> int:
        return self.domain.topology.index_map(3).size_global

    @property
    def cell_labels(self) -> np.ndarray:
        """Each cell's number in the whole mesh, whatever the partition."""
        return self.domain.topology.original_cell_index

    @cached_property
    def volume(self) -> float:
        points, weights = basix.make_quadrature(basix.CellType[self.cell_type], 4)
        return self.comm.allreduce(float((np.abs(self.frames(points).determinant) @ weights).sum()))

    @cached_property
    def bounds(self) -> np.ndarray:
        """The least and the greatest coordinates, as (2, 3)."""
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

    def frames(self, points: np.ndarray, cells: np.ndarray | slice = slice(None)) -> Frames:
        return Frames(self.cell_type, self.order, self.nodes[self.cells[cells]], points)

    def moved(self, displacement: np.ndarray) -> "CavityMesh":
        return replace(self, nodes=self.nodes + displacement)

    def facet_nodes(self, facets: np.ndarray) -> np.ndarray:
        """(facets, nodes per facet)."""
        closure = np.array(lagrange(self.cell_type, self.order).entity_closure_dofs[2])
        return self.cells[facets[:, :1], closure[facets[:, 1]]]


def by_facet_number(facets: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each number that a facet has in its cell, with those cells."""
    return [(int(number), facets[facets[:, 1] == number, 0]) for number in np.unique(facets[:, 1])]


def distribute(arrays: MeshArrays | None, beamline: Beamline, comm: MPI.Comm) -> CavityMesh:
    """Partition the mesh that rank 0 holds."""
    cell_type, order, width, magnetic = comm.bcast(
        arrays and (arrays.cell_type, arrays.order, arrays.cells.shape[1], arrays.magnetic_facets)
    )
    element = basix.ufl.element(
        "Lagrange", cell_type, order, basix.LagrangeVariant.equispaced, shape=(3,)
    )
    domain = dolfinx.mesh.create_mesh(
        comm,
        arrays.cells if arrays else np.empty((0, width), np.int64),
        ufl.Mesh(element),
        arrays.points if arrays else np.empty((0, 3)),
    )
    domain.topology.create_connectivity(2, 3)
    domain.topology.create_entity_permutations()
    corners = np.array(basix.topology(basix.CellType[cell_type])[2])
    facets_of = domain.topology.connectivity(3, 2).array.reshape(-1, len(corners))
    walls = np.argwhere(np.isin(facets_of, dolfinx.mesh.exterior_facet_indices(domain.topology)))

    geometry = domain.geometry
    vertices = geometry.input_global_indices[
        geometry.dofmaps[0][walls[:, :1], corners[walls[:, 1]]]
    ]
    is_magnetic = among(vertices, magnetic)
    return CavityMesh(domain, geometry.x, walls[~is_magnetic], walls[is_magnetic], beamline)
