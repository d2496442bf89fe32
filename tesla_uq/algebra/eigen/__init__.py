"""Finding eigenpairs, with none missing."""
