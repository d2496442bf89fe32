"""Small studies, and the formulas and reference values that the tests compare them with."""

import json
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
from scipy.special import jn_zeros, jnp_zeros

import tesla_uq

C = 299_792_458.0
ROOT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent
# Computed with other programs; the file's "method" says how.
REFERENCE = json.loads((ROOT / "tests/tesla_reference.json").read_text())
ENGINEERING = json.loads((ROOT / "tests/engineering_reference.json").read_text())
MID_CELL = REFERENCE["tesla"]["mid_mm"]
COARSE = {"resolution": "coarse"}
MERIDIAN = {"method": "meridian"}


def box(*size_mm):
    return {"kind": "box", "size_mm": list(size_mm)}


def pillbox(radius_mm, length_mm):
    return {"kind": "pillbox", "radius_mm": radius_mm, "length_mm": length_mm}


def elliptical(cells, mid_mm=MID_CELL, **more):
    return {"kind": "elliptical", "cells": cells, "mid_mm": mid_mm, "pipe_length_mm": 60, **more}


def affine(gradient, **more):
    return {"kind": "affine", "gradient": gradient, **more}


def differentiate(cavity, count, *deformation, tolerance=1e-4, above_mhz=None, **sections):
    """The study, and its derivatives. `count` may be the section [modes]."""
    modes = (count if isinstance(count, dict) else {"count": count}) | {"above_mhz": above_mhz}
    study = tesla_uq.make_study(cavity=cavity, modes=modes, deformation=deformation, **sections)
    modes = tesla_uq.solve_modes(study, tesla_uq.deform(study, tesla_uq.build_mesh(study)))
    return study, tesla_uq.solve_derivatives(modes, tolerance)


def summarise(*arguments, **sections):
    study, derivatives = differentiate(*arguments, **sections)
    with derivatives.modes:
        return tesla_uq.compute_statistics(study, derivatives)


def frequencies(cavity, count, **sections):
    with differentiate(cavity, count, **sections)[1].modes as modes:
        return modes.frequencies_hz


def column(summary, name):
    return np.array([getattr(mode, name) for mode in summary.modes])


def box_frequencies(size_mm, count):
    """Each (l, m, n) with no zero is a TE and a TM mode; with one zero, a single mode."""
    found = []
    for indices in product(range(8), repeat=3):
        found += [C / 2e-3 * np.linalg.norm(np.divide(indices, size_mm))] * (2 - indices.count(0))
    return np.sort(found)[:count]


def pillbox_frequencies(radius_mm, length_mm, count):
    """TM modes from the zeros of J_m, and TE modes from those of J_m'; double for m > 0."""
    found = []
    for m, p in product(range(14), range(14)):
        for zero in [*jn_zeros(m, 5), *(jnp_zeros(m, 5) if p else [])]:
            k = 1e3 * np.hypot(zero / radius_mm, p * np.pi / length_mm)
            found += [C * k / (2 * np.pi)] * (2 if m else 1)
    return np.sort(found)[:count]


def slope(x, y):
    return np.polyfit(np.log(x), np.log(y), 1)[0]


def execute(*command, ranks=1, timeout=120, **options):
    """Run a program that stands beside Python. A hang fails by its time-out."""
    launcher = [BIN / "mpiexec", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, BIN / command[0], *command[1:]]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=timeout, check=False, **options
    )
