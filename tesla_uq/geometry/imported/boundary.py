"""The boundary of a mesh, and the faults in how its cells hang together."""

from dataclasses import dataclass

import basix
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from tesla_uq.geometry.arrays import MeshArrays
from tesla_uq.geometry.gmsh_model import lagrange
from tesla_uq.geometry.imported.cells import describe_point
from tesla_uq.inputs.errors import InputError

_JOIN = "Join them with BooleanFragments or Coherence, and mesh again."


@dataclass(frozen=True)
class Boundary:
    """The facets that belong to one cell only."""

    arrays: MeshArrays
    cells: np.ndarray  # (facets,) the cell of each
    sides: np.ndarray  # (facets,) which of that cell's facets it is
    corners: np.ndarray  # (facets, 3 or 4) node indices, in Basix's order

    def locate(self, corners: np.ndarray) -> np.ndarray:
        """The index of each given facet among the boundary's, or -1."""
        ids = _facet_ids(np.concatenate([self.corners, corners]))
        index = np.full(ids.max() + 1, -1)
        index[ids[: len(self.corners)]] = np.arange(len(self.corners))
        return index[ids[len(self.corners) :]]

    def points(self, on_facet: np.ndarray) -> np.ndarray:
        """Map points (n, 2) of the reference facet to each facet, as (facets, n, 3)."""
        element = lagrange(self.arrays.cell_type, self.arrays.order)
        vertices = basix.geometry(element.cell_type)
        result = np.empty((len(self.cells), len(on_facet), 3))
        for side, facet in enumerate(basix.topology(element.cell_type)[2]):
            origin, spans = vertices[facet[0]], vertices[facet[1:3]] - vertices[facet[0]]
            basis = element.tabulate(0, origin + on_facet @ spans)[0, :, :, 0]
            here = self.sides == side
            result[here] = basis @ self.arrays.points[self.arrays.cells[self.cells[here]]]
        return result


def find_boundary(arrays: MeshArrays) -> Boundary:
    """The boundary of a mesh that is one piece without overlaps."""
    sides = np.array(basix.topology(basix.CellType[arrays.cell_type])[2])
    corners = arrays.cells[:, sides].reshape(-1, sides.shape[1])
    cells, side = np.divmod(np.arange(len(corners)), len(sides))
    ids = _facet_ids(corners)
    uses = np.bincount(ids)[ids]
    if uses.max() > 2:
        place = describe_point(arrays.points[corners[uses.argmax()]].mean(axis=0))
        raise InputError(f"cells overlap near {place}: more than two of them share a facet")
    incidence = coo_array((np.ones(len(ids)), (cells, ids))).tocsr()
    count, pieces = connected_components(incidence @ incidence.T, directed=False)
    if count > 1:
        smallest = arrays.cells[pieces == np.bincount(pieces).argmin()]
        raise InputError(
            f"the mesh falls into {count} separate pieces, the smallest around "
            f"{describe_point(arrays.points[smallest].mean(axis=(0, 1)))}. A cavity is one piece, "
            f"and volumes that touch must share their nodes. {_JOIN}"
        )
    return Boundary(arrays, cells[uses == 1], side[uses == 1], corners[uses == 1])


def crack_warnings(boundary: Boundary) -> list[str]:
    """Warn of distinct wall nodes in one place. They are no error, as a thin baffle has them."""
    points = boundary.arrays.points[np.unique(boundary.corners)]
    pairs = KDTree(points).query_pairs(1e-7 * np.ptp(points, axis=0).max(), output_type="ndarray")
    if not len(pairs):
        return []
    return [
        f"Volumes touch without sharing their nodes near {describe_point(points[pairs.min()])}, "
        f"which acts as a metal sheet between them. If that is not meant: {_JOIN}"
    ]


def _facet_ids(corners: np.ndarray) -> np.ndarray:
    """Numbers from 0 that are equal for rows with the same corners."""
    rows = np.sort(corners, axis=1)
    order = np.lexsort(rows.T)
    ids = np.zeros(len(rows), np.int64)
    ids[order[1:]] = np.diff(rows[order], axis=0).any(axis=1).cumsum()
    return ids
