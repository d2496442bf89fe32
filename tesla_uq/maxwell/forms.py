"""The weak form (C_t curl E, curl v) = λ (A_t E, v), and its matrices cell by cell."""

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl

from tesla_uq.algebra.pencil import Pencil
from tesla_uq.geometry.mesh import CavityMesh
from tesla_uq.maxwell.coefficients import mass_coefficient, stiffness_coefficient
from tesla_uq.maxwell.space import Space, tabulate
from tesla_uq.runtime.compiler import Kernel

_CELLS_PER_BATCH = 8  # their matrices stay in the processor's cache while they are oriented


def quadrature_rule(cell_type: str, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Exact on straight cells. Derivatives use it too, so they are those of the matrices."""
    return basix.make_quadrature(basix.CellType[cell_type], 2 * degree)


class Forms:
    """The compiled forms of a space, for any mesh of its topology and any deformation."""

    def __init__(self, mesh: CavityMesh, degree: int) -> None:
        self.space = Space(mesh, degree)
        domain = mesh.domain.ufl_domain()
        points, weights = quadrature_rule(mesh.cell_type, degree)
        dx = ufl.dx(
            metadata={
                "quadrature_rule": "custom",
                "quadrature_points": points,
                "quadrature_weights": weights,
            }
        )
        displacement = ufl.Coefficient(ufl.FunctionSpace(domain, domain.ufl_coordinate_element()))
        F = ufl.Identity(3) + ufl.grad(displacement)

        # curl maps Nédélec into Raviart-Thomas elements, exactly, so the stiffness form is
        # written there. On curved cells ufl.curl expands to 144 terms, and is ten times slower.
        curls = basix.ufl.element("RT", mesh.cell_type, degree, basix.LagrangeVariant.legendre)
        curl_E, curl_v = _arguments(ufl.FunctionSpace(domain, curls))
        E, v = _arguments(self.space.functions)
        self._stiffness = Kernel(
            mesh.comm, ufl.inner(stiffness_coefficient(F) * curl_E, curl_v) * dx
        )
        self._mass = Kernel(mesh.comm, ufl.inner(mass_coefficient(F) * E, v) * dx)

        target = curls.basix_element
        curl_values = tabulate(self.space.element, target.points)[1].transpose(1, 0, 2)
        self._curl = target.interpolation_matrix @ curl_values.reshape(-1, self.space.element.dim)

    def assemble(self, mesh: CavityMesh, displacement: np.ndarray | None = None) -> Pencil:
        """The pencil on `mesh`, deformed by G_t = x + displacement (nodes, 3) through C_t, A_t."""
        nodes = mesh.nodes[mesh.cells]
        shifts = np.zeros_like(nodes) if displacement is None else displacement[mesh.cells]
        dofs = self.space.element.dim
        stiffness, mass = (np.empty((len(nodes), dofs, dofs)) for _ in range(2))
        for start in range(0, len(nodes), _CELLS_PER_BATCH):
            cells = slice(start, start + _CELLS_PER_BATCH)
            of_curls = self._stiffness(nodes[cells], shifts[cells])
            stiffness[cells] = self._oriented(self._curl.T @ of_curls @ self._curl, cells)
            mass[cells] = self._oriented(self._mass(nodes[cells], shifts[cells]), cells)
        interior = self.space.element.num_entity_dofs[3][0]
        return Pencil(self.space.unknowns, stiffness, mass, interior, mesh.slenderness)

    def _oriented(self, matrices: np.ndarray, cells: slice) -> np.ndarray:
        return self.space.orient(self.space.orient(matrices, cells).transpose(0, 2, 1), cells)


def _arguments(space: dolfinx.fem.FunctionSpace) -> tuple[ufl.Argument, ufl.Argument]:
    return ufl.TrialFunction(space), ufl.TestFunction(space)
