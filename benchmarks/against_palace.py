"""Our whole uncertainty studies against Palace's solve for the 27 lowest TESLA modes.

Palace has the mesh, the degree and the ranks of the paper's study by the volume method.
"""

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
from tesla_studies import ALL_MODES, DRAWING, MERIDIAN, PAPER

RANKS, ROUNDS = 2, 3
VOLUME = "paper, volume"
RUNS = {
    "drawing, meridian": (MERIDIAN + DRAWING, RANKS),
    "tuned drawing, meridian": (MERIDIAN + DRAWING + "[tuning]\n", RANKS),
    VOLUME: (PAPER, RANKS),
    "paper, meridian": (MERIDIAN + PAPER, RANKS),
    "158 modes, meridian": (MERIDIAN + ALL_MODES, RANKS),
}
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


def frequencies(cost: Cost) -> np.ndarray:
    return np.array([mode["frequency_hz"] for mode in cost.results["modes"]])


def compare(programs: Path, folder: Path, cache: dict[str, str]) -> tuple[dict, list[Cost]]:
    """In each round Palace runs between our studies, so that a slow minute meets them all."""
    ours: dict[str, list[Cost]] = {name: [] for name in RUNS}
    theirs = []
    for round_ in range(1, ROUNDS + 1):
        for number, (name, (study, ranks)) in enumerate(RUNS.items()):
            if number == len(RUNS) // 2:
                cost, found = palace(programs, folder)
                theirs.append(cost)
            ours[name].append(tesla_uq(folder, ranks, study, **cache))
        seconds = ", ".join(f"{runs[-1].seconds:.1f}" for runs in ours.values())
        print(f"round {round_}: Palace {cost.seconds:.1f} s; ours {seconds} s", flush=True)
    mismatch = np.abs(found / frequencies(ours[VOLUME][-1]) - 1).max()
    print(f"On the same mesh, the 27 frequencies differ by at most {mismatch:.1e}")
    if mismatch > 1e-6:
        sys.exit("The two programs did not solve the same problem.")
    return ours, theirs


def report(ours: dict[str, list[Cost]], theirs: list[Cost]) -> None:
    print(f"\n{'median of the rounds':<34}{'seconds':>8}{'/ Palace':>9}{'GB':>6}{'MB on disk':>11}")
    for name, runs in {"Palace, 27 modes": theirs, **ours}.items():
        ratio = median(a.seconds / b.seconds for a, b in zip(runs, theirs, strict=True))
        print(
            f"{name:<34}{median(run.seconds for run in runs):8.1f}{ratio:9.2f}"
            f"{max(run.peak_gb for run in runs):6.2f}{runs[-1].disk_mb:11.0f}"
        )
    for name, runs in ours.items():
        stages = {
            key: median(r.results["timings"][key] for r in runs)
            for key in runs[0].results["timings"]
        }
        stages["start and exit"] = median(run.seconds for run in runs) - sum(stages.values())
        print(f"{name}: " + ", ".join(f"{key} {spent:.1f}" for key, spent in stages.items()))


def direct_solves(folder: Path, cache: dict[str, str]) -> float:
    """Seconds for one deformed cavity by the volume method, with all ranks at work."""
    command = [BIN / "mpiexec", "-n", str(RANKS), BIN / "tesla-uq", "verify", "--out", "check"]
    measure([*command, "--samples", "8"], folder, **cache)
    return (
        json.loads((folder / "check/verification.json").read_text())["timings"]["samples"]
        / 8
        / RANKS
    )


def main(programs: Path, folder: Path) -> None:
    subprocess.run([BIN / "tesla-uq", "mesh", "--out", folder / "tesla.msh"], check=True)
    (folder / "palace.json").write_text(json.dumps(PALACE))
    cache = {"XDG_CACHE_HOME": str(folder / "cache")}
    cold = [tesla_uq(folder, RANKS, study, **cache).seconds for study in (PAPER, MERIDIAN + PAPER)]
    print(f"First runs, which compile the forms: volume {cold[0]:.1f} s, meridian {cold[1]:.1f} s")
    report(*compare(programs, folder, cache))
    print(f"A direct solve by the volume method: {direct_solves(folder, cache):.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--palace", type=Path, required=True, help="the folder of its programs")
    with tempfile.TemporaryDirectory() as scratch:
        main(parser.parse_args().palace.absolute(), Path(scratch))
