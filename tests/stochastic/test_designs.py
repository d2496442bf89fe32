from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tesla_uq.inputs.errors import ComputationError, InputError
from tesla_uq.stochastic.designs import draw, estimate, make_design
from tesla_uq.stochastic.variables import Variable, variances

MIXED = [Variable("u", "uniform"), Variable("n", "normal")]
LAWS = {"uniform": stats.uniform(-1, 2), "normal": stats.norm()}
MOMENTS = {name: [law.moment(k) for k in range(6)] for name, law in LAWS.items()}


@pytest.mark.parametrize("variable", MIXED)
def test_variables_agree_with_scipy(variable):
    law = LAWS[variable.distribution]
    assert variances([variable]) == pytest.approx([law.var()])
    assert variable.fourth_moment == pytest.approx(law.moment(4))
    assert variable.quantile(0.9) == pytest.approx(law.ppf(0.9))
    assert np.isfinite(variable.quantile(np.array([0, 1]))).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["mc", "lhs", "qmc"])
def test_draws_are_seeded_and_have_their_law(method):
    points = draw(MIXED, 1000, 3, method)
    assert np.array_equal(points, draw(MIXED, 1000, 3, method))
    assert not np.array_equal(points, draw(MIXED, 1000, 4, method))
    for variable, column in zip(MIXED, points.T, strict=True):
        distance = stats.kstest(column, LAWS[variable.distribution].cdf).statistic
        assert distance < (0.06 if method == "mc" else 0.004)
    assert draw([], 5, 0, method).shape == (5, 0)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(st.sampled_from(MIXED), min_size=1, max_size=5))
def test_cubature_is_exact_to_degree_five(variables):
    design, n = make_design(variables, "cubature", 0, 0), len(variables)
    assert len(design.points) == 2 * n**2 + 1
    assert np.all(np.abs(design.points[:, [v.distribution == "uniform" for v in variables]]) < 1)
    for factors in combinations_with_replacement(range(n + 1), 5):
        powers = np.bincount(factors, minlength=n + 1)[:n]
        exact = np.prod([MOMENTS[variables[i].distribution][powers[i]] for i in range(n)])
        found = design.weights @ np.prod(design.points**powers, axis=1)
        assert found == pytest.approx(exact, abs=1e-12)


def test_a_small_spread_on_a_huge_mean():
    design = make_design(MIXED * 10, "cubature", 0, 0)
    result = estimate(design, 1e9 + 10 * design.points[:, :2, None] ** 2)
    # Var z² = E z⁴ − (E z²)².
    np.testing.assert_allclose(result.mean[:, 0] - 1e9, [10 / 3, 10], rtol=1e-6)
    np.testing.assert_allclose(result.variance[:, 0], [100 * 4 / 45, 200], rtol=1e-6)
    assert result.mean_error is None and result.std_error is None


@pytest.mark.parametrize("method", ["mc", "lhs", "qmc"])
def test_error_bars_match_the_true_errors(method):
    designs = [make_design(MIXED, method, 203, seed) for seed in range(100)]
    results = [estimate(design, 1e9 + design.points.sum(axis=1)) for design in designs]
    means = [(r.mean - 1e9, r.mean_error) for r in results]
    stds = [(np.sqrt(r.variance) - np.sqrt(4 / 3), r.std_error) for r in results]
    for pairs in (means, stds):
        actual, claimed = np.sqrt(np.mean(np.square(pairs), axis=0))
        assert claimed == pytest.approx(actual, rel=0.25)


def test_bad_input():
    for method, count, seed in (("grid", 8, 0), ("mc", 1, 0), ("qmc", 8, -1)):
        with pytest.raises(InputError):
            make_design(MIXED, method, count, seed)
    with pytest.raises(ComputationError):
        estimate(make_design(MIXED, "mc", 2, 0), np.array([1, np.nan]))
