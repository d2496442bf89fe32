"""Uses every name, argument and member that release 0.1.0 documents. It runs on that release."""

import logging
import os
import shutil
import sys
from pathlib import Path

import numpy as np

import tesla_uq

# isort: split
import dolfinx
from mpi4py import MPI

FORMAT_1, COMM = Path(sys.argv[1]), MPI.COMM_WORLD
MID = [42, 42, 12, 19, 35, 57.7, 103.3]


def has(thing, names):
    for name in names.split():
        getattr(thing, name)


def refuses(call, *arguments):
    try:
        call(*arguments)
    except tesla_uq.InputError:
        return True
    return False


def use_every_key():
    cavities = [
        {"kind": "tesla"},
        {"kind": "tesla-aune"},
        {"kind": "elliptical", "cells": 2, "mid_mm": MID, "left_mm": MID, "right_mm": MID},
        {"kind": "elliptical", "cells": 1, "mid_mm": MID, "pipe_length_mm": 0},
        {"kind": "pillbox", "radius_mm": 1, "length_mm": 1},
        {"kind": "box", "size_mm": [1, 2, 3]},
        {"kind": "file", "path": "a.step", "unit": "in", "axis": "x", "magnetic_walls": ["a", 1]},
    ]
    wall = {"std_mm": 1, "correlation_length_mm": 1, "retained_variance": 1, "max_variables": 1}
    deformations = [
        {"kind": "misalignment", "table": "desy"},
        {"kind": "misalignment", "measurements": "a.csv", "retained_variance": 0.9},
        {"kind": "affine", "gradient": [[0] * 3] * 3},
        {"kind": "tolerance", "parameter": "Ri", "scope": "half-cell", "std_mm": 1},
        {"kind": "wall", **wall},
        {"kind": "fields", "functions": [abs], "names": ["u"]},
        {"kind": "map", "function": max, "names": ["u"]},
    ]
    sections = {
        "mesh": {"resolution": "fine", "degree": 2, "size_mm": 9, "estimate_error": "lower"},
        "modes": {"count": 2, "above_mhz": 1},
        "uncertainty": {"amplitude": 2, "order": 1, "seed": 3},
        "figures": {"surface_resistance_ohm": 1},
    }
    limit = {"quantity": "q0", "mode": 1, "min": 0, "max": 1}
    deformations = [each | {"distribution": "uniform"} for each in deformations]
    for cavity in cavities:
        study = tesla_uq.make_study(
            cavity=cavity, deformation=deformations, limit=[limit], **sections
        )
        given = [cavity, *deformations, limit, *sections.values()]
        read = [study.cavity, *study.deformation, *study.limit]
        for keys, section in zip(given, read + [getattr(study, s) for s in sections], strict=True):
            has(section, " ".join(keys))
    assert isinstance(study, tesla_uq.Study) and tesla_uq.make_study().modes.count == 27
    assert tesla_uq.paper_study(modes={"count": 9}).deformation[0].table == "desy"


def use_summary(summary):
    has(summary, "format versions study timings unknowns degree cells modes_below notes warnings")
    has(summary.beamline, "axis centre ends equators")
    has(summary.variables[0], "name distribution")
    has(summary.clusters[1], "modes eigenvalue_derivatives eigenvalue_covariance")
    has(summary.production_yield, "share error samples")
    has(summary.production_yield.limits[0], "share error mode quantity min max")
    mode = summary.modes[0]
    has(mode, "index name accelerating azimuthal_order passband phase_advance_deg residual")
    has(mode, "mean_hz std_hz quantiles_hz sensitivity_hz first_order_std_hz field_std_l2")
    has(mode, "mixing_std_l2 discretisation_error_hz mesh_noise_hz")
    has(mode.figures["q0"], "value mean std quantiles sobol")
    assert len(mode.sobol.first) == len(mode.sobol.total) == 2
    assert summary.clusters[1].modes == [2, 3] and abs(mode.frequency_hz / 2.1278e9 - 1) < 1e-4


