"""The pair of operators (K, M) that every algorithm here works on."""

from dataclasses import dataclass

import numpy as np

from tesla_uq.runtime.factorisation import Condensation
from tesla_uq.runtime.unknowns import Unknowns


@dataclass(frozen=True)
class Pencil:
    """K and M as sums of small dense matrices, held as arrays (cells, dofs, dofs)."""

    unknowns: Unknowns
    stiffness: np.ndarray
    mass: np.ndarray
    interior: int  # a cell's last dofs, which it shares with no other
    slenderness: float  # the domain's length over its width, which guides MUMPS's ordering

    def times_stiffness(self, block: np.ndarray) -> np.ndarray:
        return self.unknowns.apply(self.stiffness, block)

    def times_mass(self, block: np.ndarray) -> np.ndarray:
        return self.unknowns.apply(self.mass, block)

    def norms(self, block: np.ndarray) -> np.ndarray:
        """√(xᵀ M x) of each column."""
        return np.sqrt(self.unknowns.dots(block, self.times_mass(block)))

    def condensation(self) -> Condensation:
        return Condensation(
            self.unknowns, self.stiffness, self.mass, self.interior, self.slenderness
        )
