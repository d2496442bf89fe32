"""Forms, eigenmodes, their shape derivatives, and solves on a deformed shape."""
