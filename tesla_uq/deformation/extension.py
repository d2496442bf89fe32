"""Carrying a displacement of the walls smoothly into the volume."""

import basix.ufl
import numpy as np
import ufl

from tesla_uq.algebra.sparse.factorisation import Condensation, Factorisation
from tesla_uq.algebra.sparse.unknowns import Unknowns
from tesla_uq.geometry.cells.reference import lagrange
from tesla_uq.geometry.mesh.distributed import CavityMesh
from tesla_uq.runtime.compiler import Kernel

_FIELDS_PER_SOLVE = 16


def extend_harmonically(mesh: CavityMesh, facets: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """Solve ΔV = 0 for fields (fields, nodes, 3) that keep their values on the given facets."""
    element = lagrange(mesh.cell_type, mesh.order)
    space = ufl.FunctionSpace(mesh.domain.ufl_domain(), basix.ufl.wrap_element(element))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    form = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx(degree=2 * mesh.order)
    nodes = mesh.nodes[mesh.cells]
    laplace = Kernel(mesh.comm, form)(nodes, nodes)

    unknowns = Unknowns(mesh.domain.geometry.index_map(), mesh.cells, mesh.facet_nodes(facets))
    if not unknowns.size:
        return fields
    identity = np.broadcast_to(np.eye(element.dim), laplace.shape)
    condensation = Condensation(
        unknowns, laplace, identity, element.num_entity_dofs[3][0], mesh.slenderness
    )
    factorisation = Factorisation(condensation)
    factorisation.factorise(0.0)
    extended = np.empty_like(fields)
    for start in range(0, len(fields), _FIELDS_PER_SOLVE):
        batch = fields[start : start + _FIELDS_PER_SOLVE].transpose(1, 0, 2)
        by_cell = batch.reshape(len(batch), 3 * batch.shape[1])[mesh.cells]
        by_cell -= unknowns.gather(factorisation.solve(unknowns.scatter(laplace @ by_cell)))
        shaped = by_cell.reshape(*mesh.cells.shape, batch.shape[1], 3)
        extended[start : start + _FIELDS_PER_SOLVE, mesh.cells] = shaped.transpose(2, 0, 1, 3)
    factorisation.close()
    condensation.close()
    return extended
