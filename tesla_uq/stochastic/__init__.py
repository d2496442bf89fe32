"""Random variables, expansions in them, and their statistics. No finite elements."""
