"""How fast does the expansion's error fall with the amplitude t? The paper's two figures.

The truth is a cubature of degree 5 over direct solves. It holds every term up to t⁴ exactly and
has no sampling noise. The full run solves 495 cavities, and resumes if it is interrupted.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import tesla_uq

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default="results/how_fast_does_the_expansion_converge")
parser.add_argument("--small", action="store_true", help="one cell and two variables")
options = parser.parse_args()

study, amplitudes = tesla_uq.paper_study(mesh={"resolution": "coarse"}), 2.0 ** np.arange(5)
if options.small:
    shifts = [
        lambda x: (1e-4 * np.cos(25 * x[2]), 0, 0),
        lambda x: (0, 1e-4 * np.sin(30 * x[2] + 1), 0),
    ]
    study = tesla_uq.make_study(
        cavity={"kind": "elliptical", "cells": 1, "mid_mm": [42, 42, 12, 19, 35, 57.7, 103.3]},
        mesh={"resolution": "coarse"},
        modes={"count": 3},
        deformation=[{"kind": "fields", "functions": shifts, "distribution": "uniform"}],
    )
    amplitudes = amplitudes[2:]

# Each curve's label, and the slope that theory gives it. The second-order variance has a t⁴ term
# too, but on a nearly round cavity it is so small that t⁶ takes over, and no one slope holds.
CURVES = {
    "mean of eigenvalues": {"first order": 2, "second order": 4},
    "mean of eigenspaces": {"first order": 2},
    "variance of eigenvalues": {"first order": 4, "second order": None},
    "variance of eigenspaces": {"first order": 4},
}


def moments(values, weights):
    mean = np.tensordot(weights, values, axes=1)
    return mean, np.tensordot(weights, (values - mean) ** 2, axes=1)


def errors_of(sampler, cluster, z, weights, solved):
    """The norm of each moment's error for one cluster, by (panel, order)."""
    members = list(cluster.modes)
    matrices = solved.eigenvalue_matrices[:, members][:, :, members] - np.diag(cluster.eigenvalues)
    fields = solved.fields[:, members] - sampler.reference_fields[members]
    linear = np.einsum("si,iab->sab", z, cluster.first)
    quadratic = linear + np.einsum("si,sj,ijab->sab", z, z, cluster.second) / 2
    linear_fields = np.einsum("si,aip->sap", z, sampler.field_derivatives[members])
    errors = {}
    for what, order, truth, model in (
        ("eigenvalues", "first order", matrices, linear),
        ("eigenvalues", "second order", matrices, quadratic),
        ("eigenspaces", "first order", fields, linear_fields),
    ):
        pairs = zip(moments(truth, weights), moments(model, weights), strict=True)
        for moment, (true, modelled) in zip(("mean", "variance"), pairs, strict=True):
            errors[f"{moment} of {what}", order] = np.linalg.norm(true - modelled)
    return errors


# The fields' errors go down to 1e-8 of their variance, so the solvers must be far more exact.
with tesla_uq.Sampler(study, options.out, tolerance=1e-10) as sampler:
    design, clusters = sampler.design("cubature"), sampler.derivatives.clusters
    errors = []  # by amplitude, then by cluster
    for t in amplitudes:
        z = t * design.points
        solved = sampler.solve(z)
        errors.append([errors_of(sampler, c, z, design.weights, solved) for c in clusters])


def draw(size, title):
    """One figure, for the clusters of one size. Returns how far the slopes are from theory."""
    chosen = [k for k, cluster in enumerate(clusters) if len(cluster.modes) == size]
    figure, misses = Figure(figsize=(10, 8), layout="constrained"), []
    for axes, (panel, orders) in zip(figure.subplots(2, 2).flat, CURVES.items(), strict=True):
        for (order, theory), colour in zip(orders.items(), ("C0", "C1"), strict=False):
            curves = np.array([[row[k][panel, order] for k in chosen] for row in errors])
            slopes = np.polyfit(np.log(amplitudes), np.log(curves), 1)[0]
            fitted = f"slopes {slopes.min():.2f} to {slopes.max():.2f}"
            print(f"{title}, {panel}, {order}: {fitted}; theory {theory or '4 or more'}")
            lines = axes.loglog(amplitudes, curves, "o-", color=colour, ms=3, lw=0.8)
            lines[0].set_label(f"{order}: {fitted}")
            misses.append(np.abs(slopes - theory).max() if theory else 4 - slopes.min())
        unit = {"mean of eigenvalues": " (m⁻²)", "variance of eigenvalues": " (m⁻⁴)"}.get(panel, "")
        axes.set(title=panel.capitalize(), xlabel="amplitude t", ylabel=f"error{unit}")
        axes.set_xticks(amplitudes, [f"{t:g}" for t in amplitudes])
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
        axes.legend(loc="lower right")
    figure.suptitle(f"The expansion against direct solves: {title} eigenvalues, a line for each")
    figure.savefig(options.out / f"convergence_{title}.png", dpi=110)
    return max(misses)


if MPI.COMM_WORLD.rank == 0:
    assert max(draw(1, "simple"), draw(2, "double")) < 0.2
