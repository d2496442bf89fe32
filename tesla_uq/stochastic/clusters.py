"""Which modes must be expanded together."""

from collections.abc import Sequence

import numpy as np

from tesla_uq.stochastic.variables import NORMAL_REACH, Variable, variances

# Expanding two modes apart costs a relative error of about the square of their mixing ratio.
# Above the first ratio they share a cluster. Above the second they do so even if that takes
# more modes than were asked for.
WEAK_MIXING, STRONG_MIXING = 0.01, 0.15


def mixing_ratios(
    eigenvalues: np.ndarray, couplings: np.ndarray, variables: Sequence[Variable], least_gap: float
) -> np.ndarray:
    """Each pair's coupling, over the narrowest that the variables make its gap.

    `couplings` (variables, modes, modes) is the first derivative of the eigenvalue matrix.
    The ratio is infinite for modes that cross, or that come within the relative `least_gap`.
    """

    def deviation(slopes: np.ndarray) -> np.ndarray:
        return np.sqrt(np.tensordot(variances(variables), slopes**2, axes=1))

    diagonal = np.einsum("vii->vi", couplings)
    closing = np.abs(diagonal[:, :, None] - diagonal[:, None, :])
    at_worst = np.tensordot([variable.reach for variable in variables], closing, axes=1)
    gaps = np.abs(eigenvalues[:, None] - eigenvalues)
    gaps -= np.minimum(at_worst, NORMAL_REACH * deviation(closing))
    apart = gaps > least_gap * np.minimum.outer(eigenvalues, eigenvalues)
    return np.divide(deviation(couplings), gaps, out=np.full(gaps.shape, np.inf), where=apart)


def form_clusters(ratios: np.ndarray, threshold: float) -> list[range]:
    """The shortest runs of consecutive modes that no mixing pair straddles."""
    clusters, start, reach = [], 0, 0
    for mode, row in enumerate(ratios > threshold):
        reach = max(reach, mode, *np.flatnonzero(row))
        if reach == mode:
            clusters.append(range(start, mode + 1))
            start = mode + 1
    return clusters
