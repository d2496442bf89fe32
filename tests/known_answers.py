"""Cavities whose answers are known from formulas or other programs, to judge the stated errors."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import j1, jn_zeros, jnp_zeros
from studies import (
    ENGINEERING,
    REFERENCE,
    C,
    box,
    box_frequencies,
    pillbox,
    pillbox_frequencies,
    summarise,
)

Z0 = 376.730313412  # ohm


@dataclass
class Known:
    cavity: dict
    frequencies_hz: np.ndarray
    figures: dict = field(default_factory=dict)  # of the accelerating mode: (value, its precision)
    precision: float = 1e-11  # of the frequencies
    beta: float = 1.0
    script: str = ""


def drum(radius_mm, length_mm, count):
    """With the figures of TM010."""
    R, L, x = radius_mm / 1e3, length_mm / 1e3, jn_zeros(0, 1)[0]
    transit = abs(np.sinc(x / R * L / 2 / np.pi))
    figures = {
        "r_over_q_ohm": 2 * Z0 * L * transit**2 / (np.pi * x * R * j1(x) ** 2),
        "geometry_factor_ohm": Z0 * x * L / (2 * (R + L)),
        "epk_over_eacc": 1 / transit,
        "bpk_over_eacc_mt_per_mv_m": 1e9 * j1(jnp_zeros(1, 1)[0]) / (C * transit),
    }
    return Known(
        pillbox(radius_mm, length_mm),
        pillbox_frequencies(radius_mm, length_mm, count),
        {name: (value, 1e-9 * value) for name, value in figures.items()},
    )


def scripted(script, wavenumbers, precision=1e-9):
    text = f'SetFactory("OpenCASCADE");\n{script}\n'
    return Known({}, C * np.array(wavenumbers) / (2 * np.pi), precision=precision, script=text)


def preset(name):
    entry = REFERENCE[name]
    precisions = {"r_over_q_ohm": 0.005, "geometry_factor_ohm": 5e-4, "field_flatness": 5e-5}
    figures = {key: (entry["pi_mode"][key], each) for key, each in precisions.items()}
    return Known({"kind": name}, 1e6 * np.array(entry["frequency_mhz"]), figures, 1e-8)


_FAST, _NOSE = ENGINEERING["beta_082"], ENGINEERING["reentrant_cell"]
BETA_082 = {"kind": "elliptical", "cells": 8, "mid_mm": _FAST["mid_mm"], "pipe_length_mm": 300}
BETA_082 |= {"left_mm": _FAST["end_mm"], "right_mm": _FAST["end_mm"]}
REENTRANT = {"kind": "elliptical", "cells": 1, "mid_mm": _NOSE["mid_mm"]}
KNOWN = {
    "pillbox": drum(100, 80, 12),
    "flat pillbox": drum(200, 30, 6),
    "long pillbox": drum(30, 70, 8),
    "box": Known(box(100, 80, 60), box_frequencies((100, 80, 60), 10)),
    "cube": Known(box(50, 50, 50), box_frequencies((50, 50, 50), 5)),
    # The zeros of (x j_n)' and of j_n, over the radius.
    "sphere": scripted(
        "Sphere(1) = {0, 0, 0, 0.1};", np.repeat([27.43707270, 38.70238580], [3, 5])
    ),
    # The half wave of a coaxial line.
    "coaxial": scripted(
        "Cylinder(1) = {0, 0, 0, 0, 0, 0.2, 0.04}; Cylinder(2) = {0, 0, 0, 0, 0, 0.2, 0.015};"
        "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}",
        [np.pi / 0.2],
    ),
    # Dauge's benchmark, whose fields are infinite at an edge.
    "thick L": scripted(
        "Box(1) = {-1, -1, 0, 2, 2, 1}; Box(2) = {-1, -1, 0, 1, 1, 1};"
        "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}",
        np.sqrt([9.63972384472, 11.3452262252, 13.4036357679, 15.1972519265, 19.5093282458]),
    ),
    "tesla": preset("tesla"),
    "tesla-aune": preset("tesla-aune"),
    "re-entrant cell": Known(
        REENTRANT,
        np.array([1e6 * _NOSE["frequency_mhz"]]),
        {
            "r_over_q_ohm": (_NOSE["r_over_q_ohm"], 0.05),
            "geometry_factor_ohm": (_NOSE["geometry_factor_ohm"], 0.005),
            "epk_over_eacc": (_NOSE["epk_over_eacc"], 0.005),
            "bpk_over_eacc_mt_per_mv_m": (_NOSE["bpk_over_eacc_mt_per_mv_m"], 5e-4),
        },
        precision=4e-7,
    ),
    # NGSolve's values, which the reference's "method" gives.
    "β = 0.82": Known(
        BETA_082,
        np.array([np.nan] * 7 + [699.866e6]),
        {"r_over_q_ohm": (407.70, 0.005)},
        7e-7,
        0.82,
    ),
}


def true_over_stated(known, mesh, folder):
    """For the frequencies, and for the figures. The reference's precision counts as stated."""
    cavity, count = known.cavity, len(known.frequencies_hz)
    if known.script:
        (folder / "cavity.geo").write_text(known.script)
        cavity = {"kind": "file", "path": folder / "cavity.geo", "unit": "m"}
    modes = summarise(cavity, count, mesh=mesh, figures={"beta": known.beta}).modes
    of_frequencies = [
        abs(mode.frequency_hz - true) / (mode.discretisation_error_hz + known.precision * true)
        for mode, true in zip(modes, known.frequencies_hz, strict=False)
        if np.isfinite(true)
    ]
    figures = next((mode.figures for mode in modes if mode.accelerating), {})
    of_figures = {
        name: abs(figures[name].value - true) / (figures[name].error + precision)
        for name, (true, precision) in known.figures.items()
    }
    return np.array(of_frequencies), of_figures
