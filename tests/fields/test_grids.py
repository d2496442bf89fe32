import numpy as np
import pytest

from tesla_uq.fields.grids import subdivide


def test_the_pieces_of_a_tetrahedron_fill_it():
    points, pieces = subdivide("tetrahedron", 3)
    volumes = np.linalg.det(points[pieces[:, 1:]] - points[pieces[:, :1]]) / 6
    assert volumes == pytest.approx([1 / 6 / 27] * 27)
    assert points.sum(axis=1).max() == pytest.approx(1)
