"""The gradients ∂V of displacement fields at quadrature points, where they are not zero."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from tesla_uq.geometry.cells.field_set import FieldSet
from tesla_uq.geometry.cells.frames import Frames
from tesla_uq.geometry.mesh.distributed import CavityMesh


@dataclass(frozen=True)
class Strain:
    """One harmonic of one field."""

    field: int
    harmonic: int
    nodal: np.ndarray  # V as (nodes, 3)
    strained: np.ndarray  # (cells,); a tolerance strains only its own, and moves others as a whole
    entries: np.ndarray  # (9,): which entries of ∂V it has, on any rank


@dataclass(frozen=True)
class Strains:
    count: int  # of the fields
    each: list[Strain]


def find_strains(mesh: CavityMesh, frames: Frames, fields: FieldSet) -> Strains:
    each = []
    for harmonic, (members, values) in fields.parts.items():
        for field, nodal in zip(members, values, strict=True):
            sizes = np.abs(frames.gradients(harmonic, nodal[None, mesh.cells])[0]).max(axis=1)
            greatest = np.append(sizes.max(axis=0, initial=0), np.abs(nodal).max(initial=0))
            mesh.comm.Allreduce(MPI.IN_PLACE, greatest, MPI.MAX)
            round_off = 1e-7 * greatest[9] / mesh.extent.max()
            strained, entries = sizes.max(axis=(1, 2)) > round_off, greatest[:9] > round_off
            if entries.any():
                each.append(Strain(int(field), harmonic, nodal, strained, entries))
    return Strains(fields.count, sorted(each, key=lambda strain: strain.field))
