"""Drawing tolerances: a half-cell parameter varies, and the mesh follows the true shape."""

from dataclasses import replace

import numpy as np

from tesla_uq.deformation.model import Deformation, nonlinear
from tesla_uq.geometry.cells.field_set import FieldSet
from tesla_uq.geometry.mesh.distributed import CavityMesh
from tesla_uq.geometry.shapes.cavities import Elliptical, Scope
from tesla_uq.inputs.errors import InputError
from tesla_uq.stochastic.variables import Distribution, Variable


def tolerance(
    mesh: CavityMesh, parameter: str, scope: Scope, std: float, distribution: Distribution
) -> Deformation:
    shape, reshaped = mesh.shape, mesh.reshaped
    assert isinstance(shape, Elliptical) and reshaped is not None
    owners = [_owner(parameter, scope, half) for half in range(len(shape.halves))]
    names = list(dict.fromkeys(owners))
    variables = [Variable(f"{parameter}[{name}]", distribution) for name in names]
    step = std / np.sqrt(variables[0].variance)

    def move(z: np.ndarray) -> np.ndarray:
        halves = []
        for half, owner in zip(shape.halves, owners, strict=True):
            if change := step * z[names.index(owner)]:
                half = replace(half, **{parameter: getattr(half, parameter) + change})
                try:
                    half.check()
                except InputError as error:
                    raise InputError(f"std_mm allows a cavity that cannot exist: {error}") from None
            halves.append(half)
        return reshaped(replace(shape, halves=tuple(halves)))

    # Each half cell follows one variable, so no two variables interact in the shape.
    deformation = nonlinear(
        variables, move, lambda moves, _: FieldSet.whole(moves[None]), interacting=()
    )
    return replace(
        deformation, notes=(f"Tolerance: z = 1 changes {parameter} by {step * 1e3:.4g} mm.",)
    )


def _owner(parameter: str, scope: Scope, half: int) -> str:
    """The part whose variable a half cell follows. A radius belongs to its equator or iris."""
    if scope == "cavity":
        return "cavity"
    if parameter == "Ri":
        return f"iris {(half + 1) // 2 + 1}"
    if scope == "cell" or parameter == "Req":
        return f"cell {half // 2 + 1}"
    return f"cell {half // 2 + 1} {('left', 'right')[half % 2]}"
