"""Integrals of modes against the derivatives of A_t and C_t, for all modes at once.

They use the forms' quadrature rule, through tables and BLAS: one assembled form for each mode
and variable would take ten times as long.
"""

from collections.abc import Iterator

import numpy as np

from tesla_uq.geometry.mesh import CavityMesh
from tesla_uq.maxwell.coefficients import coefficient_derivatives
from tesla_uq.maxwell.forms import quadrature_rule
from tesla_uq.maxwell.space import Space, tabulate
from tesla_uq.runtime.ranks import total

_BATCH = 500_000  # numbers in a temporary array; more would leave the processor's cache
# The coefficients are symmetric, so six entries stand for nine.
_ROWS, _COLUMNS = np.triu_indices(3)
_ENTRIES = 3 * _ROWS + _COLUMNS


class ShapeIntegrals:
    """Holds the modes and their curls at the quadrature points."""

    def __init__(
        self, mesh: CavityMesh, space: Space, modes: np.ndarray, eigenvalues: np.ndarray
    ) -> None:
        points, weights = quadrature_rule(mesh.cell_type, space.degree)
        self._mesh, self._space, self._eigenvalues = mesh, space, eigenvalues
        self._frames = mesh.frames(points)
        self._dx = np.abs(self._frames.determinant) * weights
        self._tables = tabulate(space.element, points).reshape(2, -1, space.element.dim)
        coefficients = space.coefficients(modes)
        shape = (len(coefficients), len(points), 3, modes.shape[1])
        self._values = [
            piola @ (table @ coefficients).reshape(shape)
            for piola, table in zip(self._frames.piola, self._tables, strict=True)
        ]

    def loads(self, fields: np.ndarray, modes: range) -> tuple[np.ndarray, np.ndarray]:
        """M(dA_t) e and K(dC_t) e along each field V, as (modes, unknowns, fields)."""
        unknowns, first = self._space.unknowns, coefficient_derivatives().first
        loads = np.empty((2, len(modes), unknowns.local, len(fields)))
        weighted = [piola.mT * self._dx[..., None, None] for piola in self._frames.piola]
        group = 8  # fields
        for start in range(0, len(fields), group):
            some = fields[start : start + group]
            gradients = self._gradients(some, slice(None))
            width = len(some) * len(modes)
            by_cell = np.empty((len(gradients), self._space.element.dim, width))
            for k in range(2):
                for cells in self._batches(3 * width):
                    change = (gradients[cells] @ first[k]).reshape(
                        *gradients[cells].shape[:3], 3, 3
                    )
                    change = change.transpose(0, 1, 3, 2, 4).reshape(*change.shape[:2], 3, -1)
                    pulled = (weighted[k][cells] @ change).reshape(*change.shape[:2], -1, 3)
                    flux = pulled @ self._values[k][cells, ..., modes.start : modes.stop]
                    integrals = self._tables[k].T @ flux.reshape(len(flux), -1, width)
                    by_cell[cells] = self._space.orient(integrals, cells)
                block = unknowns.scatter(by_cell).reshape(unknowns.local, len(some), len(modes))
                loads[k, :, :, start : start + group] = block.transpose(2, 0, 1)
        return loads[0], loads[1]

    def first_order(self, fields: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """e_aᵀ (K' − λ̄ M') e_b along each field, as (fields, pairs). λ̄ is the pair's mean."""
        first = np.hstack([*coefficient_derivatives().first[..., _ENTRIES]])
        result = np.zeros((len(fields), len(a)))
        for cells in self._batches(12 * max(len(a), len(fields))):
            change = self._gradients(fields, cells) @ first
            result += np.tensordot(change, self._dyads(cells, a, b), ([0, 1, 3], [0, 1, 2]))
        return total(self._space.comm, result)

    def second_order(self, fields: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """e_aᵀ (K'' − λ̄ M'') e_b along each two fields, as (fields, fields, pairs)."""
        second = (
            coefficient_derivatives().second[..., _ENTRIES].transpose(1, 0, 3, 2).reshape(9, -1)
        )
        result = np.zeros((len(fields), len(fields), len(a)))
        # A tolerance deforms only its own cell. Elsewhere its gradient is round-off.
        round_off = 1e-6 * np.abs(fields).max(axis=(1, 2), initial=0) / self._mesh.extent.max()
        for cells in self._batches(12 * max(len(a), len(fields) ** 2 // 4)):
            gradients = self._gradients(fields, cells)
            active = np.flatnonzero(np.abs(gradients).max(axis=(0, 1, 3)) > round_off)
            if not len(active):
                continue
            gradients = gradients[:, :, active].reshape(-1, len(active), 9)
            halves = (gradients @ second).reshape(len(gradients), len(active), 12, 9)
            change = halves.transpose(0, 2, 1, 3).reshape(len(gradients), -1, 9) @ gradients.mT
            sums = change.reshape(-1, len(active) ** 2).T @ self._dyads(cells, a, b).reshape(
                -1, len(a)
            )
            result[np.ix_(active, active)] += sums.reshape(len(active), len(active), -1)
        return total(self._space.comm, result)

    def _batches(self, per_point: int) -> Iterator[slice]:
        cells, points = self._dx.shape
        size = max(1, _BATCH // (points * per_point))
        return (slice(start, start + size) for start in range(0, cells, size))

    def _gradients(self, fields: np.ndarray, cells: slice) -> np.ndarray:
        gradients = self._frames.gradients(fields[:, self._mesh.cells[cells]], cells)
        return gradients.reshape(*gradients.shape[:3], 9)

    def _dyads(self, cells: slice, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The weights of the six entries of A_t and of C_t, as (cells, points, 12, pairs)."""
        dx = self._dx[cells, :, None]
        dyads = np.empty((*dx.shape[:2], 12, len(a)))
        factors = (-(self._eigenvalues[a] + self._eigenvalues[b]) / 2 * dx, dx)
        for k, (values, factor) in enumerate(zip(self._values, factors, strict=True)):
            left, right = (
                values[cells].take(a, axis=3) * factor[:, :, None],
                values[cells].take(b, axis=3),
            )
            for entry, (i, j) in enumerate(zip(_ROWS, _COLUMNS, strict=True), 6 * k):
                np.multiply(left[:, :, i], right[:, :, j], out=dyads[:, :, entry])
                if i != j:
                    dyads[:, :, entry] += left[:, :, j] * right[:, :, i]
        return dyads
