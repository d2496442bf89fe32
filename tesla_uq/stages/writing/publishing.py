"""A run's files, written by all ranks and then moved into their folder at once."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from mpi4py import MPI

from tesla_uq.inputs.errors import ComputationError
from tesla_uq.results import field_storage, folder, storage
from tesla_uq.results.analysis import Analysis
from tesla_uq.runtime.ranks import on_root
from tesla_uq.stages.writing.slabs import write_hdf5


def publish(
    out: Path, comm: MPI.Comm, write: Callable[[Path], None], replace_all: bool = False
) -> None:
    """Let `write` fill an empty folder on every rank, then move its files into `out`."""
    try:
        with ExitStack() as held:
            write(on_root(comm, lambda: held.enter_context(folder.staging(out))))
            on_root(comm, lambda: folder.commit(out, replace_all))
    except (ComputationError, OSError) as error:
        raise folder.unwritten(out, error) from error


def write_expansion(analysis: Analysis, staging: Path, comm: MPI.Comm) -> None:
    shared, slabs = partial(storage.write_shared, analysis), field_storage.slabs(analysis.fields)
    write_hdf5(staging / storage.EXPANSION, shared, slabs, comm)
