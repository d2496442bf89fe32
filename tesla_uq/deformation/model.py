"""A random shape G(x, z) = x + mean(x) + displacement(x, z), known at the nodes of a mesh."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tesla_uq.stochastic.variables import Variable

# In units of z. Round-off in the second differences then stays near 1e-12 of the cavity's size.
_STEP = 0.01


@dataclass(frozen=True)
class Deformation:
    """Nodal arrays have the shape (this rank's nodes, 3), in metres."""

    variables: tuple[Variable, ...]
    mean: np.ndarray  # from the design to the mean geometry, about which we expand
    fields: np.ndarray  # V_i = ∂G/∂z_i at z = 0, as (variables, nodes, 3)
    displace: Callable[[np.ndarray], np.ndarray]  # z to the exact displacement from the mean
    # ∂²G/∂z_i∂z_j for i ≤ j, where it is not zero.
    curvatures: dict[tuple[int, int], np.ndarray] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def linear(
    variables: Sequence[Variable], fields: np.ndarray, mean: np.ndarray | None = None
) -> Deformation:
    """The paper's model, G = x + Σ z_i V_i."""
    mean = np.zeros(fields.shape[1:]) if mean is None else mean
    return Deformation(tuple(variables), mean, fields, lambda z: np.tensordot(z, fields, axes=1))


def nonlinear(
    variables: Sequence[Variable],
    design: np.ndarray,
    place: Callable[[np.ndarray], np.ndarray],
    interacting: Iterable[tuple[int, int]],
) -> Deformation:
    """Differentiate `place`, which gives the nodes for a z, by central differences."""
    centre = place(np.zeros(len(variables)))

    def displace(z: np.ndarray) -> np.ndarray:
        return place(z) - centre

    steps = _STEP * np.eye(len(variables))
    fields = np.empty((len(variables), *design.shape))
    curvatures = {}
    for i, step in enumerate(steps):
        forward, backward = displace(step), displace(-step)
        fields[i] = (forward - backward) / (2 * _STEP)
        curvatures[i, i] = (forward + backward) / _STEP**2
    for i, j in interacting:
        along_both = (displace(steps[i] + steps[j]) + displace(-steps[i] - steps[j])) / _STEP**2
        curvatures[i, j] = (along_both - curvatures[i, i] - curvatures[j, j]) / 2
    return Deformation(tuple(variables), centre - design, fields, displace, curvatures)


def combine(parts: Sequence[Deformation], amplitude: float, nodes: int) -> Deformation:
    """The sum of independent deformations, with each z scaled by the amplitude t."""
    starts = np.cumsum([0, *(len(part.variables) for part in parts)]).tolist()
    placed = list(zip(starts, parts, strict=False))
    uses = Counter(variable.name for part in parts for variable in part.variables)
    variables = tuple(
        replace(variable, name=f"{variable.name} ({number})")
        if uses[variable.name] > 1
        else variable
        for number, part in enumerate(parts, 1)
        for variable in part.variables
    )

    def displace(z: np.ndarray) -> np.ndarray:
        shares = ((part, amplitude * z[at : at + len(part.variables)]) for at, part in placed)
        moves = (part.displace(share) for part, share in shares if share.any())
        return sum(moves, np.zeros((nodes, 3)))

    return Deformation(
        variables,
        sum((part.mean for part in parts), np.zeros((nodes, 3))),
        amplitude * np.concatenate([np.empty((0, nodes, 3)), *(part.fields for part in parts)]),
        displace,
        {
            (at + i, at + j): amplitude**2 * curvature
            for at, part in placed
            for (i, j), curvature in part.curvatures.items()
        },
        tuple(note for part in parts for note in part.notes),
        tuple(warning for part in parts for warning in part.warnings),
    )
