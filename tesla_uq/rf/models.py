"""Which figures of merit apply to which mode, and the functionals that they need."""

from dataclasses import dataclass, replace

import numpy as np

from tesla_uq.geometry.locate import Locator
from tesla_uq.geometry.mesh import CavityMesh
from tesla_uq.maxwell.derivatives import Derivatives
from tesla_uq.maxwell.fields import CellFields
from tesla_uq.rf.axis import AxisFields, axis_fields
from tesla_uq.rf.figures import IMPEDANCE, FigureModel
from tesla_uq.rf.names import ModeName, name_modes
from tesla_uq.rf.walls import Walls
from tesla_uq.stochastic.designs import draw
from tesla_uq.stochastic.expansion import monomials

# In ohm. Below the first, a mode has no field on the axis, only the mesh's noise. Below the
# second, the beam gains so little that a ratio to Eacc means nothing.
_HAS_FIELD, _ACCELERATES = 0.01, 1.0
_TRIALS = 128  # samples that show where the wall's fields may peak


@dataclass(frozen=True)
class RfModels:
    names: tuple[ModeName, ...]
    figures: tuple[FigureModel, ...]
    accelerating: int | None  # a position in the list of modes
    axis_positions: np.ndarray
    peak_over_facet_mean: np.ndarray  # per mode, of E or B; 1 where it has no peak ratios


def rf_models(
    derivatives: Derivatives, fields: CellFields, surface_resistance: float | None
) -> RfModels:
    mesh = derivatives.modes.cavity.mesh
    variables = derivatives.modes.cavity.deformation.variables
    wavenumbers = np.sqrt(derivatives.modes.pairs.values)
    from_lowest = not derivatives.modes.spectrum.modes_below
    locate = Locator(mesh)
    names = name_modes(mesh, locate, fields, from_lowest)
    axis = axis_fields(mesh, locate, fields, wavenumbers[-1])
    walls = Walls(mesh, fields)
    trials = np.vstack([np.zeros(len(variables)), draw(variables, _TRIALS if variables else 1, 0)])
    length = mesh.beamline.ends[1] - mesh.beamline.ends[0]

    models, sharpness = [], np.ones(len(names))
    for cluster in derivatives.clusters:
        curls = walls.field(cluster.modes, curl=True)
        loss, electric = walls.loss(curls), None
        mixing = cluster.eigenpairs(monomials(trials))[1]
        for member, mode in enumerate(cluster.modes):
            model = FigureModel(wavenumbers[mode], length, loss if loss.any() else None)
            model = replace(model, surface_resistance=surface_resistance)
            if axis:
                model = _with_axis(model, axis, cluster.modes, mode, names[mode])
            if _r_over_q(model, member) > _ACCELERATES and model.wall_loss is not None:
                electric = walls.field(cluster.modes, curl=False) if electric is None else electric
                peaks = (
                    walls.at_peaks(field, trials, mixing[..., member])
                    for field in (electric, curls)
                )
                model = replace(model, wall_electric=next(peaks), wall_curl=next(peaks))
                sharpness[mode] = max(
                    walls.peak_over_facet_mean(f[0, member]) for f in (electric, curls)
                )
            models.append(model)

    accelerating = _accelerating(mesh, models) if from_lowest else None
    if axis and accelerating is not None:
        members = next(
            cluster.modes for cluster in derivatives.clusters if accelerating in cluster.modes
        )
        models[accelerating] = _as_accelerating(mesh, models, accelerating, axis, members)
    return RfModels(
        tuple(names),
        tuple(models),
        accelerating,
        axis.positions if axis else np.empty(0),
        sharpness,
    )


def _with_axis(
    model: FigureModel, axis: AxisFields, cluster: range, mode: int, name: ModeName
) -> FigureModel:
    k = model.wavenumber
    voltages = axis.voltages(cluster, k)
    # What the beam could gain with no transit time, so that no cancellation hides a field.
    reach = (np.abs(axis.along[mode, 0]) @ axis.weights) ** 2 * 2 * IMPEDANCE / k
    if name.azimuthal_order in (None, 0) and reach[0] > _HAS_FIELD:
        profile = axis.profile[cluster.start : cluster.stop].swapaxes(0, 1)
        model = replace(model, voltage=voltages[:, :, 0], axis_field=profile)
    if name.azimuthal_order in (None, 1) and reach[1:].sum() / k**2 > _HAS_FIELD:
        model = replace(model, deflection=voltages[:, :, 1:])
    return model


def _r_over_q(model: FigureModel, member: int) -> float:
    if model.voltage is None:
        return 0.0
    return abs(model.voltage[0, member, 0]) ** 2 * 2 * IMPEDANCE / model.wavenumber


def _accelerating(mesh: CavityMesh, models: list[FigureModel]) -> int | None:
    """The top of the first passband with a field on the axis: its π mode."""
    on_axis = [mode for mode, model in enumerate(models) if model.voltage is not None]
    cells = max(len(mesh.beamline.equators), 1)
    return on_axis[cells - 1] if len(on_axis) >= cells else None


def _as_accelerating(
    mesh: CavityMesh, models: list[FigureModel], mode: int, axis: AxisFields, cluster: range
) -> FigureModel:
    model, beamline = models[mode], mesh.beamline
    # On a round cavity's unsymmetric mesh, the kick would be the mesh's own.
    if axis.along.shape[2] > 1 and (mesh.shape is not None or not beamline.is_round):
        model = replace(model, kick=axis.voltages(cluster, model.wavenumber)[:, :, 1:])
    if len(beamline.equators) > 1:
        irises = np.convolve(beamline.equators, [0.5, 0.5], "valid")
        starts = np.searchsorted(axis.positions, [beamline.ends[0], *irises, beamline.ends[1]])
        lowest = next(index for index, other in enumerate(models) if other.voltage is not None)
        model = replace(
            model, cell_starts=starts if np.diff(starts).all() else None, lowest_of_band=lowest
        )
    return model
