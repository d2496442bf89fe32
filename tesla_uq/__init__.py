"""How manufacturing errors move the frequencies and fields of an RF cavity.

Names load on first use, so that a run imports no more than it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

from tesla_uq.runtime import stack

stack.prepare()

if TYPE_CHECKING:
    from tesla_uq.inputs.errors import ComputationError, InputError
    from tesla_uq.report.page import write_report
    from tesla_uq.report.window import show
    from tesla_uq.study.analysis import compute_statistics
    from tesla_uq.study.deforming import deform
    from tesla_uq.study.meshing import build_mesh, write_mesh
    from tesla_uq.study.reading import make_study, paper_study, read_study
    from tesla_uq.study.result import Result, load_result
    from tesla_uq.study.running import run
    from tesla_uq.study.sampling import Sampler
    from tesla_uq.study.schema import Study
    from tesla_uq.study.solving import solve_derivatives, solve_modes
    from tesla_uq.study.verification import verify

__all__ = [
    "ComputationError",
    "InputError",
    "Result",
    "Sampler",
    "Study",
    "build_mesh",
    "compute_statistics",
    "deform",
    "load_result",
    "make_study",
    "paper_study",
    "read_study",
    "run",
    "show",
    "solve_derivatives",
    "solve_modes",
    "verify",
    "write_mesh",
    "write_report",
]

_MODULES = {
    "inputs.errors": ("ComputationError", "InputError"),
    "report.page": ("write_report",),
    "report.window": ("show",),
    "study.analysis": ("compute_statistics",),
    "study.deforming": ("deform",),
    "study.meshing": ("build_mesh", "write_mesh"),
    "study.reading": ("make_study", "paper_study", "read_study"),
    "study.result": ("Result", "load_result"),
    "study.running": ("run",),
    "study.sampling": ("Sampler",),
    "study.schema": ("Study",),
    "study.solving": ("solve_derivatives", "solve_modes"),
    "study.verification": ("verify",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            stack.start()
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
