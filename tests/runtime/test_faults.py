import os

import pytest
from studies import box, box_frequencies, execute, frequencies

ONE_RANK_FAILS = """
import tesla_uq
from mpi4py import MPI

def bulge(x):
    return x / (MPI.COMM_WORLD.rank - 1 or None)

study = tesla_uq.make_study(
    cavity={"kind": "box", "size_mm": [9, 8, 7]},
    deformation=[{"kind": "fields", "functions": [bulge]}],
)
try:
    tesla_uq.deform(study, tesla_uq.build_mesh(study))
except tesla_uq.InputError as error:
    print(error)
"""
ONE_RANK_CRASHES = """
from mpi4py import MPI
from tesla_uq.runtime.process import entry_point

entry_point(lambda: MPI.COMM_WORLD.barrier() if MPI.COMM_WORLD.rank else [][0])()
"""
COMPILE = (
    "from tesla_uq.maxwell.coefficients import coefficient_derivatives as d; print(d().first.any())"
)
MANY_STUDIES = """
import tesla_uq
from mpi4py import MPI

held = []
try:  # leave so few communicators that a leak of one a study would exhaust them
    while len(held) < 3000:
        held.append(MPI.COMM_WORLD.Dup())
except MPI.Exception:
    pass
for comm in held[:60]:
    comm.Free()
study = tesla_uq.make_study(
    cavity={"kind": "box", "size_mm": [9, 8, 7]}, mesh={"size_mm": 5}, modes={"count": 1},
    deformation=[{"kind": "affine", "gradient": [[1e-3, 0, 0]] * 3}],
)
for _ in range(40):
    with tesla_uq.solve_modes(study, tesla_uq.deform(study, tesla_uq.build_mesh(study))) as modes:
        tesla_uq.solve_derivatives(modes)
"""


def test_a_failure_on_one_rank_is_raised_on_all():
    done = execute("python", "-c", ONE_RANK_FAILS, ranks=2, timeout=60)
    assert done.stdout.count("bulge raised TypeError") == 2


def test_a_crash_on_one_rank_ends_the_job():
    assert execute("python", "-c", ONE_RANK_CRASHES, ranks=2, timeout=60).returncode != 0


def test_the_lock_of_a_killed_compiler_is_cleared(tmp_path):
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    assert execute("python", "-c", COMPILE, env=environment).stdout == "True\n"
    (marker,) = tmp_path.rglob("*.c.cached")
    marker.unlink()
    assert execute("python", "-c", COMPILE, env=environment).stdout == "True\n"


def test_a_loop_over_studies_keeps_its_communicators():
    done = execute("python", "-c", MANY_STUDIES, ranks=2, timeout=300)
    assert done.returncode == 0, done.stderr[-2000:]


def test_too_little_workspace_for_mumps_is_retried():
    from petsc4py import PETSc  # tesla_uq must be imported first

    options = PETSc.Options()
    options["mat_mumps_icntl_14"] = -90
    try:
        found = frequencies(box(100, 80, 60), 1, mesh={"degree": 2, "size_mm": 12})
        assert options.getInt("mat_mumps_icntl_14") > 0
    finally:
        del options["mat_mumps_icntl_14"]
    assert found == pytest.approx(box_frequencies([100, 80, 60], 1), rel=1e-4)
