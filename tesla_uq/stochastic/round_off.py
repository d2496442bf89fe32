"""Choices that the mathematics leaves open, made so that round-off does not make them."""

import numpy as np


def is_round_off(deviation: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Whether numbers of this size, with this standard deviation, vary in their last bits alone."""
    return deviation <= 4 * np.spacing(np.abs(size))


def first_largest(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """Like argmax, but round-off does not decide the ties that symmetry makes."""
    return np.argmax(values >= (1 - 1e-6) * values.max(axis=axis, keepdims=True), axis=axis)


def probes(length: int, count: int) -> np.ndarray:
    """Fixed columns that no symmetry makes orthogonal to anything. More leave the first alone."""
    return np.random.default_rng(0).standard_normal((count, length)).T


def fixed_basis(eigenvalues: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The columns with fixed signs, in a fixed basis where descending eigenvalues are equal."""
    edges = np.flatnonzero(eigenvalues[1:] < (1 - 1e-7) * eigenvalues[:-1]) + 1
    groups = zip(np.hsplit(vectors, edges), np.hsplit(probes(*vectors.shape), edges), strict=True)
    fixed = []
    for group, probe in groups:
        q, r = np.linalg.qr(group.T @ probe)
        fixed.append(group @ q * np.copysign(1, np.diag(r)))
    return np.hstack(fixed)
