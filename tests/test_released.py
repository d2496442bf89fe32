"""A script that was written against release 0.1.0, and that must never need a change."""

from studies import ROOT, execute


def test_every_released_name_and_member_works(tmp_path):
    script = ROOT / "tests/released/release_0_1.py"
    done = execute("python", script, ROOT / "tests/format_1", cwd=tmp_path, timeout=300)
    assert done.returncode == 0, done.stderr


def test_a_script_may_solve_on_one_of_its_ranks(tmp_path):
    script = (
        "import sys, tesla_uq, dolfinx; from mpi4py import MPI\n"
        "if MPI.COMM_WORLD.rank == 1:\n"
        "    study = tesla_uq.read_study(sys.argv[1], MPI.COMM_SELF)\n"
        "    print(len(tesla_uq.run(study, 'out', MPI.COMM_SELF).summary.modes))\n"
        "MPI.COMM_WORLD.barrier()"
    )
    assert (
        execute(
            "python",
            "-c",
            script,
            ROOT / "tests/format_1/study.toml",
            ranks=2,
            cwd=tmp_path,
            timeout=60,
        ).stdout
        == "3\n"
    )
