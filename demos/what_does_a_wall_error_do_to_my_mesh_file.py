"""What does a random wall error do to a cavity from a file? Here it is a coaxial resonator."""

import argparse
from pathlib import Path

from mpi4py import MPI

import tesla_uq

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", default="results/what_does_a_wall_error_do_to_my_mesh_file")
parser.add_argument("--small", action="store_true", help="a coarse mesh")
options = parser.parse_args()

# A .msh, STEP, IGES or BREP file goes in the same way.
path = Path(__file__).resolve().parent.parent / "meshes/coaxial_resonator.geo"
study = tesla_uq.make_study(
    cavity={"kind": "file", "path": path, "unit": "mm"},
    mesh={"resolution": "coarse" if options.small else "standard"},
    modes={"count": 2},
    deformation=[{"kind": "wall", "std_mm": 0.05, "correlation_length_mm": 80}],
)
result = tesla_uq.run(study, options.out)

if MPI.COMM_WORLD.rank == 0:
    print(*result.summary.notes, sep="\n")
    for mode in result.summary.modes:
        print(f"mode {mode.index}: {mode.frequency_hz / 1e6:.2f} ± {mode.std_hz / 1e6:.2f} MHz")

# The lowest mode is the half wave on 200 mm; the inner conductor adds no false mode below it.
assert abs(result.mode(1).frequency_hz / (299_792_458 / 0.4) - 1) < 1e-3
