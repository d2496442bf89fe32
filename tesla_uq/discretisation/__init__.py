"""The seam between the physics and a method, and the finite elements that all methods share."""
