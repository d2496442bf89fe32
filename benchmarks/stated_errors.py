"""The true error over the stated one, on cavities whose answers are known."""

import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from known_answers import KNOWN, true_over_stated


def main(folder: Path) -> None:
    every: dict[str, list[float]] = {"frequencies": [], "figures": []}
    for (name, known), method, resolution in product(
        KNOWN.items(), ("volume", "meridian"), ("coarse", "standard", "fine")
    ):
        if method == "meridian" and known.cavity.get("kind", "box") == "box":
            continue
        mesh = {"method": method, "resolution": resolution}
        frequencies, figures = true_over_stated(known, mesh, folder)
        every["frequencies"] += frequencies.tolist()
        every["figures"] += figures.values()
        listed = " ".join(f"{key[:5]} {ratio:.2f}" for key, ratio in figures.items())
        print(
            f"{name:<16}{method:<9}{resolution:<9}median {np.median(frequencies):.2f}, "
            f"greatest {frequencies.max():.2f}   {listed}",
            flush=True,
        )
    for name, ratios in every.items():
        print(
            f"{len(ratios)} {name}: median {np.median(ratios):.2f}, greatest {max(ratios):.2f}, "
            f"{np.mean(np.array(ratios) < 0.1):.0%} below a tenth"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
