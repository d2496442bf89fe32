"""(K − λM)⁻¹ away from the known modes, for a different λ in each column of a block.

One factorisation at σ serves a whole band of λ. With T = (K − σM)⁻¹M the system reads
(I − (λ − σ) T) x = (K − σM)⁻¹ f. Once the modes near σ are projected out, that operator is
positive definite in the M inner product and close to I, so conjugate gradients need few steps.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from tesla_uq.maxwell.forms import Pencil
from tesla_uq.maxwell.ritz import Ritz
from tesla_uq.runtime.factorisation import Factorisation

_MOST_STEPS = 40  # callers check the result, and come again if it is not enough
BAND_RATIO = 1.3  # of the greatest to the least eigenvalue that share a factorisation


class Resolvent:
    """Owns a factorisation for each band of the given eigenvalues; `destroy` frees them."""

    def __init__(self, pencil: Pencil, wanted: np.ndarray, known: np.ndarray) -> None:
        self.pencil = pencil
        self._condensation = pencil.condensation()
        self._bands: list[Factorisation] = []
        while len(wanted):
            band, wanted = np.split(wanted, [np.searchsorted(wanted, BAND_RATIO * wanted[0])])
            self._bands.append(Factorisation(self._condensation))
            self._bands[-1].factorise(_shift_within(band, known))

    def destroy(self) -> None:
        for band in self._bands:
            band.destroy()
        self._condensation.destroy()

    def count_below(self, eigenvalue: float) -> int:
        """The negative pivots of K − λM."""
        factorisation = Factorisation(self._condensation)
        count = factorisation.factorise(eigenvalue)
        factorisation.destroy()
        return count

    @property
    def shifts(self) -> np.ndarray:
        return np.array([band.shift for band in self._bands])

    def band_of(self, eigenvalues: np.ndarray) -> np.ndarray:
        return np.abs(np.log(np.abs(eigenvalues[:, None]) / self.shifts)).argmin(axis=1)

    def inverse_iteration(self, pairs: Ritz) -> np.ndarray:
        """(λ − σ) T e for each pair."""
        return self._by_band(
            lambda band, loads, values: band.solve(loads) * (values - band.shift),
            pairs.mass_vectors,
            pairs.values,
        )

    def solve(
        self, loads: np.ndarray, eigenvalues: np.ndarray, known: Ritz, reduction: float
    ) -> np.ndarray:
        """The part of the solution that is M-orthogonal to `known`, to a relative error."""
        return self._by_band(
            partial(self._conjugate_gradients, known, reduction), loads, eigenvalues
        )

    def _by_band(
        self, work: Callable[..., np.ndarray], loads: np.ndarray, eigenvalues: np.ndarray
    ) -> np.ndarray:
        bands = self.band_of(eigenvalues)
        if len(set(bands)) == 1:
            return work(self._bands[bands[0]], loads, eigenvalues)
        solution = np.empty(loads.shape)
        for index in np.unique(bands):
            columns = np.flatnonzero(bands == index)
            solution[:, columns] = work(
                self._bands[index], loads.take(columns, axis=1), eigenvalues[columns]
            )
        return solution

    def _conjugate_gradients(
        self,
        known: Ritz,
        reduction: float,
        band: Factorisation,
        loads: np.ndarray,
        eigenvalues: np.ndarray,
    ) -> np.ndarray:
        unknowns = self.pencil.space.unknowns

        def invert(block: np.ndarray) -> np.ndarray:
            image = band.solve(block)
            image -= known.vectors @ unknowns.inner(known.mass_vectors, image)
            return image

        residual = invert(loads - known.mass_vectors @ unknowns.inner(known.vectors, loads))
        mass_residual = self.pencil.times_mass(residual)
        solution = np.zeros(loads.shape)
        direction, mass_direction = residual.copy(), mass_residual.copy()
        size = unknowns.dots(residual, mass_residual)
        goal = reduction**2 * size
        for _ in range(_MOST_STEPS):
            image = invert(mass_direction)
            image *= band.shift - eigenvalues
            image += direction
            length = _ratio(size, unknowns.dots(mass_direction, image))
            solution += length * direction
            image *= length
            residual -= image
            mass_residual = self.pencil.times_mass(residual)
            previous, size = size, unknowns.dots(residual, mass_residual)
            # The operator is close to I, so adding the last residual is as good as half a step.
            if (size * np.minimum(4 * _ratio(size, previous), 1) <= goal).all():
                break
            for new, old in ((residual, direction), (mass_residual, mass_direction)):
                old *= _ratio(size, previous)
                old += new
        solution += residual
        return solution


def _shift_within(band: np.ndarray, known: np.ndarray) -> float:
    """A shift near the band's centre that keeps its distance from every eigenvalue."""
    centre = (band[0] + band[-1]) / 2
    candidates = centre + np.linspace(-1, 1, 21) * max(0.1 * (band[-1] - band[0]), 1e-3 * centre)
    return float(candidates[np.abs(candidates[:, None] - known).min(axis=1).argmax()])


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Zero for a column that is zero, as a rigid translation's is."""
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator != 0)
