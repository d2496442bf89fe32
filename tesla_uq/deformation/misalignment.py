"""Cells that sit off the beam axis: V = (s_x(z), s_y(z), 0)."""

from dataclasses import replace

import numpy as np

from tesla_uq.deformation.model import Deformation, linear
from tesla_uq.geometry.beam import Beamline
from tesla_uq.inputs.errors import InputError
from tesla_uq.inputs.offsets import OffsetModes
from tesla_uq.stochastic.karhunen_loeve import from_samples
from tesla_uq.stochastic.variables import Distribution, Variable


def from_table(
    table: OffsetModes, distribution: Distribution, beamline: Beamline, nodes: np.ndarray
) -> Deformation:
    """Each mode of the table is multiplied by one variable."""
    offsets = np.concatenate([table.mean[None], table.modes])
    fields = _sideways(offsets, beamline, nodes)
    variables = [Variable(f"misalignment[{name}]", distribution) for name in table.names]
    return linear(variables, fields[1:], mean=fields[0])


def from_measurements(
    offsets: np.ndarray,
    retained: float,
    distribution: Distribution,
    beamline: Beamline,
    nodes: np.ndarray,
) -> Deformation:
    """The mean and the Karhunen-Loève modes of measured offsets (cavities, 2, cells)."""
    expansion = from_samples(offsets.reshape(len(offsets), -1), retained)
    terms, shape = len(expansion.factors), offsets.shape[1:]
    modes = expansion.factors.reshape(terms, *shape) / np.sqrt(Variable("", distribution).variance)
    names = tuple(f"mode{k + 1}" for k in range(terms))
    table = OffsetModes(expansion.mean.reshape(shape), modes, names)
    note = (
        f"Misalignment: {terms} modes retain {expansion.retained:.1%} of the variance of "
        f"{len(offsets)} cavities."
    )
    doubt = (
        f"Only {len(offsets)} cavities were measured, so each standard deviation is itself "
        f"uncertain by about {1 / np.sqrt(2 * (len(offsets) - 1)):.0%}."
    )
    return replace(
        from_table(table, distribution, beamline, nodes),
        notes=(note,),
        warnings=(doubt,) if len(offsets) < 20 else (),
    )


def _sideways(offsets: np.ndarray, beamline: Beamline, nodes: np.ndarray) -> np.ndarray:
    """Cubic splines through offsets (fields, 2, cells), clamped to zero at the end irises."""
    from scipy.interpolate import CubicSpline  # a quarter of a second, which other studies save

    cells = offsets.shape[2]
    start, end = beamline.ends
    equators = beamline.equators or start + (end - start) * (np.arange(cells) + 0.5) / cells
    if len(equators) != cells:
        raise InputError(f"it gives offsets for {cells} cells, but the cavity has {len(equators)}")
    values = np.pad(offsets, ((0, 0), (0, 0), (1, 1)))
    spline = CubicSpline([start, *equators, end], values, axis=2, bc_type="clamped")
    fields = np.zeros((len(offsets), len(nodes), 3))
    fields[..., beamline.transverse] = spline(np.clip(nodes[:, beamline.axis], start, end)).mT
    return fields
