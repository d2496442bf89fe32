"""Eigenpairs and linear systems of a symmetric pencil. It knows no finite elements."""
