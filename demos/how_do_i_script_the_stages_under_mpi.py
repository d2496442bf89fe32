"""How do I script a sweep, stage by stage? Run it with `mpiexec -n 2 python <this file>`."""

import argparse
from pathlib import Path

import numpy as np
from mpi4py import MPI

import tesla_uq

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default="results/how_do_i_script_the_stages_under_mpi")
parser.add_argument("--small", action="store_true", help="a coarse mesh")
options = parser.parse_args()

# Two groups of ranks take the radii in turn. Every call gets its group's communicator.
world = MPI.COMM_WORLD
groups = min(2, world.size)
group = world.Split(world.rank % groups)
radii_mm = [50, 100, 150, 200]


def swelling(x):
    """The wall moves out by 0.02 mm per unit of z. x is (3, points), in metres."""
    return 2e-5 / radius * x[0], 2e-5 / radius * x[1], 0


rows = []
for radius_mm in radii_mm[world.rank % groups :: groups]:
    radius = radius_mm * 1e-3
    study = tesla_uq.make_study(
        cavity={"kind": "pillbox", "radius_mm": radius_mm, "length_mm": 50},
        mesh={"resolution": "coarse" if options.small else "standard"},
        modes={"count": 1},
        deformation=[{"kind": "fields", "functions": [swelling], "names": ["radius"]}],
    )
    mesh = tesla_uq.build_mesh(study, group)
    cavity = tesla_uq.deform(study, mesh)
    with tesla_uq.solve_modes(study, cavity) as modes:
        derivatives = tesla_uq.solve_derivatives(modes)
        mode = tesla_uq.compute_statistics(study, derivatives).modes[0]
    if group.rank == 0:
        rows.append((radius_mm, mode.frequency_hz, mode.std_hz))

table = np.array(sorted(row for part in world.allgather(rows) for row in part))
if world.rank == 0:
    options.out.mkdir(parents=True, exist_ok=True)
    np.savetxt(options.out / "sweep.csv", table, delimiter=",", header="radius_mm,f_hz,std_hz")
    for radius_mm, frequency, std in table:
        print(f"R = {radius_mm:3.0f} mm: {frequency / 1e6:7.2f} MHz ± {std / 1e3:5.1f} kHz")

# TM010 has f ∝ 1/R.
assert np.allclose(table[:, 2] / table[:, 1], 0.02 / table[:, 0], rtol=1e-3)
