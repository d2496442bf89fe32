"""What an entry point makes of the variables that launchers and users set."""

import os

import pytest
from threadpoolctl import ThreadpoolController

from tesla_uq import InputError
from tesla_uq.runtime.process import entry_point

STEP = "SLURM_STEP_NUM_TASKS=4"
SHELL = f"{STEP} SLURM_PROCID=0 SLURM_PTY_PORT=45418"  # of srun -n 4 --pty bash


@pytest.fixture
def export(monkeypatch):
    """Sets the given variables, and clears the others of their kinds."""
    for name in list(os.environ):
        if name.startswith(("SLURM_", "PMI_", "OMPI_", "MV2_")) or name.endswith("_NUM_THREADS"):
            monkeypatch.delenv(name)
    return lambda variables: [monkeypatch.setenv(*pair.split("=")) for pair in variables.split()]


@pytest.mark.parametrize(
    "variables",
    [
        STEP,
        SHELL,
        f"{SHELL} PMI_SIZE=4 PMI_RANK=0",  # with --mpi=pmi2
        f"{STEP} SLURM_PROCID=0 PMI_SIZE=1",  # mpiexec -n 1 within a step
        "SLURM_NTASKS=4 SLURM_PROCID=0",  # a batch script
        "SLURM_STEP_NUM_TASKS=1 SLURM_PROCID=0",
    ],
)
def test_a_serial_run_within_a_job_runs(export, variables):
    export(variables)
    assert entry_point(lambda: "ran")() == "ran"


@pytest.mark.parametrize(
    ("variables", "advice"),
    [
        (f"{STEP} SLURM_PROCID=0", "srun --mpi"),
        (f"{STEP} SLURM_PROCID=3", "srun --mpi"),
        (f"{SHELL} SLURM_PROCID=3", "srun --mpi"),  # a second srun, from that shell
        (f"{SHELL} OMPI_COMM_WORLD_SIZE=4", "mpiexec"),
        (f"{SHELL} PMI_SIZE=2 PMI_RANK=0", "mpiexec"),
        ("MV2_COMM_WORLD_SIZE=2", "mpiexec"),
    ],
)
def test_unconnected_copies_are_refused(export, variables, advice):
    export(variables)
    with pytest.raises(InputError, match=f"not connected.*{advice}"):
        entry_point(lambda: None)()


@pytest.mark.parametrize(
    ("variables", "threads"),
    [
        ("", 1),
        ("MKL_NUM_THREADS=1", 1),
        ("MKL_NUM_THREADS=2", 1),
        ("OMP_NUM_THREADS= OPENBLAS_NUM_THREADS=0", 1),
        ("OPENBLAS_NUM_THREADS=2", 2),
        ("OMP_NUM_THREADS=2,1 MKL_NUM_THREADS=1", 2),
    ],
)
def test_openblas_has_one_thread_unless_it_is_addressed(export, variables, threads):
    pools = ThreadpoolController().select(internal_api="openblas")
    pools = pools.select(threading_layer="pthreads")
    if not len(pools):
        pytest.skip("needs an OpenBLAS with threads of its own")

    def counts():
        return {pool["num_threads"] for pool in pools.info()}

    export(variables)
    with pools.limit(limits=2):  # as it starts on two cores
        assert entry_point(counts)() == {threads}
        assert counts() == {2}
