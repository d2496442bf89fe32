"""A finished study: what it holds, and its folder. It needs no solver and no MPI."""
