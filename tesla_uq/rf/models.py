"""Which figures of merit apply to which mode, and the functionals that they need."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tesla_uq.discretisation.interface import Discretisation
from tesla_uq.fields.mode_fields import ModeFields
from tesla_uq.geometry.mesh.distributed import CavityMesh
from tesla_uq.merit.figures import IMPEDANCE, FigureModel
from tesla_uq.rf.axis import AxisFields, axis_fields
from tesla_uq.rf.names import ModeName, name_modes
from tesla_uq.rf.surface import Surface
from tesla_uq.runtime.progress import progress
from tesla_uq.stochastic.designs import draw
from tesla_uq.stochastic.expansion import ClusterExpansion, monomials
from tesla_uq.stochastic.variables import Variable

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
    discretisation: Discretisation,
    fields: ModeFields,
    clusters: Sequence[ClusterExpansion],
    variables: Sequence[Variable],
    from_lowest: bool,
    surface_resistance: float | None,
) -> RfModels:
    """`from_lowest` tells that the cavity has no mode below these."""
    mesh = discretisation.mesh
    with progress(mesh.comm, "Figures of merit", fields.modes.count, "modes") as report:
        names = name_modes(discretisation, fields, from_lowest)
        axis = axis_fields(discretisation, fields, np.sqrt(clusters[-1].eigenvalues[-1]))
        # A loss is a product of two modes and a displacement. A peak may lie on any side.
        bent, order = fields.displacements.highest_order, 2 * fields.modes.highest_order
        lossy, peaked = (
            Surface(mesh.comm, discretisation.walls(n), fields)
            for n in (order + bent, 2 * bent + 11 if bent else order)
        )
        trials = draw(variables, _TRIALS if variables else 1, 0)
        trials = np.vstack([np.zeros(len(variables)), trials])
        plain = FigureModel(0.0, np.ptp(mesh.beamline.ends), surface_resistance=surface_resistance)
        models, sharpness = [], []
        for cluster in clusters:
            each = [replace(plain, wavenumber=k) for k in np.sqrt(cluster.eigenvalues)]
            each = _with_axis(each, axis, cluster.modes, names) if axis else each
            loss = fields.centring.functional(lossy.loss(cluster.modes), cluster.modes, axes=2)
            each = [replace(model, wall_loss=loss if loss.any() else None) for model in each]
            for model, ratio in _with_peaks(each, peaked, fields, cluster, trials):
                models.append(model)
                sharpness.append(ratio)
            report(len(models))

    accelerating = _accelerating(mesh, models) if from_lowest else None
    if axis and accelerating is not None:
        members = next(cluster.modes for cluster in clusters if accelerating in cluster.modes)
        models[accelerating] = _as_accelerating(mesh, models, accelerating, axis, members)
    positions = axis.positions if axis else np.empty(0)
    return RfModels(tuple(names), tuple(models), accelerating, positions, np.array(sharpness))


def _with_axis(
    models: list[FigureModel], axis: AxisFields, cluster: Sequence[int], names: Sequence[ModeName]
) -> list[FigureModel]:
    k = np.array([model.wavenumber for model in models])
    profile, voltages, extended = axis.profile(cluster), axis.voltages(cluster, k), []
    reach = axis.reach(cluster) ** 2 * 2 * IMPEDANCE / k[:, None]
    for a, (model, mode) in enumerate(zip(models, cluster, strict=True)):
        order, own = names[mode].azimuthal_order, voltages[..., a, :]
        if order in (None, 0) and reach[a, 0] > _HAS_FIELD:
            model = replace(model, voltage=own[:, :, 0].copy(), axis_field=profile)
        if order in (None, 1) and reach[a, 1:].sum() / k[a] ** 2 > _HAS_FIELD:
            model = replace(model, deflection=own[:, :, 1:].copy())
        extended.append(model)
    return extended


def _with_peaks(
    models: list[FigureModel],
    surface: Surface,
    fields: ModeFields,
    cluster: ClusterExpansion,
    trials: np.ndarray,
) -> Iterator[tuple[FigureModel, float]]:
    """Each with its peak fields, and how far a peak stands above its facet's mean."""
    peaks: dict[int, list[np.ndarray]] = {
        a: []
        for a, model in enumerate(models)
        if _r_over_q(model, a) > _ACCELERATES and model.wall_loss is not None
    }
    ratios = np.ones(len(models))
    mixing = cluster.eigenpairs(cluster.changes(monomials(trials)))[1]
    for curl in (False, True) if peaks else ():
        nominal = surface.values(fields.centred.modes[cluster.modes], curl)
        mixed = np.vstack(
            [np.tensordot(np.unique(mixing[..., a], axis=0), nominal, 1) for a in peaks]
        )
        near = surface.near_peaks(mixed)
        field = near.field(cluster.modes, curl)
        for a, found in peaks.items():
            z, shares = fields.centring.uncentred(trials, mixing[..., a], cluster.modes)
            found.append(fields.centring.functional(near.at_peaks(field, z, shares), cluster.modes))
            ratios[a] = max(ratios[a], surface.peak_over_facet_mean(nominal[a]))
    for a, model in enumerate(models):
        electric, magnetic = peaks.get(a, (None, None))
        yield replace(model, wall_electric=electric, wall_curl=magnetic), ratios[a]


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
    mesh: CavityMesh, models: list[FigureModel], mode: int, axis: AxisFields, cluster: Sequence[int]
) -> FigureModel:
    model, beamline = models[mode], mesh.beamline
    # On a round cavity's unsymmetric mesh, the kick would be the mesh's own.
    if axis.along.shape[2] > 1 and (mesh.shape is not None or not beamline.is_round):
        voltages = axis.voltages(cluster, np.array([model.wavenumber]))
        model = replace(model, kick=voltages[:, :, 1:, 0])
    if len(beamline.equators) > 1:
        irises = np.convolve(beamline.equators, [0.5, 0.5], "valid")
        starts = np.searchsorted(axis.positions, [beamline.ends[0], *irises, beamline.ends[1]])
        lowest = next(index for index, other in enumerate(models) if other.voltage is not None)
        model = replace(
            model, cell_starts=starts if np.diff(starts).all() else None, lowest_of_band=lowest
        )
    return model
