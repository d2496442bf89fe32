"""A cavity shape becomes a mesh."""
