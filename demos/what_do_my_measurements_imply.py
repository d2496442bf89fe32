"""What do measured cell offsets imply for a production run? These measurements are synthetic."""

import argparse
from pathlib import Path

import numpy as np
from mpi4py import MPI

import tesla_uq

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default="results/what_do_my_measurements_imply")
parser.add_argument("--small", action="store_true", help="a coarse mesh")
options = parser.parse_args()
comm = MPI.COMM_WORLD

# Stand-ins for a measuring machine's sheet: 200 cavities of three cells, in mm. Each weld adds
# an offset to the one before, and the middle cell sags.
offsets_mm = np.random.default_rng(0).normal(0, 0.1, (200, 2, 3)).cumsum(axis=2)
offsets_mm[:, 1, 1] -= 0.2
sheet = options.out / "synthetic_measurements.csv"
if comm.rank == 0:
    sheet.parent.mkdir(parents=True, exist_ok=True)
    header = "Synthetic offsets\nx1,x2,x3,y1,y2,y3"
    np.savetxt(sheet, offsets_mm.reshape(200, 6), "%.4f", ",", header=header, comments="")

study = tesla_uq.make_study(
    cavity={"kind": "elliptical", "cells": 3, "mid_mm": [42, 42, 12, 19, 35, 57.7, 103.3]},
    mesh={"resolution": "coarse" if options.small else "standard"},
    modes={"count": 3},
    deformation=[{"kind": "misalignment", "measurements": sheet, "retained_variance": 0.95}],
)
result = tesla_uq.run(study, options.out)

mode = result.mode(3)
kick = mode.figures["kick_over_voltage"]
if comm.rank == 0:
    print(*result.summary.notes, sep="\n")
    print(f"{mode.name}: shift {mode.mean_hz - mode.frequency_hz:.0f} ± {mode.std_hz:.0f} Hz")
    print(f"the kick is below {kick.quantiles['0.95']:.1e} of the voltage in 95 % of cavities")

# Direct solves of eight such cavities check the expansion.
verification = tesla_uq.verify(study, options.out, samples=8)
if comm.rank == 0:
    print(verification.verdict)
assert verification.passed
