"""Modes and their derivatives on a mesh, free of DOLFINx's numbering and of the ranks."""

from collections.abc import Sequence
from dataclasses import dataclass

from tesla_uq.fields.basis import Basis
from tesla_uq.fields.probe import Probe
from tesla_uq.geometry.cells.arrays import MeshArrays
from tesla_uq.geometry.cells.field_set import FieldSet, joined
from tesla_uq.geometry.cells.sites import Sites


@dataclass(frozen=True)
class ModeFields:
    """On some or all cells. Each mode has a unit L² norm."""

    mesh: MeshArrays
    basis: Basis
    mean_displacement: FieldSet  # from the design to the mean geometry, at the nodes
    displacements: FieldSet  # V_i
    modes: FieldSet
    derivatives: Sequence[FieldSet]  # for each mode, de/dz_i

    def at(self, sites: Sites) -> Probe:
        return Probe(self.mesh, sites, self.basis)

    def linear_model(self, mode: int) -> FieldSet:
        """The mode, then its derivative by each variable."""
        return joined([self.modes[[mode]], self.derivatives[mode]])
