"""Our whole uncertainty study against Palace's eigenmode solve: same mesh, degree and ranks."""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
from processes import BIN, Cost, measure, tesla_uq

RANKS, PAIRS = 2, 3
PALACE = {
    "Problem": {"Type": "Eigenmode", "Verbose": 1, "Output": "palace"},
    "Model": {"Mesh": "tesla.msh", "L0": 1.0},
    "Domains": {"Materials": [{"Attributes": [1], "Permeability": 1.0, "Permittivity": 1.0}]},
    "Boundaries": {"PEC": {"Attributes": [2]}},
    # The fastest settings found: a direct solver, no multigrid, no error estimate, no fields.
    "Solver": {
        "Order": 3,
        "Eigenmode": {"N": 27, "Tol": 1e-8, "Target": 1.2, "Save": 0},
        "Linear": {"Type": "MUMPS", "MGMaxLevels": 1, "EstimatorMaxIts": 1, "Tol": 1e-8},
    },
}


def palace(programs: Path, folder: Path) -> tuple[Cost, np.ndarray]:
    command = [programs / "palace-mpiexec", "-n", str(RANKS), programs / "palace", "palace.json"]
    cost = measure(command, folder, OMP_NUM_THREADS="1")
    with (folder / "palace/eig.csv").open() as file:
        frequencies = [1e9 * float(row[1]) for row in list(csv.reader(file))[1:]]
    return cost, np.sort(frequencies)[:27]


def main(programs: Path, folder: Path) -> None:
    subprocess.run([BIN / "tesla-uq", "mesh", "--out", folder / "tesla.msh"], check=True)
    (folder / "palace.json").write_text(json.dumps(PALACE))
    cache = {"XDG_CACHE_HOME": str(folder / "cache")}
    cold = tesla_uq(folder, RANKS, **cache)

    ours, theirs, alone = [], [], []
    for pair in range(1, PAIRS + 1):
        ours.append(tesla_uq(folder, RANKS, **cache))
        cost, frequencies = palace(programs, folder)
        theirs.append(cost)
        alone.append(tesla_uq(folder, 1, **cache))
        print(
            f"pair {pair}: tesla-uq {ours[-1].seconds:.1f} s, Palace {cost.seconds:.1f} s; "
            f"tesla-uq on one rank {alone[-1].seconds:.1f} s",
            flush=True,
        )

    mine = np.array([mode["frequency_hz"] for mode in ours[-1].results["modes"]])
    mismatch = np.abs(frequencies / mine - 1).max()
    seconds = median(run.seconds for run in ours)
    ratio = median(a.seconds / b.seconds for a, b in zip(ours, theirs, strict=True))
    speed_up = median(a.seconds / b.seconds for a, b in zip(alone, ours, strict=True))
    print(f"\nOur time over Palace's, median of {PAIRS} pairs: {ratio:.2f}")
    print(f"The 27 frequencies differ by at most {mismatch:.1e}")
    print(f"{RANKS} ranks over one: {speed_up:.2f} times as fast")
    print(
        f"Peak memory: {max(r.peak_gb for r in ours):.2f} GB; Palace "
        f"{max(r.peak_gb for r in theirs):.2f} GB"
    )
    print(f"Cold start, compiling the forms: {cold.seconds:.1f} s")
    stages = {
        name: median(r.results["timings"][name] for r in ours) for name in cold.results["timings"]
    }
    for name, spent in {**stages, "start and exit": seconds - sum(stages.values())}.items():
        print(f"  {name:<16}{spent:6.2f} s")

    verify = [
        BIN / "mpiexec",
        "-n",
        str(RANKS),
        BIN / "tesla-uq",
        "verify",
        "--out",
        "check",
        "--samples",
        "8",
    ]
    measure(verify, folder, **cache)
    sample = (
        json.loads((folder / "check/verification.json").read_text())["timings"]["samples"]
        / 8
        / RANKS
    )
    slow = median(run.seconds for run in theirs)
    print(
        f"1,000 of our direct solves, at {sample:.2f} s each: {1000 * sample / seconds:.0f} times "
        "the study"
    )
    print(f"1,000 Palace solves: {1000 * slow / seconds:.0f} times the study")
    if mismatch > 1e-6:
        sys.exit("The two programs did not solve the same problem.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--palace", type=Path, required=True, help="the folder of its programs")
    with tempfile.TemporaryDirectory() as scratch:
        main(parser.parse_args().palace.absolute(), Path(scratch))
