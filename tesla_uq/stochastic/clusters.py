"""Which modes must be expanded together."""

import numpy as np

# A mode is expanded alone only if its couplings are below this share of its gaps. The error of
# doing so is about the square of that share.
MIXING_THRESHOLD = 0.02


def mixing_ratios(
    eigenvalues: np.ndarray, couplings: np.ndarray, variances: np.ndarray, least_gap: float
) -> np.ndarray:
    """How far the variables move each pair of modes against each other, over their gap.

    `couplings` (variables, modes, modes) is the first derivative of the eigenvalue matrix.
    Pairs within the relative `least_gap` count as infinitely mixed: higher orders couple them.
    """
    diagonal = np.einsum("vii->vi", couplings)
    closing = (diagonal[:, :, None] - diagonal[:, None, :]) / 2
    strength = np.sqrt(np.tensordot(variances, couplings**2 + closing**2, axes=1))
    gaps = np.abs(eigenvalues[:, None] - eigenvalues)
    apart = gaps > least_gap * np.minimum.outer(eigenvalues, eigenvalues)
    return np.divide(strength, gaps, out=np.full(gaps.shape, np.inf), where=apart)


def form_clusters(ratios: np.ndarray) -> list[range]:
    """The shortest runs of consecutive modes that no mixing pair straddles."""
    clusters, start, reach = [], 0, 0
    for mode, row in enumerate(ratios > MIXING_THRESHOLD):
        reach = max(reach, mode, *np.flatnonzero(row))
        if reach == mode:
            clusters.append(range(start, mode + 1))
            start = mode + 1
    return clusters
