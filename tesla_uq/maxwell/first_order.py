"""The first derivatives of the modes and of the eigenvalue matrix, by the saddle-point systems."""

from collections.abc import Iterable, Iterator

import numpy as np

from tesla_uq.algebra.saddle import SaddlePoint
from tesla_uq.discretisation.integrals import Loads
from tesla_uq.discretisation.interface import Spectra
from tesla_uq.geometry.cells.field_set import FieldSet
from tesla_uq.maxwell.listing import Listing

_COLUMNS_PER_SOLVE = 64  # MUMPS gains little from more, and memory grows


def first_derivatives(
    spectra: Spectra,
    modes: Listing,
    cluster_of: np.ndarray,
    all_loads: Iterable[Loads],
    variables: int,
    tolerance: float,
) -> tuple[list[FieldSet], np.ndarray]:
    """de/dz_i of each mode, and Λ_i as (variables, modes, modes): zero between clusters."""
    count = len(modes.eigenvalues)
    pieces: list[list[tuple[int, np.ndarray, np.ndarray]]] = [[] for _ in range(count)]
    slopes = np.zeros((variables, count, count))
    for loads in all_loads:
        spectrum = spectra[loads.harmonic]
        numbers = modes.numbers(loads.harmonic, spectrum.proven)
        is_listed = numbers >= 0
        spectrum.resolvent.cover(modes.eigenvalues[loads.modes], spectrum.known.values)
        bands = spectrum.resolvent.band_of(modes.eigenvalues[loads.modes])
        for columns in _batches(loads.modes, bands):
            a, i = loads.modes[columns], loads.fields[columns]
            eigenvalues, M_i_e = modes.eigenvalues[a], loads.mass.take(columns, axis=1)
            border = is_listed[:, None] & (cluster_of[numbers, None] == cluster_of[a])
            fields, multipliers = SaddlePoint(spectrum, eigenvalues, border).solve(
                loads=eigenvalues * M_i_e - loads.stiffness.take(columns, axis=1),
                constraints=spectrum.pencil.unknowns.inner(spectrum.exact.vectors, M_i_e) / 2,
                tolerance=tolerance,
            )
            slopes[i, numbers[is_listed, None], a] = multipliers[is_listed]
            for mode in np.unique(a):
                pieces[mode].append((loads.harmonic, i[a == mode], fields.T[a == mode]))
    return [FieldSet.collect(variables, pieces.pop(0)) for _ in range(count)], slopes


def _batches(modes: np.ndarray, bands: np.ndarray) -> Iterator[np.ndarray]:
    """Columns that share a factorisation. Those of one mode need about the same steps."""
    by_mode = np.argsort(modes, kind="stable")
    for band in np.unique(bands):
        columns = by_mode[bands[by_mode] == band]
        yield from np.array_split(columns, -(-len(columns) // _COLUMNS_PER_SOLVE))
