"""A mode's field and its variance at points of every cell, as a viewer shows them."""

import numpy as np

from tesla_uq.maxwell.fields import Probe
from tesla_uq.rf.figures import IMPEDANCE
from tesla_uq.stochastic.expansion import monomials
from tesla_uq.stochastic.variables import variances
from tesla_uq.study.analysis import Analysis


def on_mean_geometry(analysis: Analysis, probe: Probe, mode: int) -> dict[str, np.ndarray]:
    """Vectors (points, 3): E, H, and the variance of each component of E_{0,t}."""
    fields, cluster = analysis.fields, analysis.surrogate.cluster_of(mode)
    member = cluster.modes.index(mode)
    model = probe.linear_model(mode)
    curl = probe.evaluate(fields.modes[mode][None], curl=True)[0]
    data = {"E": model[0], "H": curl / (np.sqrt(cluster.eigenvalues[member]) * IMPEDANCE)}
    if variables := analysis.surrogate.variables:
        data["E_variance"] = np.einsum(
            "v,vcpi,vcpi->cpi", variances(variables), model[1:], model[1:]
        )
        if len(cluster.modes) > 1:
            weights, shares = np.linalg.eigh(analysis.mixing_covariances[mode])
            basis = fields.modes[cluster.modes.start : cluster.modes.stop]
            factors = probe.evaluate(
                np.tensordot((shares * np.sqrt(np.abs(weights))).T, basis, axes=1)
            )
            data["E_mixing_variance"] = np.einsum("vcpi,vcpi->cpi", factors, factors)
    return {name: values.reshape(-1, 3) for name, values in data.items()}


def on_sample(
    analysis: Analysis, probe: Probe, mode: int, z: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The points of the cavity of one z, and the physical E and H there."""
    fields, surrogate = analysis.fields, analysis.surrogate
    members, shares = surrogate.cluster_of(mode).modes, surrogate.mixing(mode, z[None])[0]
    each = [fields.modes[m] + np.tensordot(z, fields.derivatives[m], axes=1) for m in members]
    coefficients = np.tensordot(shares, each, axes=1)
    shift = np.tensordot(z, fields.displacements[()], axes=1)
    moved = probe.moved(shift)
    field, curl = (
        moved.evaluate(coefficients[None], curl)[0].reshape(-1, 3) for curl in (False, True)
    )
    k = np.sqrt(
        surrogate.cluster_of(mode).sorted_eigenvalues(monomials(z[None]))[0, members.index(mode)]
    )
    return moved.frames.positions.reshape(-1, 3), {"E": field, "H": curl / (k * IMPEDANCE)}


def displacements(analysis: Analysis, probe: Probe) -> dict[str, np.ndarray]:
    """Vectors (points, 3): from the design to the mean geometry, and V_i by number."""
    data = {"mean_displacement": probe.frames.interpolate(analysis.fields.mean_displacement[()])}
    data |= {f"V_{k}": values for k, values in enumerate(probe.displacements(), 1)}
    return {name: values.reshape(-1, 3) for name, values in data.items()}
