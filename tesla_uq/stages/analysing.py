"""From the derivatives to everything that a run reports."""

from importlib.metadata import version

import dolfinx
import gmsh
import numpy as np
from petsc4py import PETSc

from tesla_uq.maxwell.derivatives import Derivatives
from tesla_uq.results.analysis import Analysis
from tesla_uq.results.summary import (
    BeamlineSummary,
    ClusterSummary,
    ModeSummary,
    SectionSummary,
    Summary,
    VariableSummary,
)
from tesla_uq.results.surrogate import Surrogate, of_order
from tesla_uq.rf.models import RfModels, rf_models
from tesla_uq.runtime.process import entry_point
from tesla_uq.stages import statistics
from tesla_uq.stages.doubts import doubts, mesh_noise
from tesla_uq.stochastic.variables import variances
from tesla_uq.study.schema import Study

_LARGEST_COVARIANCE = 20  # modes; it has m⁴ entries, and follows from the derivatives
_MIXING_SAMPLES = 1024


@entry_point
def compute_statistics(study: Study, derivatives: Derivatives) -> Summary:
    """The statistics of frequencies, fields and figures of merit, as in results.json."""
    return analyse(study, derivatives).summary


def analyse(study: Study, derivatives: Derivatives) -> Analysis:
    """The fields are those of this rank's cells; the rest is the same on every rank."""
    modes = derivatives.modes
    discretisation, deformation = modes.discretisation, modes.cavity.deformation
    mesh, variables, beamline = (
        discretisation.mesh,
        deformation.variables,
        discretisation.mesh.beamline,
    )
    fields = derivatives.mode_fields()
    resistance, from_lowest = study.figures.surface_resistance_ohm, not modes.modes_below
    rf = rf_models(discretisation, fields, derivatives.clusters, variables, from_lowest, resistance)
    surrogate = Surrogate(
        variables, of_order(derivatives.clusters, study.uncertainty.order), rf.figures
    )
    spread = statistics.spread(study, surrogate, deformation.sections, mesh.comm)
    z = spread.design.points[:_MIXING_SAMPLES]
    mixing = tuple(
        c for cluster in surrogate.clusters for c in statistics.mixing_covariances(cluster, z)
    )
    rows = _mode_rows(derivatives, rf, spread, mixing)
    production_yield, complaints = statistics.production_yield(study, spread, rf.accelerating)
    summary = Summary(
        versions={
            "tesla-uq": version("tesla-uq"),
            "dolfinx": dolfinx.__version__,
            "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
            "gmsh": gmsh.__version__,
            "numpy": np.__version__,
        },
        study=study.model_dump(mode="json", exclude_none=True),
        unknowns=discretisation.unknowns.size,
        degree=discretisation.degree,
        cells=mesh.cell_count,
        beamline=BeamlineSummary(
            axis="xyz"[beamline.axis],
            centre=beamline.centre,
            ends=beamline.ends,
            equators=list(beamline.equators),
        ),
        modes_below=modes.modes_below,
        notes=[*mesh.notes, *deformation.notes],
        warnings=[*doubts(study, derivatives, rf, rows), *complaints],
        variables=[VariableSummary(name=v.name, distribution=v.distribution) for v in variables],
        sections=[
            SectionSummary(name=name, variables=[i + 1 for i in own])
            for name, own in zip(_section_names(study), deformation.sections, strict=True)
        ],
        modes=rows,
        clusters=[
            ClusterSummary(
                modes=[mode + 1 for mode in cluster.modes],
                eigenvalue_derivatives=cluster.first.tolist(),
                eigenvalue_covariance=cluster.first_order_covariance(variables).tolist()
                if len(cluster.modes) <= _LARGEST_COVARIANCE
                else None,
            )
            for cluster in surrogate.clusters
        ],
        production_yield=production_yield,
    )
    return Analysis(summary, surrogate, rf.axis_positions, mixing, fields)


def _section_names(study: Study) -> list[str]:
    """A tolerance's parameter or else the kind, and the section's number if that is not enough."""
    names = [getattr(section, "parameter", section.kind) for section in study.deformation]
    return [f"{name} ({k})" if names.count(name) > 1 else name for k, name in enumerate(names, 1)]


def _mode_rows(
    derivatives: Derivatives,
    rf: RfModels,
    spread: statistics.Spread,
    mixing: tuple[np.ndarray, ...],
) -> list[ModeSummary]:
    modes = derivatives.modes
    slopes = np.vstack([statistics.sensitivities(cluster) for cluster in derivatives.clusters])
    first_order_std = np.sqrt(slopes**2 @ variances(modes.cavity.variables))
    residuals = modes.residuals()
    noise = mesh_noise(modes, first_order_std)
    rows = []
    for mode, name in enumerate(rf.names):
        figures = {key[1]: value for key, value in spread.summaries.items() if key[0] == mode}
        frequency = figures.pop("frequency_hz")
        rows.append(
            ModeSummary(
                index=mode + 1,
                name=str(name),
                accelerating=mode == rf.accelerating,
                azimuthal_order=name.azimuthal_order,
                passband=name.passband,
                phase_advance_deg=None
                if name.phase_advance is None
                else float(180 * name.phase_advance),
                frequency_hz=frequency.value,
                residual=residuals[mode],
                mean_hz=frequency.mean,
                std_hz=frequency.std,
                quantiles_hz=frequency.quantiles,
                first_order_std_hz=first_order_std[mode],
                sensitivity_hz=slopes[mode].tolist(),
                field_std_l2=derivatives.field_std_l2[mode],
                mixing_std_l2=np.sqrt(np.trace(mixing[mode])),
                sobol=frequency.sobol,
                figures=figures,
                mesh_noise_hz=noise[mode],
            )
        )
    return rows
