import numpy as np
import pytest
from studies import COARSE, elliptical

import tesla_uq
from tesla_uq.geometry.locate import Locator
from tesla_uq.geometry.subdivision import subdivide


def test_points_of_curved_cells_are_found_and_points_outside_are_not():
    mesh = tesla_uq.build_mesh(
        tesla_uq.make_study(cavity=elliptical(2), mesh=COARSE, modes={"count": 2})
    )
    inside = mesh.frames(np.random.default_rng(0).random((5, 3))).positions.reshape(-1, 3)
    between_cells = [[0.06, 0.0, 0.0], [0.0, 0.0355, 0.0]]
    located = Locator(mesh)(np.vstack([inside, between_cells]))
    assert located.found.tolist() == [True] * len(inside) + [False, False]
    again = mesh.frames(located.reference[:, None], located.cells).positions[:, 0]
    assert again == pytest.approx(inside, abs=1e-11)


def test_the_pieces_of_a_tetrahedron_fill_it():
    points, pieces = subdivide("tetrahedron", 3)
    volumes = np.linalg.det(points[pieces[:, 1:]] - points[pieces[:, :1]]) / 6
    assert volumes == pytest.approx([1 / 6 / 27] * 27)
    assert points.sum(axis=1).max() == pytest.approx(1)
