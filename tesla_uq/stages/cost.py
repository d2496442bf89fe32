"""The memory that a study will take, known before it is solved."""

import numpy as np
from mpi4py import MPI

from tesla_uq.deformation.cavity import RandomCavity
from tesla_uq.discretisation.interface import Discretisation
from tesla_uq.geometry.cells.reference import CellType
from tesla_uq.geometry.mesh.distributed import CavityMesh
from tesla_uq.geometry.mesh.resolution import weyl_eigenvalue
from tesla_uq.merit.frequency import eigenvalue_at
from tesla_uq.runtime.memory import available_memory
from tesla_uq.study.schema import MAX_MODES, Study
from tesla_uq.volume.forms import nedelec

_LIBRARIES = 0.3e9  # bytes a rank


def matrix_memory(cell_type: CellType, cells: float, degree: int) -> float:
    """Bytes for the cell matrices and their sparse sum: a lower bound that needs no mesh."""
    return 30.0 * cells * nedelec(cell_type, degree).dim ** 2


def expected_count(study: Study, mesh: CavityMesh) -> int:
    """The modes that the study asks for; for a range of frequencies, by Weyl's law."""
    ends = [
        eigenvalue_at(1e6 * (mhz or 0.0)) for mhz in (study.modes.above_mhz, study.modes.below_mhz)
    ]
    low, high = (np.array(ends) / weyl_eigenvalue(mesh.volume, 1)) ** 1.5
    return study.modes.count or int(np.clip(high - low, 1, MAX_MODES))


def expected_memory(cavity: RandomCavity, discretisation: Discretisation, count: int) -> float:
    """Bytes over all ranks. docs/clusters.md compares this with measurements."""
    mesh, unknowns = cavity.mesh, discretisation.unknowns.size
    variables = len(cavity.variables)
    # Nested dissection fills in as the 4/3 power of the unknowns in a piece as long as it is wide.
    factor = 8 * 10 * unknowns * (unknowns / mesh.slenderness) ** (1 / 3)
    factors = 2 + count ** (1 / 3) // 2
    columns = 14 * (count + 8) + 5.5 * count * variables + (600 if variables else 0)
    matrices = matrix_memory(mesh.cell_type, mesh.cell_count, discretisation.degree)
    return mesh.comm.size * _LIBRARIES + matrices + factors * factor + 8 * unknowns * columns


def require_memory(study: Study, comm: MPI.Comm, needed: float, advice: str = "") -> None:
    available = available_memory(comm)
    if needed > available:
        raise study.error(
            f"this study needs {needed / 1e9:.3g} GB of memory, and {available / 1e9:.3g} GB are "
            f"free: {advice}use more nodes, a coarser mesh, or fewer modes or variables",
            "mesh",
        )
