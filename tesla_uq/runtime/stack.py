"""Importing this starts the solver stack, in the order that it needs."""

import contextlib
import importlib.util

if importlib.util.find_spec("dolfinx_solver"):  # the wheel must load MPI before DOLFINx does
    import dolfinx_solver  # noqa: F401

# PETSc and SLEPc start collectively. Left until first use, they would hang a script in which
# one rank alone opens a result. If they are missing, that first use says so.
with contextlib.suppress(ImportError):
    from mpi4py import MPI

    if MPI.COMM_WORLD.size > 1:
        import dolfinx  # noqa: F401
        from slepc4py import SLEPc  # noqa: F401
