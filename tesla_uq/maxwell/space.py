"""The Nédélec space with its electric walls."""

import functools

import basix
import basix.ufl
import dolfinx
import numpy as np

from tesla_uq.geometry.mesh import CavityMesh
from tesla_uq.runtime.unknowns import unknowns_off


class Space:
    """H₀(curl): Nédélec elements whose tangential part vanishes on the electric walls."""

    def __init__(self, mesh: CavityMesh, degree: int) -> None:
        self.degree = degree
        self.comm = mesh.comm
        self.element = nedelec(mesh.cell_type, degree)
        self.functions = dolfinx.fem.functionspace(
            mesh.domain, basix.ufl.wrap_element(self.element)
        )
        self.unknowns = unknowns_off(self.functions, mesh.electric)
        self._orientation = mesh.domain.topology.get_cell_permutation_info()

    def coefficients(self, block: np.ndarray) -> np.ndarray:
        """A block as coefficients (cells, dofs, columns) of Basix's reference basis."""
        values = self.unknowns.gather(block)
        if values.size:
            self.functions.element.Tt_apply(values.reshape(-1), self._orientation, block.shape[1])
        return values

    def interpolate(self, lower: "Space", block: np.ndarray) -> np.ndarray:
        """A block of a space of lower degree on the same mesh, as a block of this one."""
        values = basix.compute_interpolation_operator(
            lower.element, self.element
        ) @ lower.coefficients(block)
        if values.size:
            self.functions.element.Tt_inv_apply(
                values.reshape(-1), self._orientation, block.shape[1]
            )
        return self.unknowns.scatter(values) / self.unknowns.scatter(np.ones_like(values[..., :1]))

    def orient(self, values: np.ndarray, cells: slice = slice(None)) -> np.ndarray:
        """Turn integrals (cells, dofs, columns) against the reference basis to the global one."""
        values = np.ascontiguousarray(values)
        if values.size:
            orientation = self._orientation[cells]
            self.functions.element.T_apply(values.reshape(-1), orientation, values.shape[2])
        return values


def gradient_count(mesh: CavityMesh, degree: int) -> int:
    """The dimension of the kernel of curl, up to a constant that only the topology sets."""
    return unknowns_off(dolfinx.fem.functionspace(mesh.domain, ("P", degree)), mesh.electric).size


@functools.cache
def nedelec(cell_type: str, degree: int) -> basix.finite_element.FiniteElement:
    return basix.create_element(
        basix.ElementFamily.N1E, basix.CellType[cell_type], degree, basix.LagrangeVariant.legendre
    )


def tabulate(element: basix.finite_element.FiniteElement, points: np.ndarray) -> np.ndarray:
    """The reference basis and its curl, as (2, points, 3, dofs)."""
    values, dx, dy, dz = element.tabulate(1, points).transpose(0, 3, 1, 2)
    curl = np.array([dy[2] - dz[1], dz[0] - dx[2], dx[1] - dy[0]])
    return np.ascontiguousarray(np.array([values, curl]).transpose(0, 2, 1, 3))
