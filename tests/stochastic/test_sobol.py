import numpy as np

from tesla_uq.stochastic.sobol import sobol_indices
from tesla_uq.stochastic.variables import Variable


def indices_of(function, variables, count, groups=None):
    def model(a, b, varied, _):
        columns = np.arange(len(variables))
        return np.array([function(np.where(np.isin(columns, group), b, a)) for group in varied])

    return sobol_indices(model, variables, groups or [[i] for i in range(len(variables))], count, 0)


def test_ishigami_on_a_huge_mean_beside_a_constant():
    def model(z):
        x = np.pi * z.T
        y = np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2
        return np.column_stack([1e9 + y, np.zeros(len(z)), 1e9 + 2e-8 * y])

    first, total = indices_of(model, [Variable(n, "uniform") for n in "abc"], 10_000)
    # The closed-form partial variances of Ishigami's function.
    v1, v2, v13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 8 * 0.01 * np.pi**8 / 225
    whole = v1 + v2 + v13
    np.testing.assert_allclose(first[0], np.array([v1, v2, 0]) / whole, atol=0.01)
    np.testing.assert_allclose(total[0], np.array([v1 + v13, v2, v13]) / whole, atol=0.01)
    assert not first[1:].any() and not total[1:].any()


def test_one_variable_explains_all():
    for indices in indices_of(lambda z: z, [Variable("a", "normal")], 1024):
        assert indices.shape == (1, 1) and 0.98 < indices[0, 0] <= 1


def test_many_variables_and_their_groups_meet_a_sum_with_a_product():
    # f = 5 z₀ + Σ z_i + 3 z₁ z₂ has the partial variances 25, 1 for each other z_i, and 9.
    variables = [Variable(str(i), "normal") for i in range(41)]

    def model(z):
        return (4 * z[:, 0] + z.sum(axis=1) + 3 * z[:, 1] * z[:, 2])[:, None]

    groups = [*([i] for i in range(41)), [1, 2], range(2, 41)]
    first, total = indices_of(model, variables, 1024, groups)
    np.testing.assert_allclose(first[0], np.array([25, *[1] * 40, 11, 39]) / 74, atol=0.05)
    np.testing.assert_allclose(total[0], np.array([25, 10, 10, *[1] * 38, 11, 48]) / 74, atol=0.05)
