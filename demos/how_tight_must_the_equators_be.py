"""How tightly must TESLA's equator radii be held, if the field is to be flat without tuning?"""

import argparse

import numpy as np
from mpi4py import MPI

import tesla_uq

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", default="results/how_tight_must_the_equators_be")
parser.add_argument("--small", action="store_true", help="a coarse mesh")
options = parser.parse_args()

std_mm = 0.05
study = tesla_uq.make_study(
    cavity={"kind": "tesla"},
    mesh={"resolution": "coarse" if options.small else "standard"},
    modes={"count": 9},
    deformation=[{"kind": "tolerance", "parameter": "Req", "scope": "cell", "std_mm": std_mm}],
    limit=[{"quantity": "field_flatness", "min": 0.9}],
)
result = tesla_uq.run(study, options.out)

# A cell moves by as much as the gap below the π mode, so the whole passband mixes.
flatness = result.mode(9).figures["field_flatness"]
passing = result.summary.production_yield
if MPI.COMM_WORLD.rank == 0:
    print("clusters:", [cluster.modes for cluster in result.summary.clusters])
    print(f"flatness {flatness.mean:.2f} ± {flatness.std:.2f}; yield {passing.share:.2%}")

    # A tighter tolerance is the same study with a smaller z, so it needs no further solve.
    z = result.sample(4096)
    for tighter_mm in (0.02, 0.01, 0.005, 0.002):
        values = result.figures(9, z * tighter_mm / std_mm)["field_flatness"]
        print(f"Req ± {tighter_mm} mm: {np.mean(values >= 0.9):4.0%} are flatter than 0.9")

# 512 direct solves with another program give 0.49 ± 0.18.
assert abs(flatness.mean - 0.49) < 0.049 and abs(flatness.std - 0.18) < 0.018
