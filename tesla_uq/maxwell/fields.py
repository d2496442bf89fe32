"""Modes and their derivatives cell by cell, free of DOLFINx's numbering and of the ranks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tesla_uq.geometry.arrays import CellType
from tesla_uq.geometry.frames import Frames
from tesla_uq.geometry.gmsh_model import lagrange
from tesla_uq.maxwell.derivatives import Derivatives
from tesla_uq.maxwell.space import tabulate


@dataclass(frozen=True)
class CellFields:
    """Some or all cells of the mean geometry. Each mode has a unit L² norm."""

    cell_type: CellType
    order: int  # of the geometry
    degree: int
    # The reference basis and its curl at the equispaced nodes of `degree`: (2, nodes, 3, dofs).
    # With it, stored coefficients outlive any change in Basix's choice of basis.
    basis: np.ndarray
    nodes: np.ndarray  # (cells, nodes, 3)
    mean_displacement: np.ndarray  # from the design, of the same shape
    displacements: np.ndarray  # V_i as (variables, cells, nodes, 3)
    modes: np.ndarray  # (modes, cells, dofs)
    derivatives: np.ndarray  # (modes, variables, cells, dofs)

    def at(self, points: np.ndarray, cells: np.ndarray | slice = slice(None)) -> "Probe":
        """Reference points as for `Frames`: the same in all of `cells`, or one in each."""
        return Probe(self, points, cells, self.nodes[cells])


class Probe:
    """Evaluates E_{0,t} and its curl at fixed points. Results are (..., cells, points, 3)."""

    def __init__(
        self, fields: CellFields, points: np.ndarray, cells: np.ndarray | slice, nodes: np.ndarray
    ) -> None:
        self.frames = Frames(fields.cell_type, fields.order, nodes, points)
        self._fields, self._points, self._cells = fields, points, cells
        weights = lagrange(fields.cell_type, fields.degree).tabulate(0, points.reshape(-1, 3))[
            0, ..., 0
        ]
        tables = weights @ fields.basis.reshape(2, weights.shape[1], -1)
        self._tables = tables.reshape(2, *points.shape[:-1], 3, fields.basis.shape[3])

    def moved(self, displacement: np.ndarray) -> "Probe":
        """The probe on moved nodes (cells, nodes, 3). Its Piola maps give the physical E_t."""
        return Probe(self._fields, self._points, self._cells, self.frames.nodes + displacement)

    def evaluate(self, coefficients: np.ndarray, curl: bool = False) -> np.ndarray:
        """From coefficients (columns, the probe's cells, dofs)."""
        table = self._tables[int(curl)]
        columns, cells, dofs = coefficients.shape
        if table.ndim == 4:
            by_cell = coefficients.transpose(1, 2, 0)
            return (self.frames.piola[int(curl)] @ (table @ by_cell[:, None])).transpose(3, 0, 1, 2)
        # With the points innermost, this is one large product and nine passes over whole rows.
        flat = coefficients.reshape(-1, dofs) @ table.swapaxes(0, 1).reshape(-1, dofs).T
        reference = flat.reshape(columns, cells, 3, len(table))
        return np.einsum("cijp,kcjp->kcip", self._piolas[int(curl)], reference).mT

    @cached_property
    def _piolas(self) -> list[np.ndarray]:
        return [np.ascontiguousarray(np.moveaxis(piola, 1, -1)) for piola in self.frames.piola]

    def linear_model(self, mode: int, curl: bool = False) -> np.ndarray:
        """The mode, then its derivative by each variable."""
        fields, cells = self._fields, self._cells
        stack = np.concatenate(
            [fields.modes[mode][None, cells], fields.derivatives[mode][:, cells]]
        )
        return self.evaluate(stack, curl)

    def displacements(self) -> np.ndarray:
        return self.frames.interpolate(self._fields.displacements[:, self._cells])

    def displacement_gradients(self) -> np.ndarray:
        """∂V_i as (variables, cells, points, 3, 3)."""
        return np.moveaxis(self.frames.gradients(self._fields.displacements[:, self._cells]), 2, 0)


def cell_fields(derivatives: Derivatives) -> CellFields:
    """This rank's cells."""
    modes = derivatives.modes
    mesh, deformation, space = modes.cavity.mesh, modes.cavity.deformation, modes.forms.space
    count, _, variables = derivatives.fields.shape
    # Single precision is finer than the tolerance of the derivatives.
    slopes = np.empty((count, variables, len(mesh.cells), space.element.dim), np.float32)
    for mode in range(count if variables else 0):
        slopes[mode] = space.coefficients(derivatives.fields[mode]).transpose(2, 0, 1)
    return CellFields(
        mesh.cell_type,
        mesh.order,
        space.degree,
        tabulate(space.element, lagrange(mesh.cell_type, space.degree).points),
        mesh.nodes[mesh.cells],
        deformation.mean[mesh.cells],
        deformation.fields[:, mesh.cells],
        np.ascontiguousarray(space.coefficients(modes.pairs.vectors).transpose(2, 0, 1)),
        slopes,
    )
