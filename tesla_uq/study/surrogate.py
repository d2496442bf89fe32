"""The expansion as a function of z: frequencies and figures of merit with no solve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tesla_uq.maxwell.frequency import frequency
from tesla_uq.rf.figures import FigureModel, figures
from tesla_uq.stochastic.expansion import ClusterExpansion, batches, monomials
from tesla_uq.stochastic.variables import Variable


@dataclass(frozen=True)
class Surrogate:
    """z is (samples, variables). Modes count from 0 here."""

    variables: tuple[Variable, ...]
    clusters: tuple[ClusterExpansion, ...]
    models: tuple[FigureModel, ...]

    def cluster_of(self, mode: int) -> ClusterExpansion:
        return next(cluster for cluster in self.clusters if mode in cluster.modes)

    def mixing(self, mode: int, z: np.ndarray) -> np.ndarray:
        """The share of each member of its cluster in a mode, as (samples, m)."""
        cluster = self.cluster_of(mode)
        member = cluster.modes.index(mode)
        return np.vstack(
            [cluster.eigenpairs(monomials(part))[1][..., member] for part in batches(z)]
        )

    def quantities(self, z: np.ndarray, modes: Sequence[int]) -> dict[tuple[int, str], np.ndarray]:
        """The frequency and every figure of the given modes, by (mode, name)."""
        parts = [self._quantities(part, modes) for part in batches(z)]
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

    def _quantities(self, z: np.ndarray, modes: Sequence[int]) -> dict[tuple[int, str], np.ndarray]:
        terms = monomials(z)
        pairs = [cluster.eigenpairs(terms) for cluster in self.clusters]
        eigenvalues = np.hstack([values for values, _ in pairs])
        mixings = [mixing[..., member] for _, mixing in pairs for member in range(mixing.shape[2])]
        wavenumbers, values = np.sqrt(eigenvalues), {}
        for mode in modes:
            values[mode, "frequency_hz"] = frequency(eigenvalues[:, mode])
            for name, figure in figures(
                self.models[mode], z, mixings[mode], wavenumbers, mode
            ).items():
                values[mode, name] = figure
        return values


def frequencies(clusters: Sequence[ClusterExpansion], z: np.ndarray) -> np.ndarray:
    """(samples, modes), ascending within each cluster."""
    eigenvalues = [
        np.hstack([cluster.sorted_eigenvalues(terms) for cluster in clusters])
        for terms in map(monomials, batches(z))
    ]
    return frequency(np.vstack(eigenvalues))


def of_order(clusters: Sequence[ClusterExpansion], order: int) -> tuple[ClusterExpansion, ...]:
    """The paper's method keeps only the first derivatives."""
    return tuple(c if order == 2 else replace(c, second=np.zeros_like(c.second)) for c in clusters)
