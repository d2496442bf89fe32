"""The facets of a mesh, and those of them that belong to one cell only."""

from dataclasses import dataclass

import numpy as np

from tesla_uq.geometry.cells.arrays import MeshArrays
from tesla_uq.geometry.cells.reference import facet_corners, lagrange, on_facet


@dataclass(frozen=True)
class Boundary:
    arrays: MeshArrays
    cells: np.ndarray  # (facets,) the cell of each
    sides: np.ndarray  # (facets,) which of that cell's facets it is
    corners: np.ndarray  # (facets, corners) node indices, in Basix's order

    def locate(self, corners: np.ndarray) -> np.ndarray:
        """The index of each given facet among the boundary's, or -1."""
        ids = _ids(np.concatenate([self.corners, corners]))
        index = np.full(ids.max() + 1, -1)
        index[ids[: len(self.corners)]] = np.arange(len(self.corners))
        return index[ids[len(self.corners) :]]

    def points(self, reference: np.ndarray) -> np.ndarray:
        """Points (n, 2) of the reference facet on each facet, as (facets, n, 3)."""
        points = np.empty((len(self.cells), len(reference), 3))
        for side in np.unique(self.sides):
            here, on_side = self.sides == side, on_facet(self.arrays.cell_type, side, reference)
            points[here] = self.arrays.frames(on_side, self.cells[here]).positions
        return points

    def nodes(self, reference: np.ndarray) -> np.ndarray:
        """The nodes (facets, n) that lie at these points of the reference facet."""
        cell_type = self.arrays.cell_type
        sides = range(len(facet_corners(cell_type)))
        points = np.array([on_facet(cell_type, side, reference) for side in sides])
        nodes = lagrange(cell_type, self.arrays.order).points
        nearest = np.linalg.norm(points[:, :, None] - nodes, axis=-1).argmin(axis=-1)
        return self.arrays.cells[self.cells[:, None], nearest[self.sides]]


def facet_ids(arrays: MeshArrays) -> np.ndarray:
    """(cells, sides): a number from 0 for each facet, which the cells that share it have alike."""
    corners = arrays.cells[:, facet_corners(arrays.cell_type)]
    return _ids(corners.reshape(-1, corners.shape[2])).reshape(corners.shape[:2])


def find_boundary(arrays: MeshArrays) -> Boundary:
    ids = facet_ids(arrays)
    cells, sides = np.nonzero(np.bincount(ids.ravel())[ids] == 1)
    corners = arrays.cells[cells[:, None], facet_corners(arrays.cell_type)[sides]]
    return Boundary(arrays, cells, sides, corners)


def _ids(corners: np.ndarray) -> np.ndarray:
    """Numbers from 0 that are equal for rows with the same corners."""
    rows = np.sort(corners, axis=1)
    order = np.lexsort(rows.T)
    ids = np.zeros(len(rows), np.int64)
    ids[order[1:]] = np.diff(rows[order], axis=0).any(axis=1).cumsum()
    return ids
