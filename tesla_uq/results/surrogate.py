"""The expansion as a function of z: frequencies and figures of merit with no solve."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tesla_uq.merit.figures import FigureModel, SampledMode, figures
from tesla_uq.merit.frequency import frequency
from tesla_uq.stochastic.expansion import ClusterExpansion, batches, by_mode, monomials
from tesla_uq.stochastic.variables import Variable

type Quantities = dict[tuple[int, str], np.ndarray]  # by (mode, name): a value for each sample

_BATCH = 512  # samples whose functionals are held at once


@dataclass(frozen=True)
class Surrogate:
    """z is (samples, variables). Modes count from 0 here."""

    variables: tuple[Variable, ...]
    clusters: tuple[ClusterExpansion, ...]
    models: tuple[FigureModel, ...]

    def cluster_of(self, mode: int) -> ClusterExpansion:
        return self.clusters[self.places[mode][0]]

    @functools.cached_property
    def places(self) -> dict[int, tuple[int, int]]:
        """Each mode's cluster, and its place in that."""
        return {m: (c, a) for c, each in enumerate(self.clusters) for a, m in enumerate(each.modes)}

    def quantities(self, z: np.ndarray, modes: Sequence[int]) -> Quantities:
        """The frequency and every figure of the given modes."""
        parts = [Cavities(self, part).quantities(modes) for part in batches(z, _BATCH)]
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

    def value_of(self, functional: np.ndarray, mode: int, z: np.ndarray) -> np.ndarray:
        modes = (next(Cavities(self, part).modes([mode])) for part in batches(z, _BATCH))
        return np.concatenate([sampled.value_of(functional) for sampled in modes])


class Cavities:
    """Some samples z. With a few variables changed, Λ(z) and the functionals are only updated."""

    def __init__(self, surrogate: Surrogate, z: np.ndarray) -> None:
        self._surrogate, self._z = surrogate, z
        terms = monomials(z)
        self._changes = functools.cache(lambda number: surrogate.clusters[number].changes(terms))
        self._by_member: dict[int, np.ndarray] = {}

    def quantities(
        self, modes: Sequence[int], columns: Sequence[int] = (), values: np.ndarray | None = None
    ) -> Quantities:
        """With z[:, columns] replaced by `values`."""
        found = {}
        for mode, sampled in zip(modes, self.modes(modes, columns, values), strict=True):
            found[mode, "frequency_hz"] = frequency(sampled.wavenumber**2)
            for name, figure in figures(self._surrogate.models[mode], sampled).items():
                found[mode, name] = figure
        return found

    def modes(
        self, modes: Iterable[int], columns: Sequence[int] = (), values: np.ndarray | None = None
    ) -> Iterator[SampledMode]:
        surrogate, columns = self._surrogate, list(columns)
        steps = self._z[:, :0] if values is None else values - self._z[:, columns]

        @functools.cache
        def eigenpairs(number: int) -> tuple[np.ndarray, np.ndarray]:
            cluster = surrogate.clusters[number]
            update = cluster.difference(self._z, columns, steps) if columns else 0
            return cluster.eigenpairs(self._changes(number) + update)

        def wavenumber(mode: int) -> np.ndarray:
            number, member = surrogate.places[mode]
            return np.sqrt(eigenpairs(number)[0][:, member])

        for mode in modes:
            number, member = surrogate.places[mode]
            mixing = np.ascontiguousarray(eigenpairs(number)[1][..., member])
            value_of = functools.partial(self._value, mixing, columns, steps)
            form_of = functools.partial(self._form, columns, steps)
            yield SampledMode(wavenumber(mode), mixing, value_of, form_of, wavenumber)

    def _form(self, columns: list[int], steps: np.ndarray, forms: np.ndarray) -> np.ndarray:
        """(1, z)ᵀ R (1, z), for symmetric R of the shape (1 + variables, 1 + variables, forms)."""
        if id(forms) not in self._by_member:
            self._by_member[id(forms)] = forms[0] + np.tensordot(self._z, forms[1:], 1)
        rows, changed = self._by_member[id(forms)], np.array(columns, int) + 1
        values = rows[:, 0] + (self._z[:, None] @ rows[:, 1:])[:, 0]
        slopes = 2 * rows[:, changed] + np.tensordot(steps, forms[np.ix_(changed, changed)], 1)
        return values + (steps[:, None] @ slopes)[:, 0]

    def _value(
        self, mixing: np.ndarray, columns: list[int], steps: np.ndarray, functional: np.ndarray
    ) -> np.ndarray:
        """Σ_a mixing_a (f_a + Σ_i z_i df_a/dz_i), for f of the shape (1 + variables, m, ...)."""
        f = np.ascontiguousarray(functional).reshape(*functional.shape[:2], -1).view(float)
        if id(functional) not in self._by_member:
            self._by_member[id(functional)] = f[0] + np.tensordot(self._z, f[1:], 1)
        values = (mixing[:, None] @ self._by_member[id(functional)])[:, 0]
        if columns:
            values += np.tensordot(steps[:, :, None] * mixing[:, None], f[1:][columns], 2)
        return values.view(functional.dtype).reshape(len(values), *functional.shape[2:])


def frequencies(clusters: Sequence[ClusterExpansion], z: np.ndarray) -> np.ndarray:
    """(samples, modes), ascending within each family."""
    eigenvalues = [
        by_mode(clusters, (each.sorted_eigenvalues(each.changes(terms)) for each in clusters))
        for terms in map(monomials, batches(z))
    ]
    return frequency(np.vstack(eigenvalues))


def of_order(clusters: Sequence[ClusterExpansion], order: int) -> tuple[ClusterExpansion, ...]:
    """The paper's method keeps only the first derivatives."""
    return tuple(c if order == 2 else replace(c, second=np.zeros_like(c.second)) for c in clusters)
