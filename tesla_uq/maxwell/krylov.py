"""One run of SLEPc's Krylov-Schur method on the shifted and inverted problem."""

import numpy as np
from slepc4py import SLEPc

from tesla_uq.maxwell.forms import Pencil
from tesla_uq.maxwell.ritz import Ritz
from tesla_uq.runtime.factorisation import Factorisation
from tesla_uq.runtime.shell import shell

_TOLERANCE = 1e-6  # the modes are only a start, which the block iteration refines


def shift_and_invert(
    pencil: Pencil,
    factorisation: Factorisation,
    found: Ritz,
    count: int,
    below: bool,
    insist: bool,
) -> np.ndarray:
    """A basis of about `count` new modes next to the shift, below or above it.

    (K − σM)⁻¹M has the eigenvalues θ = 1 / (λ − σ). The gradients lie at −1/σ, to the right of
    every mode below the shift, so the least θ are those modes. Gradients may follow them.
    Unless told to `insist`, it returns what a short run has converged.
    """
    unknowns = pencil.space.unknowns
    known, mass_known = found.vectors, found.mass_vectors

    def invert(block: np.ndarray) -> np.ndarray:
        image = factorisation.solve(pencil.times_mass(block))
        return image - known @ unknowns.inner(mass_known, image)

    sizes = (unknowns.local, unknowns.size)
    operator = shell(unknowns.comm, sizes, sizes, lambda x: invert(x[:, None]))
    start = operator.createVecRight()
    noise = np.random.default_rng([known.shape[1], unknowns.comm.rank]).normal(size=(sizes[0], 1))
    start.array[:] = invert(noise - known @ unknowns.inner(mass_known, noise))[:, 0]

    solver = SLEPc.EPS().create(unknowns.comm)
    solver.setOperators(operator)
    # The Hermitian variant would apply M three more times a step, for its inner products.
    solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    which = SLEPc.EPS.Which
    solver.setWhichEigenpairs(which.SMALLEST_REAL if below else which.LARGEST_REAL)
    solver.setDimensions(count, min(2 * count + 16, unknowns.size))
    solver.setTolerances(_TOLERANCE, 200 if insist else 2)
    solver.setInitialSpace(start)
    solver.setFromOptions()
    solver.solve()
    basis = solver.getInvariantSubspace() if solver.getConverged() else []
    block = np.empty((unknowns.local, len(basis)))
    for column, vector in enumerate(basis):
        block[:, column] = vector.array_r
    for item in (*basis, solver, start, operator):
        item.destroy()
    # On a small mesh the search may run on into the known modes, which now lie at θ = 0.
    block -= known @ unknowns.inner(mass_known, block)
    sizes_squared, directions = unknowns.comm.bcast(np.linalg.eigh(unknowns.inner(block, block)))
    return block @ directions[:, sizes_squared > 1e-4]
