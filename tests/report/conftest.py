import numpy as np
import pytest

import tesla_uq


def _stretch(*factors):
    return lambda points: np.diag(factors) @ points


@pytest.fixture(scope="package")
def hostile_names():
    return ["<script>alert(1)</script>", r"$\bad{$"]


@pytest.fixture(scope="package")
def pillbox(tmp_path_factory, hostile_names):
    """TM010, then a dipole pair; its radius and its length vary, and it has two limits."""
    study = tesla_uq.make_study(
        cavity={"kind": "pillbox", "radius_mm": 100, "length_mm": 80},
        mesh={"resolution": "coarse", "estimate_error": "lower"},
        modes={"count": 3},
        deformation=[
            {
                "kind": "fields",
                "functions": [_stretch(0, 0, 1e-3), _stretch(1e-4, 1e-4, 0)],
                "names": hostile_names,
            }
        ],
        limit=[
            {"quantity": "frequency_shift_hz", "min": -1e5, "max": 1e5},
            {"quantity": "r_over_q_ohm", "min": 1},
        ],
    )
    return tesla_uq.run(study, tmp_path_factory.mktemp("pillbox"))


@pytest.fixture(scope="package")
def plain_box(tmp_path_factory):
    """One mode with no name, no field on the axis and no variable, a few millimetres in size."""
    study = tesla_uq.make_study(
        cavity={"kind": "box", "size_mm": [2, 1, 3]},
        mesh={"resolution": "coarse"},
        modes={"count": 1},
    )
    return tesla_uq.run(study, tmp_path_factory.mktemp("box"))
