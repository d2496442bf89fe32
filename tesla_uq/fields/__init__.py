"""Finite element fields at any points, from plain arrays. It needs no solver."""
