"""A mode's field and its variance at points of every cell, as a viewer shows them."""

import numpy as np

from tesla_uq.fields.probe import Probe, physical
from tesla_uq.geometry.cells.field_set import FieldSet, joined
from tesla_uq.merit.figures import IMPEDANCE
from tesla_uq.results.analysis import Analysis
from tesla_uq.results.surrogate import Cavities
from tesla_uq.stochastic.variables import variances

_AT_ONCE = 16  # fields


def positions(analysis: Analysis, probe: Probe) -> np.ndarray:
    """On the mean geometry."""
    return probe.positions + probe.displacements(analysis.fields.offset)[0]


def on_mean_geometry(analysis: Analysis, probe: Probe, mode: int) -> dict[str, np.ndarray]:
    """Vectors (points, 3): E, H, and the variance of each component of E_{0,t}."""
    fields, surrogate = analysis.fields.centred, analysis.surrogate
    cluster, (_, member) = surrogate.cluster_of(mode), surrogate.places[mode]
    E, curl = (probe.field(fields.modes[[mode]], curl)[0] for curl in (False, True))
    if (offset := analysis.fields.offset).parts:
        gradient = probe.gradients(offset)[0]
        E, curl = physical(E, gradient, curl=False), physical(curl, gradient, curl=True)
    data = {"E": E, "H": curl / (np.sqrt(cluster.eigenvalues[member]) * IMPEDANCE)}
    if surrogate.variables:
        data["E_variance"] = _variance(
            probe, fields.derivatives[mode], variances(surrogate.variables)
        )
        if len(cluster.modes) > 1:
            weights, shares = np.linalg.eigh(analysis.mixing_covariances[mode])
            matters = weights > 1e-12 * weights[-1]
            factors = fields.modes[cluster.modes].combined(shares.T[matters])
            data["E_mixing_variance"] = _variance(probe, factors, weights[matters])
    return data


def on_sample(
    analysis: Analysis, probe: Probe, mode: int, z: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The points of the cavity of one z, and the physical E and H there."""
    fields, members = analysis.fields.centred, analysis.surrogate.cluster_of(mode).modes
    (sampled,) = Cavities(analysis.surrogate, z[None]).modes([mode])
    each = [fields.linear_model(member).combined(np.append(1, z)[None]) for member in members]
    vector, move = joined(each).combined(sampled.mixing), fields.displacements.combined(z[None])
    move += analysis.fields.offset
    gradient = probe.gradients(move)[0]
    E, curl = (physical(probe.field(vector, curl)[0], gradient, curl) for curl in (False, True))
    points = probe.positions + probe.displacements(move)[0]
    return points, {"E": E, "H": curl / (sampled.wavenumber * IMPEDANCE)}


def displacements(analysis: Analysis, probe: Probe) -> dict[str, np.ndarray]:
    """Vectors (points, 3): from the design to the mean geometry, and V_i by number."""
    fields = analysis.fields.centred
    data = {"mean_displacement": probe.displacements(fields.mean_displacement)[0]}
    return data | {f"V_{k}": V for k, V in enumerate(probe.displacements(fields.displacements), 1)}


def _variance(probe: Probe, factors: FieldSet, weights: np.ndarray) -> np.ndarray:
    """Of each component of Σ ξ_k factor_k, where uncorrelated ξ_k have these variances."""
    variance = np.zeros(probe.positions.shape)
    for start in range(0, factors.count, _AT_ONCE):
        some = range(start, min(start + _AT_ONCE, factors.count))
        values = probe.field(factors[some])
        variance += np.einsum("f,fpi,fpi->pi", weights[some], values, values)
    return variance
