"""How far the cells of a mesh are from folding over, and how much space they fill."""

from collections.abc import Iterator

import basix
import numpy as np

from tesla_uq.geometry.arrays import MeshArrays
from tesla_uq.geometry.frames import lattice
from tesla_uq.geometry.gmsh_model import lagrange

SAMPLES_PER_BATCH = 100_000  # keeps a batch of Jacobians to a few megabytes


def jacobian_ratios(arrays: MeshArrays) -> np.ndarray:
    """min det J / max |det J| of each cell: 1 if it is affine, 0 or less if it is inverted."""
    points = lattice(arrays.cell_type, _determinant_degree(arrays) + 1)
    return np.concatenate(
        [
            batch.min(axis=1) / np.maximum(np.abs(batch).max(axis=1), np.finfo(float).tiny)
            for batch in _determinants(arrays, points)
        ]
    )


def volume(arrays: MeshArrays) -> float:
    """The sum over the cells of |∫ det J|, by a rule that is exact for it."""
    points, weights = basix.make_quadrature(
        basix.CellType[arrays.cell_type], _determinant_degree(arrays)
    )
    return float(sum(np.abs(batch @ weights).sum() for batch in _determinants(arrays, points)))


def _determinant_degree(arrays: MeshArrays) -> int:
    """The polynomial degree of det J: in all on a tetrahedron, per direction on a hexahedron."""
    return 3 * arrays.order - (3 if arrays.cell_type == "tetrahedron" else 1)


def _determinants(arrays: MeshArrays, reference_points: np.ndarray) -> Iterator[np.ndarray]:
    """det J as (cells, points), a batch of cells at a time."""
    gradients = lagrange(arrays.cell_type, arrays.order).tabulate(1, reference_points)[1:, :, :, 0]
    step = max(1, SAMPLES_PER_BATCH // len(reference_points))
    for start in range(0, len(arrays.cells), step):
        nodes = arrays.points.T[:, arrays.cells[start : start + step]]
        nodes = nodes - nodes[..., :1]  # a small cell far from the origin would lose digits
        u, v, w = (nodes @ gradient.T for gradient in gradients)
        yield (
            u[0] * (v[1] * w[2] - v[2] * w[1])
            + u[1] * (v[2] * w[0] - v[0] * w[2])
            + u[2] * (v[0] * w[1] - v[1] * w[0])
        )
