"""The modes of the mean geometry, in whole clusters."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tesla_uq.algebra.ritz import Ritz
from tesla_uq.algebra.spectrum import DISTINCT, Spectrum
from tesla_uq.deformation.cavity import RandomCavity
from tesla_uq.maxwell.forms import Forms
from tesla_uq.maxwell.frequency import frequency
from tesla_uq.maxwell.integrals import ShapeIntegrals
from tesla_uq.maxwell.search import canonical, mode_search
from tesla_uq.stochastic.clusters import STRONG_MIXING, WEAK_MIXING, form_clusters, mixing_ratios


@dataclass(frozen=True)
class Modes:
    """Eigenpairs, and the factorisations that found them. `close`, or `with`, frees those."""

    cavity: RandomCavity
    forms: Forms
    spectrum: Spectrum
    listed: range  # positions in `spectrum.known`
    clusters: tuple[range, ...]  # positions in the listed modes
    outside_mixing: np.ndarray  # per mode: the greatest mixing ratio with any unlisted mode
    integrals: ShapeIntegrals
    mass_loads: np.ndarray  # M_i e as (modes, unknowns, variables)
    stiffness_loads: np.ndarray  # K_i e

    @property
    def pairs(self) -> Ritz:
        return self.spectrum.known[self.listed.start : self.listed.stop]

    @property
    def frequencies_hz(self) -> np.ndarray:
        return frequency(self.pairs.values)

    def close(self) -> None:
        self.spectrum.resolvent.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def find_modes(cavity: RandomCavity, forms: Forms, count: int, above: float) -> Modes:
    """The lowest `count` modes above the eigenvalue `above`, and the rest of the last cluster."""
    search = mode_search(cavity.mesh, forms.space, forms.assemble(cavity.mesh), above)
    most = count + max(count, 40)  # in a dense spectrum a cluster may never end
    asked = count
    while True:
        spectrum = canonical(cavity.mesh, forms.space, search.find(asked))
        known, proven = spectrum.known, spectrum.proven
        integrals = ShapeIntegrals(cavity.mesh, forms.space, known.vectors, known.values)
        loads = integrals.loads(cavity.deformation.fields, proven)
        ratios = _mixing(cavity, spectrum, integrals, *loads)
        strong = form_clusters(ratios[proven.start :, proven.start :], STRONG_MIXING)
        size = next(cluster.stop for cluster in strong if cluster.stop >= count)
        if size <= len(proven) or asked >= most:
            break
        asked = min(max(size, asked + 6), most)
    listed = proven[:size]
    clusters = form_clusters(ratios[np.ix_(listed, listed)], WEAK_MIXING)
    outside = np.delete(ratios[listed], listed, axis=1).max(axis=1, initial=0)
    mass_loads, stiffness_loads = (load[:size] for load in loads)
    return Modes(
        cavity,
        forms,
        spectrum,
        listed,
        tuple(clusters),
        outside,
        integrals,
        mass_loads,
        stiffness_loads,
    )


def _mixing(
    cavity: RandomCavity,
    spectrum: Spectrum,
    integrals: ShapeIntegrals,
    mass_loads: np.ndarray,
    stiffness_loads: np.ndarray,
) -> np.ndarray:
    """Mixing ratios of the known modes, from Eᵀ (K_i − λ M_i) E: no solve is needed."""
    known, fields = spectrum.known, cavity.deformation.fields
    inner = spectrum.pencil.unknowns.inner
    couplings = np.zeros((len(fields), len(known.values), len(known.values)))
    others = np.delete(np.arange(len(known.values)), spectrum.proven)
    if len(fields) and len(others):
        couplings[:, others, others] = integrals.first_order(fields, others, others)
    for mode, mass, stiffness in zip(spectrum.proven, mass_loads, stiffness_loads, strict=True):
        row = inner(stiffness - known.values[mode] * mass, known.vectors)
        couplings[:, mode] = couplings[:, :, mode] = row
    # Terms of second order couple any two modes by about λ |∂V|².
    least_gap = np.clip(3 * cavity.mean_strain**2, DISTINCT, 0.01)
    return mixing_ratios(known.values, couplings, cavity.deformation.variables, least_gap)
