"""The share of each variable in the variance of a model's outputs."""

from collections.abc import Callable, Sequence

import numpy as np

from tesla_uq.inputs.errors import ComputationError
from tesla_uq.stochastic.designs import draw
from tesla_uq.stochastic.round_off import is_round_off
from tesla_uq.stochastic.variables import Variable


def sobol_indices(
    function: Callable[[np.ndarray], np.ndarray],
    variables: Sequence[Variable],
    count: int,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """First-order and total indices, each (outputs, variables), from count (n + 2) evaluations.

    `function` maps (samples, variables) to (samples, outputs). With independent samples A and B,
    and A_i as A with column i from B, the estimators are Saltelli's and Jansen's:

        first_i = E[f(B) (f(A_i) − f(A))] / Var f,    total_i = E[(f(A_i) − f(A))²] / (2 Var f).

    scipy.stats.sobol_indices has the same, but it holds all A_i at once (count n² numbers) and
    takes only powers of two as `count`.
    """

    def evaluate(points: np.ndarray) -> np.ndarray:
        values = np.asarray(function(points), dtype=float).reshape(count, -1)
        if not np.isfinite(values).all():
            raise ComputationError("a sample is not finite, so its Sobol indices are undefined")
        return values

    a, b = np.hsplit(draw([*variables, *variables], count, seed), 2)
    at_a, at_b = evaluate(a.copy()), evaluate(b.copy())
    both = np.vstack([at_a, at_b]) - at_a[0]
    centred_b = both[count:] - both.mean(axis=0)
    variance = both.var(axis=0)
    # An output that varies in its last bits alone is constant, and gets zeros.
    variance[is_round_off(np.sqrt(variance), at_a[0])] = np.inf

    first, total = np.zeros((2, len(variance), len(variables)))
    for i in range(len(variables)):
        mixed = a.copy()
        mixed[:, i] = b[:, i]
        change = evaluate(mixed) - at_a
        first[:, i] = (centred_b * change).mean(axis=0) / variance
        total[:, i] = (change**2).mean(axis=0) / (2 * variance)
    return first.clip(0, 1), total.clip(0, 1)
