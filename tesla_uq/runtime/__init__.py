"""The machine and the solver stack: ranks, threads, the form compiler, MUMPS."""
