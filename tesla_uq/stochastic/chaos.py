"""The paper's baseline: sparse polynomial chaos of degree 4 by LARS, through OpenTURNS."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from tesla_uq.inputs.errors import ComputationError, InputError
from tesla_uq.stochastic.variables import Variable

_DEGREE = 4
_HYPERBOLIC_Q = 0.75
_MIN_POINTS = 10
# The share of a field's variance that its principal components may leave out.
_DROPPED_VARIANCE = 1e-8


@dataclass(frozen=True)
class Chaos:
    """Each array has a value per output."""

    mean: np.ndarray
    variance: np.ndarray
    leave_one_out_error: np.ndarray  # the mean square, as a share of the sample variance


@dataclass(frozen=True)
class _Basis:
    """Orthonormal polynomials, the constant first."""

    factory: Any
    at_points: np.ndarray  # (points, polynomials)


def fit_chaos(variables: Sequence[Variable], points: np.ndarray, values: np.ndarray) -> Chaos:
    """Fit each column of `values` (points, outputs) by itself."""
    points, offset, centred = _checked(variables, points, values)
    coefficients, misses = _fit(_basis(variables, points), points, centred)
    return _moments(offset, centred, coefficients, misses)


def fit_field_chaos(variables: Sequence[Variable], points: np.ndarray, values: np.ndarray) -> Chaos:
    """Fit thousands of correlated outputs, `values` (points, many), by principal components."""
    points, offset, centred = _checked(variables, points, values)
    basis = _basis(variables, points)
    # Components of the part that the polynomials can hold: at most one per polynomial,
    # however rough the field is.
    span, _ = np.linalg.qr(basis.at_points)
    _, singular, directions = np.linalg.svd(span.T @ centred, full_matrices=False)
    tails = np.cumsum(singular[::-1] ** 2)[::-1]
    directions = directions[tails > _DROPPED_VARIANCE * tails[0]]
    scores = centred @ directions.T
    coefficients, misses = _fit(basis, points, scores)
    field_misses = centred - (scores - misses) @ directions
    return _moments(offset, centred, coefficients @ directions, field_misses)


def _openturns() -> Any:
    try:
        import openturns
    except ImportError:
        raise InputError(
            "polynomial chaos needs OpenTURNS. Install the 'chaos' extra: "
            "run pip install '.[chaos]' in the tesla-uq folder."
        ) from None
    return openturns


def _checked(
    variables: Sequence[Variable], points: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points, and the values as their sample mean and the deviations from it."""
    points, values = np.asarray(points, dtype=float), np.asarray(values, dtype=float)
    if not variables or values.ndim != 2 or points.shape != (len(values), len(variables)):
        raise InputError(
            f"points of shape {points.shape} and values of shape {values.shape} do not make "
            f"a sample of {len(variables)} variables"
        )
    if len(points) < _MIN_POINTS:
        raise InputError(f"polynomial chaos needs {_MIN_POINTS} samples or more, not {len(points)}")
    if not (np.isfinite(points).all() and np.isfinite(values).all()):
        raise ComputationError("a sample is not finite, so no polynomial chaos can be fitted")
    offset = values[0] + (values - values[0]).mean(axis=0)
    return points, offset, values - offset


def _basis(variables: Sequence[Variable], points: np.ndarray) -> _Basis:
    ot = _openturns()
    families = {"uniform": ot.LegendreFactory, "normal": ot.HermiteFactory}
    degrees = ot.HyperbolicAnisotropicEnumerateFunction(len(variables), _HYPERBOLIC_Q)
    factory = ot.OrthogonalProductPolynomialFactory(
        [families[variable.distribution]() for variable in variables], degrees
    )
    # Degrees come in the order of their q-norm.
    bound = _DEGREE**_HYPERBOLIC_Q + 1e-9
    size = next(k for k in count() if sum(d**_HYPERBOLIC_Q for d in degrees(k)) > bound)
    sample = ot.Sample(points)
    return _Basis(factory, np.hstack([np.array(factory.build(k)(sample)) for k in range(size)]))


def _fit(basis: _Basis, points: np.ndarray, centred: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients (polynomials, outputs), and each sample's miss by the fit that leaves it out."""
    coefficients = np.zeros((basis.at_points.shape[1], centred.shape[1]))
    misses = np.zeros_like(centred)
    scales = centred.std(axis=0)
    varying = np.flatnonzero(scales > 0)
    if not varying.size:
        return coefficients, misses
    selected = _select_terms(basis, points, centred[:, varying] / scales[varying])
    for output, terms in zip(varying, selected, strict=True):
        q, r = np.linalg.qr(basis.at_points[:, terms])
        projection = q.T @ centred[:, output]
        coefficients[terms, output] = np.linalg.solve(r, projection)
        misses[:, output] = (centred[:, output] - q @ projection) / (1 - (q**2).sum(axis=1))
    return coefficients, misses


def _select_terms(basis: _Basis, points: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """For each output, the polynomials on the LARS path of least corrected leave-one-out error."""
    ot = _openturns()
    algorithm = ot.FunctionalChaosAlgorithm(
        ot.Sample(points),
        ot.Sample(np.ascontiguousarray(values)),
        basis.factory.getMeasure(),
        ot.FixedStrategy(basis.factory, basis.at_points.shape[1]),
        ot.LeastSquaresStrategy(
            ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        ),
    )
    try:
        algorithm.run()
    except (RuntimeError, TypeError, ValueError) as error:
        raise ComputationError(f"OpenTURNS could not fit the polynomial chaos: {error}") from error
    result = algorithm.getResult()
    indices = np.array(result.getIndices())
    # The constant always belongs: it carries the mean's distance from the sample mean.
    return [
        np.union1d(indices[column != 0], [0]) for column in np.array(result.getCoefficients()).T
    ]


def _moments(
    offset: np.ndarray, centred: np.ndarray, coefficients: np.ndarray, misses: np.ndarray
) -> Chaos:
    spread = centred.var(axis=0)
    error = np.divide((misses**2).mean(axis=0), spread, out=np.zeros_like(spread), where=spread > 0)
    return Chaos(offset + coefficients[0], (coefficients[1:] ** 2).sum(axis=0), error)
