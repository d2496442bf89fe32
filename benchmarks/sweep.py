"""Seeded random cavities, through the solvers and the statistics. Run it alone or with mpiexec.

A case fails if a solver does, if a residual is large, or if a box or a pillbox misses its formula.
"""

import argparse
import sys
import time
from itertools import product

import numpy as np
from mpi4py import MPI
from scipy.special import jn_zeros, jnp_zeros

import tesla_uq

MHZ_MM = 299_792.458 / (2 * np.pi)  # f = MHZ_MM k, with k in 1/mm
TESLA_MM = np.array([42, 42, 12, 19, 35, 57.652, 103.3536])


def box(rng: np.random.Generator) -> tuple[dict, np.ndarray]:
    """A cavity and its exact wavenumbers. Half of the boxes have equal sides, and so multiplets."""
    sides = rng.choice([1, 1, 2], 3) if rng.random() < 0.5 else 4 ** rng.random(3)
    size = sides * 10 ** rng.uniform(1, 3)
    k = [
        np.pi * np.linalg.norm(indices / size)
        for indices in product(range(18), repeat=3)
        for _ in range(2 - indices.count(0))
    ]
    return {"kind": "box", "size_mm": size}, np.sort(k)


def pillbox(rng: np.random.Generator) -> tuple[dict, np.ndarray]:
    radius = 10 ** rng.uniform(1, 3)
    length = radius * 5 ** rng.uniform(-1, 1)
    k = [
        np.hypot(zero / radius, p * np.pi / length)
        for m, p in product(range(20), range(20))
        for zero in [*jn_zeros(m, 6), *(jnp_zeros(m, 6) if p else [])] * (2 if m else 1)
    ]
    return {"kind": "pillbox", "radius_mm": radius, "length_mm": length}, np.sort(k)


def elliptical(rng: np.random.Generator) -> tuple[dict, np.ndarray]:
    """There is no formula, so the wavenumbers are only the passband's, roughly."""
    scale = 3 ** rng.uniform(-1, 1)
    while True:
        mid, left, right = scale * TESLA_MM * rng.uniform(0.88, 1.12, (3, 7))
        left[6] = right[6] = mid[6]
        cavity = {"kind": "elliptical", "cells": int(rng.choice([1, 1, 2, 3, 4, 5, 7, 9]))}
        cavity |= {"mid_mm": mid, "pipe_length_mm": scale * rng.choice([0, 60, 115])}
        cavity |= {"left_mm": left, "right_mm": right} if rng.random() < 0.5 else {}
        try:
            tesla_uq.make_study(cavity=cavity)
        except tesla_uq.InputError:  # the ellipses overlap
            continue
        return cavity, np.array([2.8 / mid[6]])


def check(seed: int, resolution: str = "coarse", method: str = "volume") -> str:
    """Solve one case, and describe it."""
    rng = np.random.default_rng(seed)
    kinds = (elliptical, pillbox, box) if method == "volume" else (elliptical, pillbox)
    cavity, exact = kinds[seed % len(kinds)](rng)
    modes = {"count": int(40 ** rng.random())}
    if rng.random() < 0.5:
        modes["above_mhz"] = (
            MHZ_MM
            * exact[:25].max()
            * rng.uniform(0.7, 1.0)
            * (1.9 if len(exact) == 1 and rng.random() < 0.6 else 1.03)
        )
    strain = {"kind": "affine", "gradient": rng.normal(size=(3, 3)) * 10 ** rng.uniform(-5, -3)}
    study = tesla_uq.make_study(
        cavity=cavity,
        mesh={"resolution": resolution, "method": method},
        modes=modes,
        deformation=[strain],
    )
    with tesla_uq.solve_modes(study, tesla_uq.deform(study, tesla_uq.build_mesh(study))) as found:
        summary = tesla_uq.compute_statistics(study, tesla_uq.solve_derivatives(found))
    mhz = found.frequencies_hz / 1e6
    assert len(mhz) >= modes["count"] and mhz[0] > max(modes.get("above_mhz", 0), exact[0] * 2e4)
    assert max(mode.residual for mode in summary.modes) < 1e-6
    if len(exact) > 1:  # `coarse` is good to about 1 %
        np.testing.assert_allclose(mhz, MHZ_MM * exact[summary.modes_below :][: len(mhz)], 0.03)
    return (
        f"{cavity['kind']}, {summary.unknowns} unknowns, {summary.modes_below} + {len(mhz)} modes"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=[0, 300], metavar=("FIRST", "END"))
    parser.add_argument("--resolution", default="coarse")
    parser.add_argument("--method", default="volume")
    arguments = parser.parse_args()
    seeds, failures = range(*arguments.seeds), 0
    for seed in seeds:
        start = time.perf_counter()
        try:
            outcome = check(seed, arguments.resolution, arguments.method)
        except (tesla_uq.ComputationError, tesla_uq.InputError, AssertionError) as error:
            outcome, failures = f"FAILED: {error!r}", failures + 1
        if MPI.COMM_WORLD.rank == 0:
            print(f"{seed}: {outcome}, {time.perf_counter() - start:.1f} s", flush=True)
    if MPI.COMM_WORLD.rank == 0:
        print(f"{failures} of {len(seeds)} failed on {MPI.COMM_WORLD.size} rank(s)")
    sys.exit(bool(failures))
