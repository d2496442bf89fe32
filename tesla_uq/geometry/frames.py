"""The map from the reference cell into curved cells, at chosen points."""

from functools import cached_property

import basix
import numpy as np

from tesla_uq.geometry.arrays import CellType
from tesla_uq.geometry.gmsh_model import lagrange


class Frames:
    """Positions and Jacobians, as (cells, points, ...)."""

    def __init__(
        self, cell_type: CellType, order: int, nodes: np.ndarray, points: np.ndarray
    ) -> None:
        """`nodes` is (cells, nodes, 3). `points` is (points, 3), or (cells, 1, 3) for one each."""
        self.cell_type, self.nodes = cell_type, nodes
        self._each = points.ndim == 3
        element = lagrange(cell_type, order)
        table = element.tabulate(1, points.reshape(-1, 3))[..., 0].transpose(1, 0, 2)
        shape = (*points.shape[:-1], 4, element.dim)
        self._values = np.ascontiguousarray(table.reshape(shape)[..., 0, :])
        self._slopes = np.ascontiguousarray(table.reshape(shape)[..., 1:, :])

    @property
    def positions(self) -> np.ndarray:
        return self.interpolate(self.nodes)

    @cached_property
    def jacobian(self) -> np.ndarray:
        return self._reference_gradients(self.nodes - self.nodes[:, :1]).mT

    @cached_property
    def determinant(self) -> np.ndarray:
        return np.einsum("...i,...i", self.jacobian[..., 0], self._cofactors[..., 0])

    @cached_property
    def piola(self) -> tuple[np.ndarray, np.ndarray]:
        """What turns a reference field, and its curl, into physical ones: J⁻ᵀ and J / det J."""
        determinant = self.determinant[..., None, None]
        return self._cofactors / determinant, self.jacobian / determinant

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """Nodal values (..., cells, nodes, components) at the points."""
        return self._values @ values

    def gradients(self, fields: np.ndarray, cells: slice = slice(None)) -> np.ndarray:
        """∂V as (cells, points, fields, 3, 3), from nodal vectors (fields, cells, nodes, 3)."""
        count, chosen, nodes, _ = fields.shape
        columns = fields.transpose(1, 2, 0, 3).reshape(chosen, nodes, 3 * count)
        slopes = self.piola[0][cells] @ self._reference_gradients(columns)
        return slopes.reshape(*slopes.shape[:3], count, 3).transpose(0, 1, 3, 4, 2)

    def area_normals(self, facet: int) -> np.ndarray:
        """Outward normals of a facet, as long as its area per area of the reference facet."""
        cell = basix.CellType[self.cell_type]
        stretch = np.linalg.norm(np.cross(*basix.cell.facet_jacobians(cell)[facet].T))
        normal = basix.cell.facet_outward_normals(cell)[facet] * stretch
        return self._cofactors @ normal * np.sign(self.determinant)[..., None]

    @cached_property
    def _cofactors(self) -> np.ndarray:
        u, v, w = np.moveaxis(self.jacobian, -1, 0)
        return np.stack([np.cross(v, w), np.cross(w, u), np.cross(u, v)], axis=-1)

    def _reference_gradients(self, values: np.ndarray) -> np.ndarray:
        if self._each:
            return self._slopes @ values[:, None]
        flat = self._slopes.reshape(-1, values.shape[1]) @ values
        return flat.reshape(len(values), len(self._slopes), 3, values.shape[2])


def lattice(cell_type: CellType, divisions: int) -> np.ndarray:
    """Evenly spaced reference points, corners included."""
    return basix.create_lattice(
        basix.CellType[cell_type], divisions, basix.LatticeType.equispaced, True
    )


def facet_rule(cell_type: CellType, facet: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Quadrature points on one facet of the reference cell, and their weights."""
    cell = basix.CellType[cell_type]
    points, weights = basix.make_quadrature(basix.cell.sub_entity_type(cell, 2, facet), degree)
    origin = basix.geometry(cell)[basix.topology(cell)[2][facet][0]]
    return origin + points @ basix.cell.facet_jacobians(cell)[facet].T, weights
