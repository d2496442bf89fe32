"""How does the π mode deform when the cells of a TESLA cavity are misaligned?

This draws the last figure of Dölz, Ebert, Schöps and Ziegler: the components of the accelerating
mode on the design, on the mean geometry, and on one sampled cavity.

    python demos/how_does_the_pi_mode_deform.py --small
    mpiexec -n 2 python demos/how_does_the_pi_mode_deform.py
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import tesla_uq

# isort: split
from mpi4py import MPI  # after tesla_uq, which finds the MPI library

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--out", type=Path, default=Path("results", Path(__file__).stem), metavar="DIR")
parser.add_argument("--small", action="store_true", help="a coarse mesh and nine modes")
arguments = parser.parse_args()
size = {"mesh": {"resolution": "coarse"}, "modes": {"count": 9}} if arguments.small else {}

# The paper's study expands about the mean of the measured misalignments. The same study without
# its deformation is the design. All ranks solve together.
design = tesla_uq.run(tesla_uq.paper_study(deformation=[], **size), arguments.out / "design")
misaligned = tesla_uq.run(tesla_uq.paper_study(**size), arguments.out / "misaligned")

# Each rank now holds both results whole, so one of them can do the rest.
if MPI.COMM_WORLD.rank > 0:
    raise SystemExit

# A result gives a pyvista grid for any value z of the random variables, with no further solve.
mode = next(mode.index for mode in misaligned.summary.modes if mode.accelerating)
z = misaligned.sample(1)[0]
grids = {
    "design": design.grid(mode),
    "mean geometry": misaligned.grid(mode),
    "sampled cavity": misaligned.grid(mode, z),
}

# An eigenmode's sign is arbitrary, and two runs may disagree on it. We make each field positive
# in the first cell, and divide it by the design's peak.
first_cell = design.summary.beamline.equators[0]
peak = grids["design"]["E_magnitude"].max()
for grid in grids.values():
    field = grid["E"] * np.sign(grid["E_z"][grid.find_closest_point((0, 0, first_cell))]) / peak
    grid.clear_data()
    grid["shown"] = np.column_stack([field, np.linalg.norm(field, axis=1)])

# The cells move by a tenth of a millimetre, so the three fields look alike. The grids of one
# result list the same points of the cavity, and their difference shows what has changed.
change = grids["sample − mean"] = grids["mean geometry"].copy()
change["shown"] = grids["sampled cavity"]["shown"] - change["shown"]
largest = np.abs(change["shown"]).max(axis=0)

# Two cuts of each cavity: along the beam, and across the first cell where it narrows.
across_at = first_cell + 0.035
planes = [("y", (0, 1e-6, 0), [2, 0]), ("z", (0, 0, across_at), [1, 0])]
figure = plt.figure(figsize=(15, 10), layout="constrained")
figure.suptitle("The π mode's field over the design's peak, at y = 0 and across the red line")
for k, block in enumerate(figure.subfigures(2, 2).flat):
    name = ("Ex", "Ey", "Ez", "|E|")[k]
    print(f"{name:>3} changes by up to {largest[k]:.1e} of the peak field")
    block.suptitle(name, fontweight="bold")
    charts = block.subplots(4, 2, sharex="col", sharey=True, width_ratios=[7.3, 1])
    for row, (title, grid) in zip(charts, grids.items(), strict=True):
        if grid is change:
            scale = {"cmap": "PuOr_r", "vmin": -1e3 * largest[k], "vmax": 1e3 * largest[k]}
        else:
            scale = {"cmap": "viridis" if k == 3 else "coolwarm", "vmin": -(k < 3), "vmax": 1}
        for chart, (normal, origin, axes) in zip(row, planes, strict=True):
            cut = grid.slice(normal=normal, origin=origin, generate_triangles=True)
            values = cut["shown"][:, k] * (1e3 if grid is change else 1)
            millimetres = 1e3 * cut.points[:, axes].T
            colours = chart.tripcolor(
                *millimetres, values, triangles=cut.regular_faces, shading="gouraud", **scale
            )
            chart.set_aspect("equal")
            chart.margins(0.01)
        row[0].axvline(1e3 * across_at, color="red", lw=0.8)
        row[0].set_title(title, loc="left", fontsize=10, pad=2)
        row[0].set_ylabel("x (mm)")
        if title == "design":
            block.colorbar(colours, ax=charts[:3], label=f"{name} / peak", pad=0.02, aspect=24)
        elif grid is change:
            block.colorbar(colours, ax=row, label="‰ of peak", pad=0.02, aspect=6)
    charts[-1, 0].set_xlabel("z (mm)")
    charts[-1, 1].set(xlabel="y (mm)", xticks=[-70, 70])

figure.savefig(arguments.out / "pi_mode.png", dpi=130)
print(f"Picture: {arguments.out / 'pi_mode.png'}")
