"""The machine and the solver stack: ranks, threads, memory, progress, the form compiler."""
