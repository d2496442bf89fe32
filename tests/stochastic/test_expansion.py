import numpy as np
import pytest

from tesla_uq.stochastic.expansion import ClusterExpansion, monomials


@pytest.mark.parametrize("round_off", [0, 1e-15, -1e-15])
def test_modes_that_cross_without_mixing_keep_their_signs(round_off):
    slopes = np.array([[[1, round_off], [round_off, -1]]])
    cluster = ClusterExpansion(range(2), np.array([10.0, 11.0]), slopes, np.zeros((1, 1, 2, 2)))
    values, mixing = cluster.eigenpairs(cluster.changes(monomials(np.array([[0.25], [2.0]]))))
    np.testing.assert_allclose(values, [[10.25, 10.75], [9, 12]])
    np.testing.assert_allclose(mixing, [[[1, 0], [0, 1]], [[0, 1], [1, 0]]], atol=1e-9)
