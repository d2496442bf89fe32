"""How much memory a job may still take."""

from pathlib import Path

import psutil
from mpi4py import MPI


def available_memory(comm: MPI.Comm) -> float:
    """Bytes over all nodes, if each takes an equal share a rank."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    per_rank = min(psutil.virtual_memory().available, _group_limit()) / node.size
    node.Free()
    return comm.size * comm.allreduce(per_rank, MPI.MIN)


def _group_limit() -> float:
    """The limit that Docker or SLURM sets through control groups (version 2)."""
    try:
        own = Path("/proc/self/cgroup").read_text().rpartition("0::/")[2].strip()
        folder = Path("/sys/fs/cgroup", own)
        files = [parent / "memory.max" for parent in (folder, *folder.parents)]
        limits = [file.read_text().strip() for file in files if file.exists()]
    except OSError:
        limits = []
    return min((float(limit) for limit in limits if limit.isdigit()), default=float("inf"))
