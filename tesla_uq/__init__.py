"""How manufacturing errors move the frequencies and fields of an RF cavity."""

import importlib.util

if importlib.util.find_spec("dolfinx_solver"):
    import dolfinx_solver  # noqa: F401
