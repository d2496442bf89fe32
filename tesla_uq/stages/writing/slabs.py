"""Writing arrays that are spread over the ranks to one HDF5 file, with no gathering."""

from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np
from mpi4py import MPI

from tesla_uq.runtime.ranks import in_turn


def write_slabs(path: Path, slabs: Mapping[str, tuple[np.ndarray, int]], comm: MPI.Comm) -> None:
    """Join each rank's arrays along the given axes. Ranks take turns, so any h5py will do."""
    lengths = np.array(comm.allgather([array.shape[axis] for array, axis in slabs.values()]))
    starts, totals = lengths[: comm.rank].sum(axis=0), lengths.sum(axis=0)

    def write() -> None:
        with h5py.File(path, "r+", locking=False) as file:
            for (name, (array, axis)), start, length in zip(
                slabs.items(), starts, totals, strict=True
            ):
                shape = (*array.shape[:axis], length, *array.shape[axis + 1 :])
                dataset = file.require_dataset(name, shape, array.dtype)
                if array.size:
                    dataset[(*[slice(None)] * axis, slice(start, start + array.shape[axis]))] = (
                        array
                    )

    in_turn(comm, write)
