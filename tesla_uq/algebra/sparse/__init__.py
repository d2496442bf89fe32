"""Distributed unknowns, and factorisations of sums of cell matrices."""
