"""Fill the compile cache, by a small study of each resolution on hexahedra and on tetrahedra.

Compiled code depends on the cells' type and the degrees, never on the cavity's shape or size.
"""

import tempfile
from pathlib import Path

import tesla_uq

CAVITIES = {
    "hexahedra": {"kind": "pillbox", "radius_mm": 100, "length_mm": 80},
    "tetrahedra": {
        "kind": "file",
        "path": str(Path(__file__).resolve().parents[1] / "meshes" / "quarter_pillbox.geo"),
        "unit": "mm",
    },
}
# Of all deformations only this one has a form of its own.
WALL = {"kind": "wall", "std_mm": 0.01, "correlation_length_mm": 1000}

for cells, cavity in CAVITIES.items():
    for resolution in ("coarse", "standard", "fine"):
        print(f"Compiling for {cells}, {resolution}", flush=True)
        study = tesla_uq.make_study(
            cavity=cavity, mesh={"resolution": resolution}, modes={"count": 1}, deformation=[WALL]
        )
        with tempfile.TemporaryDirectory() as folder:
            tesla_uq.run(study, folder)