def use_result(result):
    assert isinstance(result, tesla_uq.Result) and result.mode(index=1) == result.summary.modes[0]
    use_summary(result.summary)
    z = result.sample(count=4, seed=1)
    assert result.frequencies(z=z).shape == (4, 3) and result.frequencies(z[0]).shape == (3,)
    assert result.figures(mode=1, z=z)["r_over_q_ohm"].shape == (4,)
    positions, field = result.axis_field(mode=1, z=z)
    assert field.shape == (4, len(positions)) and result.axis_field(1)[1].shape == positions.shape
    arrays = {"E", "H", "E_x", "E_magnitude", "E_variance", "E_mixing_variance", "E_variance_total"}
    assert arrays <= set(result.grid(mode=2).array_names)
    assert result.grid(mode=1, z=z[0], subdivisions=2).n_cells == 64
    assert {"mean_displacement", "V_2"} <= set(result.deformation_grid(subdivisions=1).array_names)
    assert tesla_uq.write_report(result=result) == result.folder / "report.html"
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        os.environ.pop(name, None)
    assert refuses(lambda: tesla_uq.show(result=result))


def use_stages(study):
    mesh = tesla_uq.build_mesh(study=study, comm=COMM)
    assert isinstance(mesh.domain, dolfinx.mesh.Mesh) and mesh.domain.topology.dim == 3
    cavity = tesla_uq.deform(study=study, mesh=mesh)
    tesla_uq.solve_modes(study, cavity).close()
    with tesla_uq.solve_modes(study=study, cavity=cavity) as modes:
        derivatives = tesla_uq.solve_derivatives(modes=modes, tolerance=1e-5)
        use_summary(tesla_uq.compute_statistics(study=study, derivatives=derivatives))
    pair = derivatives.clusters[1]
    assert len(modes.frequencies_hz) == 3 and pair.modes == range(1, 3)
    assert (pair.eigenvalues.shape, pair.first.shape, pair.second.shape) == (
        (2,),
        (2,) * 3,
        (2,) * 4,
    )


def use_direct_solves(study):
    with tesla_uq.Sampler(
        study=study, out="out", comm=COMM, ranks_per_sample=1, tolerance=1e-8
    ) as s:
        design = s.design(method="lhs", count=2)
        solved = s.solve(z=design.points)
        assert design.weights.sum() == 1 and len(s.derivatives.clusters) == 2
        assert solved.eigenvalue_matrices.shape == (2, 3, 3) and solved.frequencies_hz.shape == (
            2,
            3,
        )
        assert solved.overlaps.shape == solved.seconds.shape == (2,)
        linear = s.reference_fields + np.einsum("si,aip->sap", design.points, s.field_derivatives)
        assert np.abs(solved.fields - linear).max() < 1e-4
    verification = tesla_uq.verify(
        study=study, out="out", comm=COMM, method="qmc", samples=4, ranks_per_sample=1
    )
    has(verification, "verdict method samples least_overlap timings")
    has(verification.modes[0], "frequency_error field_error largest_error_hz expansion chaos")
    assert verification.passed and verification.modes[0].direct.std_hz > 0


messages = []
logging.getLogger("tesla_uq").setLevel(logging.INFO)
logging.getLogger("tesla_uq").addFilter(lambda record: messages.append(record.getMessage()))
use_every_key()
study = tesla_uq.read_study(path=FORMAT_1 / "study.toml", comm=COMM)
use_result(tesla_uq.run(study=study, out="out", comm=COMM))
use_result(tesla_uq.load_result(folder=shutil.copytree(FORMAT_1 / "results", "stored")))
use_stages(study)
use_direct_solves(study)
tesla_uq.write_mesh(study=study, path="box.msh", comm=COMM)
assert Path("box.msh").stat().st_size and "Modes ..." in messages
assert refuses(tesla_uq.read_study, "none.toml") and issubclass(tesla_uq.InputError, ValueError)
assert issubclass(tesla_uq.ComputationError, RuntimeError)
