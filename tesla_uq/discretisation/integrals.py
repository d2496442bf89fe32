"""Integrals of modes against the derivatives of A_t and C_t, for all modes at once.

With a subscript for the derivative along a displacement field V_i, and likewise for two:

    vᵀ M_i e = ∫ v · A_i E dx,        vᵀ K_i e = ∫ curl v · C_i curl E dx.

They use the forms' quadrature rule, through tables and BLAS: one assembled form for each mode
and variable would take ten times as long. Whatever comes in two has the mass first, as `curl`
is False, and then the stiffness. Axes: c cell, p point, i j component, m mode, f field.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, groupby

import numpy as np

from tesla_uq.discretisation.coefficients import first_derivatives, second_derivatives
from tesla_uq.discretisation.space import Space
from tesla_uq.discretisation.strains import Strain, Strains, find_strains
from tesla_uq.geometry.cells.field_set import FieldSet
from tesla_uq.geometry.cells.harmonics import reached
from tesla_uq.geometry.mesh.distributed import CavityMesh
from tesla_uq.runtime.progress import pulse
from tesla_uq.runtime.ranks import total

_BATCH = 500_000  # numbers in a temporary array; more would leave the processor's cache
_CURL = (False, True)


@dataclass(frozen=True)
class Loads:
    """One harmonic of M_i e and K_i e, with a column for each (mode, field) that has it."""

    harmonic: int
    modes: np.ndarray  # (columns,)
    fields: np.ndarray
    mass: np.ndarray  # (unknowns, columns)
    stiffness: np.ndarray


class ShapeIntegrals:
    """Holds the modes, each in one harmonic, and their curls at the quadrature points."""

    def __init__(
        self, mesh: CavityMesh, space: Space, modes: FieldSet, eigenvalues: np.ndarray
    ) -> None:
        points, weights = space.rule
        self._mesh, self._space, self._eigenvalues = mesh, space, eigenvalues
        self._frames = mesh.frames(points)
        self._dx = self._frames.volumes * weights
        self._tables = [space.basis.table(points, curl) for curl in _CURL]
        self._members = {harmonic: part.members for harmonic, part in modes.parts.items()}
        self._values = {h: self._at_points(h, part.values.T) for h, part in modes.parts.items()}

    def strains(self, fields: FieldSet) -> Strains:
        """Displacement fields, as the other methods take them."""
        return find_strains(self._mesh, self._frames, fields)

    def first_order(self, strains: Strains, shifts: np.ndarray | None = None) -> np.ndarray:
        """e_aᵀ (K_i − σ M_i) e_b as (fields, a, b). Unless given, σ is λ̄ = ½ (λ_a + λ_b)."""
        if shifts is None:
            shifts = (self._eigenvalues[:, None] + self._eigenvalues) / 2
        result = np.zeros((strains.count, *shifts.shape))
        for strain in strains.each:
            for left, right in self._coupled(strain):
                if left in self._members:
                    pairs = np.ix_(self._members[left], self._members[right])
                    for curl, cells, flux in self._fluxes(strain, left, right):
                        integrals = _flat(self._values[left][curl][cells]).T @ _flat(flux)
                        result[strain.field][pairs] += integrals * (1 if curl else -shifts[pairs])
        return total(self._mesh.comm, result)

    def loads(self, strains: Strains, columns: int) -> Iterator[Loads]:
        """M_i e and K_i e for some fields at a time, which make about so many columns."""
        group = max(1, columns // len(self._eigenvalues))
        for _, some in groupby(strains.each, lambda strain: strain.field // group):
            sources = defaultdict(list)
            for strain in some:
                for test, harmonic in self._coupled(strain):
                    sources[test].append((strain, harmonic))
            yield from (self._loads(test, sources[test]) for test in sorted(sources))

    def second_order(self, strains: Strains, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """e_aᵀ (K_ij − λ̄ M_ij) e_b for the given pairs of modes, as (fields, fields, pairs)."""
        result = np.zeros((strains.count, strains.count, len(a)))
        harmonic_of = np.empty(len(self._eigenvalues), int)
        for harmonic, members in self._members.items():
            harmonic_of[members] = harmonic
        kinds, kind_of = np.unique([harmonic_of[a], harmonic_of[b]], axis=1, return_inverse=True)
        for cells, active in self._alike(strains, len(a)):
            for kind, (left, right) in enumerate(kinds.T.tolist()):
                pairs, dyads = np.flatnonzero(kind_of == kind), None
                for i, j, changes in self._second_changes(active, cells, left, right):
                    if dyads is None:
                        dyads = self._dyads(cells, left, right, a[pairs], b[pairs])
                    integrals = np.tensordot(changes, dyads, ([0, 1], [0, 1]))
                    result[np.ix_(i, j, pairs)] += integrals
                    result[np.ix_(j, i, pairs)] += integrals.swapaxes(0, 1)
        return total(self._mesh.comm, result)

    def _at_points(self, harmonic: int, block: np.ndarray) -> list[np.ndarray]:
        """E and curl E, each as (c, p, i, m)."""
        coefficients, values = self._space.coefficients(block), []
        for curl, table in zip(_CURL, self._tables, strict=True):
            reference = (_flat(table) @ coefficients).reshape(-1, *table.shape[:2], block.shape[1])
            values.append(self._frames.piola(harmonic, curl) @ reference)
        return values

    def _coupled(self, strain: Strain) -> list[tuple[int, int]]:
        """The harmonics of the test functions and of the modes that the strain joins."""
        return [
            (test, harmonic)
            for harmonic in self._members
            for test in reached(harmonic, strain.harmonic)
            if first_derivatives(strain.harmonic, test, harmonic)[:, strain.entries].any()
        ]

    def _fluxes(
        self, strain: Strain, test: int, harmonic: int
    ) -> Iterator[tuple[bool, np.ndarray, np.ndarray]]:
        """A_i E dx and C_i curl E dx as (c, p, i, m), for some of the strained cells at a time."""
        derivatives = first_derivatives(strain.harmonic, test, harmonic)
        for cells in self._batches(strain.strained, 3 * len(self._members[harmonic])):
            weighted = self._gradients([strain], cells)[0] * self._dx[cells, :, None]
            for curl, derivative in zip(_CURL, derivatives, strict=True):
                change = np.tensordot(weighted, derivative, 1)
                yield curl, cells, change @ self._values[harmonic][curl][cells]

    def _loads(self, test: int, sources: list[tuple[Strain, int]]) -> Loads:
        sums: dict[tuple[int, int], list[np.ndarray]] = {}
        for strain, harmonic in sources:
            both = self._tested(strain, test, harmonic)
            for load, earlier in zip(both, sums.get((strain.field, harmonic), ()), strict=False):
                load += earlier  # another harmonic of the same field
            sums[strain.field, harmonic] = both
        modes = np.concatenate([self._members[harmonic] for _, harmonic in sums])
        fields = np.concatenate([np.full(len(self._members[h]), field) for field, h in sums])
        blocks = (np.hstack(kind) for kind in zip(*sums.values(), strict=True))
        return Loads(test, modes, fields, *map(self._space.unknowns.without_ghosts, blocks))

    def _tested(self, strain: Strain, test: int, harmonic: int) -> list[np.ndarray]:
        """The fluxes against each test function of this rank's cells, as (functions, m)."""
        strained, count = np.flatnonzero(strain.strained), len(self._members[harmonic])
        by_cell = np.empty((2, len(strained), self._space.dofs, count))
        for curl, cells, flux in self._fluxes(strain, test, harmonic):
            pulled_back = self._frames.piola(test, curl)[cells].mT @ flux
            integrals = _flat(self._tables[curl]).T @ pulled_back.reshape(len(cells), -1, count)
            by_cell[int(curl), np.searchsorted(strained, cells)] = integrals
        from_cells = self._space.basis.rows(strained).T
        return [from_cells @ _flat(integrals) for integrals in by_cell]

    def _alike(self, strains: Strains, pairs: int) -> Iterator[tuple[np.ndarray, list[Strain]]]:
        """Batches of cells, with the strains that all of them have."""
        if not strains.each:
            return
        strained = np.array([strain.strained for strain in strains.each])
        patterns, pattern_of = np.unique(strained, axis=1, return_inverse=True)
        for number, pattern in enumerate(patterns.T):
            if active := [strains.each[k] for k in np.flatnonzero(pattern)]:
                for cells in self._batches(pattern_of == number, 5 * max(pairs, len(active) ** 2)):
                    yield cells, active

    def _second_changes(
        self, active: list[Strain], cells: np.ndarray, left: int, right: int
    ) -> Iterator[tuple[list[int], list[int], np.ndarray]]:
        """Fields i and j, and half of A_ij and C_ij if they are the same: (c p, 18, i, j)."""
        harmonics = sorted({strain.harmonic for strain in active})
        for pair in combinations_with_replacement(harmonics, 2):
            first, second = ([s for s in active if s.harmonic == h] for h in pair)
            derivatives = second_derivatives(*pair, left, right) / (1 + (pair[0] == pair[1]))
            entries = (
                np.any([strain.entries for strain in each], axis=0) for each in (first, second)
            )
            if derivatives[np.ix_(*entries)].any():
                V, W = (
                    self._gradients(each, cells).reshape(len(each), -1, 9)
                    for each in (first, second)
                )
                along_V = np.einsum("ipa,abe->peib", V, derivatives, optimize=True)
                changes = along_V.reshape(V.shape[1], -1, 9) @ W.transpose(1, 2, 0)
                i, j = ([strain.field for strain in each] for each in (first, second))
                yield i, j, changes.reshape(-1, 18, len(i), len(j))

    def _dyads(
        self, cells: np.ndarray, left: int, right: int, a: np.ndarray, b: np.ndarray
    ) -> np.ndarray:
        """−λ̄ E_a ⊗ E_b dx and curl E_a ⊗ curl E_b dx, as (c p, 18, pairs)."""
        dx = self._dx[cells, :, None, None]
        factors = (-(self._eigenvalues[a] + self._eigenvalues[b]) / 2 * dx, dx)
        a, b = np.searchsorted(self._members[left], a), np.searchsorted(self._members[right], b)
        dyads = np.empty((*dx.shape[:2], 2, 3, 3, len(a)))
        for k, factor in enumerate(factors):
            E_a = self._values[left][k][cells].take(a, axis=3) * factor
            E_b = self._values[right][k][cells].take(b, axis=3)
            np.multiply(E_a[:, :, :, None], E_b[:, :, None], out=dyads[:, :, k])
        return dyads.reshape(-1, 18, len(a))

    def _gradients(self, strains: Sequence[Strain], cells: np.ndarray) -> np.ndarray:
        """∂V as (f, c, p, 9), for strains of one harmonic."""
        nodal = np.array([strain.nodal[self._mesh.cells[cells]] for strain in strains])
        gradients = self._frames.gradients(strains[0].harmonic, nodal, cells)
        return gradients.reshape(*gradients.shape[:3], 9)

    def _batches(self, chosen: np.ndarray, per_point: int) -> Iterator[np.ndarray]:
        cells, size = np.flatnonzero(chosen), max(1, _BATCH // (self._dx.shape[1] * per_point))
        for start in range(0, len(cells), size):
            pulse()
            yield cells[start : start + size]


def _flat(array: np.ndarray) -> np.ndarray:
    """A matrix, whose columns are the last axis."""
    return array.reshape(-1, array.shape[-1])
