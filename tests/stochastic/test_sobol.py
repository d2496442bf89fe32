import numpy as np

from tesla_uq.stochastic.sobol import sobol_indices
from tesla_uq.stochastic.variables import Variable


def test_ishigami_on_a_huge_mean_beside_a_constant():
    def model(z):
        x = np.pi * z.T
        y = np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2
        return np.column_stack([1e9 + y, np.zeros(len(z)), 1e9 + 2e-8 * y])

    first, total = sobol_indices(model, [Variable(n, "uniform") for n in "abc"], 10_000, 0)
    # The closed-form partial variances of Ishigami's function.
    v1, v2, v13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 8 * 0.01 * np.pi**8 / 225
    whole = v1 + v2 + v13
    np.testing.assert_allclose(first[0], np.array([v1, v2, 0]) / whole, atol=0.01)
    np.testing.assert_allclose(total[0], np.array([v1 + v13, v2, v13]) / whole, atol=0.01)
    assert not first[1:].any() and not total[1:].any()


def test_one_variable_explains_all():
    for indices in sobol_indices(lambda z: z, [Variable("a", "normal")], 1024, 0):
        assert indices.shape == (1, 1) and 0.98 < indices[0, 0] <= 1
