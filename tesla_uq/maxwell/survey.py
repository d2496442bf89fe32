"""Finding every mode in a range of the spectrum, with no shift from the user.

The shift climbs in steps. At each, the factorisation's negative pivots count the eigenvalues
below it (Sylvester's law of inertia), and SLEPc runs until it has found just as many.
"""

from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from tesla_uq.geometry.mesh import CavityMesh
from tesla_uq.geometry.resolution import weyl_eigenvalue
from tesla_uq.inputs.errors import ComputationError, InputError
from tesla_uq.maxwell.forms import Pencil
from tesla_uq.maxwell.krylov import shift_and_invert
from tesla_uq.maxwell.ritz import Ritz, rayleigh_ritz
from tesla_uq.runtime.factorisation import Factorisation

_MODES_PER_SHIFT = 32


@dataclass(frozen=True)
class Survey:
    modes: Ritz  # those asked for, and some neighbours on each side
    static: int  # eigenvalues at zero: gradients, and the static fields of the topology


def survey(mesh: CavityMesh, pencil: Pencil, count: int, above: float) -> Survey:
    """At least the lowest `count` eigenpairs above the eigenvalue `above`."""
    with ExitStack() as cleanup:
        condensation = pencil.condensation()
        cleanup.callback(condensation.destroy)
        factorisation = Factorisation(condensation)
        cleanup.callback(factorisation.destroy)
        return _climb(mesh, _Search(pencil, factorisation), count, above)


class _Search:
    """The modes found so far, and the search for more next to the current shift."""

    def __init__(self, pencil: Pencil, factorisation: Factorisation) -> None:
        self.pencil, self.factorisation = pencil, factorisation
        self.found = Ritz(np.empty(0), *[np.empty((pencil.space.unknowns.local, 0))] * 3)

    def complete(self, lowest: float, expected: int) -> None:
        """Find all `expected` eigenpairs between `lowest` and the shift."""
        # One Krylov space may hold only one copy of a multiple eigenvalue.
        for _ in range(expected + 2):
            values = self.found.values
            missing = expected - int(
                ((values > lowest) & (values < self.factorisation.shift)).sum()
            )
            if missing <= 0:
                return
            self.extend(missing, below=True, insist=True)
        raise ComputationError(
            f"the pivots count {expected} modes, but the eigensolver found {expected - missing}: "
            "check the mesh for nearly flat cells, and any SLEPc options"
        )

    def extend(self, count: int, below: bool, insist: bool) -> None:
        new = shift_and_invert(self.pencil, self.factorisation, self.found, count, below, insist)
        if new.shape[1]:
            found = rayleigh_ritz(self.pencil, new, self.found)
            self.found = found[found.values > 1e-5 * self.factorisation.shift]  # not gradients


def _climb(mesh: CavityMesh, search: _Search, count: int, above: float) -> Survey:
    pivots = search.factorisation.factorise
    # No cavity resonates at a hundredth of the frequency whose half wave spans it, so the
    # pivots there count the eigenvalues at zero, whatever the topology.
    floor = 1e-4 * (np.pi / np.linalg.norm(mesh.extent)) ** 2
    static = pivots(floor)
    lowest = max(above, floor)
    skipped = pivots(lowest) - static if above > floor else 0
    held = search.pencil.space.unknowns.size - static
    if 2 * (skipped + count) > held:
        raise InputError(
            f"the mesh holds only {held} modes, too few to give mode {skipped + count}: "
            "refine the mesh, or ask for fewer or lower modes"
        )
    spare = max(6, 2 * count // 3)
    if skipped:
        search.extend(min(spare, skipped, _MODES_PER_SHIFT), below=True, insist=False)

    low, done, high = lowest, 0, np.inf
    shift = max(weyl_eigenvalue(mesh.volume, skipped + min(count, _MODES_PER_SHIFT)), 1.02 * low)
    while done < count:
        reached = pivots(shift) - static - skipped
        too_many = reached - done > min(_MODES_PER_SHIFT, count - done + spare)
        if too_many and shift - low > 1e-4 * shift:
            high, shift = shift, (low + shift) / 2
            continue
        search.complete(lowest, reached)
        low, done = shift, reached
        high = high if high > low else np.inf
        goal = skipped + min(count + 2, done + _MODES_PER_SHIFT // 2 + 4)
        growth = (goal / max(skipped + done, 1)) ** (2 / 3)
        shift = min(low * np.clip(growth, 1.01 if skipped else 1.05, 1.4), (low + high) / 2)
    search.extend(min(max(count + spare - done, 2), _MODES_PER_SHIFT), below=False, insist=False)
    return Survey(search.found, static)
