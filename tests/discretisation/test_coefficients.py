import numpy as np
import pytest

from tesla_uq.discretisation.coefficients import coefficient_derivatives


def closed_forms(F, dF):
    """dA_t/dt and dC_t/dt as the paper gives them, at any F."""
    inverse, det = np.linalg.inv(F), np.linalg.det(F)
    A, C, trace = det * inverse @ inverse.T, F.T @ F / det, np.trace(dF @ inverse)
    return np.array(
        [
            trace * A - inverse @ dF @ A - (inverse @ dF @ A).T,
            -trace * C + (dF.T @ F + F.T @ dF) / det,
        ]
    )


@pytest.mark.parametrize("seed", range(5))
def test_ufl_derivatives_equal_the_papers_closed_forms(seed):
    V, W = np.random.default_rng(seed).normal(size=(2, 3, 3))
    tensors, h = coefficient_derivatives(), 1e-5
    assert (V.ravel() @ tensors.first).reshape(2, 3, 3) == pytest.approx(
        closed_forms(np.eye(3), V), abs=1e-13
    )
    second = np.einsum("i,j,kijc->kc", V.ravel(), W.ravel(), tensors.second).reshape(2, 3, 3)
    difference = (closed_forms(np.eye(3) + h * W, V) - closed_forms(np.eye(3) - h * W, V)) / (2 * h)
    assert second == pytest.approx(difference, abs=1e-6)
