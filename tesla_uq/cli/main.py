"""The process around the commands: its start, its streams and its exit status."""

import ctypes
import os
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h


def main() -> None:
    """Exit with 0 for success, 2 for bad input and 1 for a failed computation."""
    _tune_process()
    from cyclopts import CycloptsError
    from mpi4py import MPI

    from tesla_uq.cli.commands import app
    from tesla_uq.cli.output import show_progress
    from tesla_uq.inputs.errors import ComputationError, InputError

    comm = MPI.COMM_WORLD
    show_progress(comm)
    try:
        command, arguments, _ = app.parse_args(exit_on_error=False, print_error=False)
        status = command(*arguments.args, **arguments.kwargs) or 0
    except (InputError, CycloptsError, ComputationError) as error:  # the same on every rank
        status = 1 if isinstance(error, ComputationError) else 2
        if comm.rank == 0:
            print(f"error: {error}", file=sys.stderr)
    except KeyboardInterrupt:
        status = _alone("interrupted", 130)
    except Exception as error:
        if os.environ.get("TESLA_UQ_DEBUG"):
            raise
        status = _alone(f"{type(error).__name__}: {error} (TESLA_UQ_DEBUG=1 shows where)", 1)
    sys.exit(status)


def _alone(message: str, status: int) -> int:
    """The other ranks know nothing of this failure, and would wait for ever."""
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    print(
        f"error{f' on rank {comm.rank}' * (comm.size > 1)}: {message}", file=sys.stderr, flush=True
    )
    if comm.size > 1:
        comm.Abort(status)
    return status


def _tune_process() -> None:
    """Settings that a library must leave alone."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    # By default glibc hands large blocks back at once, and each new one faults in page by page.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)
