"""Fields and their curls at fixed sites."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from tesla_uq.fields.basis import Basis
from tesla_uq.geometry.cells.field_set import FieldSet
from tesla_uq.geometry.cells.points import Points


@dataclass(frozen=True)
class Probe(Points):
    """Gives E_{0,t}, the field that is pulled back to the mesh, as (fields, sites, 3)."""

    basis: Basis
    _maps: dict[tuple[int, bool], np.ndarray] = field(default_factory=dict)

    def field(self, vectors: FieldSet, curl: bool = False) -> np.ndarray:
        def evaluate(harmonic: int, values: np.ndarray) -> np.ndarray:
            coefficients = (self._to_cells @ values.T).reshape(-1, self.basis.dofs, len(values))
            if self.sites.reference.ndim == 3:
                return self._one_in_each(harmonic, coefficients, curl)
            return self._same_in_all(harmonic, coefficients, curl)

        return self.sites.summed(
            "curl" if curl else "vector", vectors, len(self.positions), evaluate
        )

    def _one_in_each(self, harmonic: int, coefficients: np.ndarray, curl: bool) -> np.ndarray:
        if (harmonic, curl) not in self._maps:
            self._maps[harmonic, curl] = self.frames.piola(harmonic, curl) @ self._tables[curl]
        return np.moveaxis(self._maps[harmonic, curl] @ coefficients[:, None], 3, 0)

    def _same_in_all(self, harmonic: int, coefficients: np.ndarray, curl: bool) -> np.ndarray:
        """With the points innermost, this is one large product and a few passes over whole rows."""
        if (harmonic, curl) not in self._maps:
            piola = self.frames.piola(harmonic, curl)
            self._maps[harmonic, curl] = np.einsum("cpij->cijp", piola).copy()
        by_field, table = np.einsum("cdf->fcd", coefficients), self._tables[curl]
        reference = np.tensordot(by_field, np.einsum("pjd->djp", table), 1)
        return np.einsum("cijp,fcjp->fcip", self._maps[harmonic, curl], reference).mT

    @cached_property
    def _tables(self) -> list[np.ndarray]:
        return [self.basis.table(self.sites.reference, curl) for curl in (False, True)]

    @cached_property
    def _to_cells(self) -> sparse.csr_array:
        return self.basis.rows(self.sites.cells)


def physical(pulled_back: np.ndarray, gradient: np.ndarray, curl: bool) -> np.ndarray:
    """On the deformed shape, with F = I + ∂V: E_t = F⁻ᵀ E, and curl E_t = F curl E / det F."""
    F = np.eye(3) + gradient
    piola = F / np.linalg.det(F)[..., None, None] if curl else np.linalg.inv(F).mT
    return np.einsum("pij,...pj->...pi", piola, pulled_back)


def physical_slopes(pulled_back: np.ndarray, gradients: np.ndarray, curl: bool) -> np.ndarray:
    """The derivatives of `physical` by each of the gradients (fields, sites, 3, 3), at F = I."""
    if not curl:
        return -np.einsum("vpji,pj->vpi", gradients, pulled_back)
    divergences = np.einsum("vpii->vp", gradients)
    return np.einsum("vpij,pj->vpi", gradients, pulled_back) - divergences[..., None] * pulled_back
