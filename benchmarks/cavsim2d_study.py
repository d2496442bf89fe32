"""cavsim2d's study of a tolerance on each cell's Req. Its own Python runs this, not ours.

Reads case.json and writes cavsim2d.json, both in the working folder.
"""

import json
import math
import multiprocessing
import os
from pathlib import Path

from cavsim2d import EllipticalCavity

FREQUENCY = "monopole:freq [MHz]"  # of the π mode, unless another is asked for


def settings(case: dict) -> dict:
    """The mesh, the degree and the eigensolver keep cavsim2d's defaults."""
    return {
        "n_modes": case["cells"],
        "boundary_conditions": "ee",
        "beampipe_length": case["pipe_length_mm"] / 1e3,
        "uq_config": {
            "cell_complexity": "multicell",
            "variables": ["Req"],
            "method": ["Quadrature", "Stroud3"],
            # Under this rule delta is a uniform variable's half-width in mm, whatever
            # "distribution" says. Up to degree 3 its moments are those of our normal variable.
            "delta": [math.sqrt(3) * case["std_mm"]],
            "objectives": [FREQUENCY],
            "processes": case["processes"],
        },
    }


def peak_gb() -> float:
    """As processes.measure, which stops looking for workers before these have started."""
    pids = [os.getpid(), *(worker.pid for worker in multiprocessing.active_children())]
    statuses = [Path(f"/proc/{pid}/status").read_text() for pid in pids]
    return sum(int(status.split("VmHWM:")[1].split()[0]) for status in statuses) * 1024 / 1e9


def main() -> None:
    case = json.loads(Path("case.json").read_text())
    cavity = EllipticalCavity(
        case["cells"], case["mid_mm"], case["left_mm"], case["right_mm"], beampipe="both"
    )
    cavity.eigenmode.run(settings(case))

    folder = Path(cavity.uq_dir)
    moments = json.loads((folder / "uq.json").read_text())[FREQUENCY]
    nodes = (folder / "nodes.csv").read_text().splitlines()[1:]
    results = {
        "frequency_hz": 1e6 * cavity.freq,
        "mean_hz": 1e6 * moments["expe"][0],
        "std_hz": 1e6 * moments["stdDev"][0],
        "solves": 1 + len(nodes),
        "peak_gb": peak_gb(),
    }
    Path("cavsim2d.json").write_text(json.dumps(results))


if __name__ == "__main__":
    main()
