"""A reference cell cut into straight pieces, which any viewer can slice and colour."""

from itertools import permutations, product

import numpy as np

from tesla_uq.geometry.arrays import CellType

_VTK_CORNERS = np.array(
    [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
)


def subdivide(cell_type: CellType, divisions: int) -> tuple[np.ndarray, np.ndarray]:
    """Reference points, and the corners of each piece in VTK's order."""
    origins = np.array(list(product(range(divisions), repeat=3)))
    if cell_type == "hexahedron":
        corners = origins[:, None] + _VTK_CORNERS
    else:  # Kuhn's six tetrahedra to a cube fill x ≥ y ≥ z, which a shear makes the reference cell
        paths = np.array(
            [
                np.vstack([[0, 0, 0], np.eye(3, dtype=int)[list(p)].cumsum(axis=0)])
                for p in permutations(range(3))
            ]
        )
        corners = -np.diff((origins[:, None, None] + paths).reshape(-1, 4, 3), append=0)
        corners = corners[(corners >= 0).all(axis=(1, 2))]
        flipped = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
        corners[flipped] = corners[flipped][:, [1, 0, 2, 3]]
    points, pieces = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    return points / divisions, pieces.reshape(len(corners), -1)
