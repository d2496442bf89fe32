"""A whole mesh as plain arrays on one rank: what gmsh delivers and DOLFINx distributes."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

type CellType = Literal["hexahedron", "tetrahedron"]


@dataclass(frozen=True)
class MeshArrays:
    """Curved cells of one type, with their nodes in the order of Basix's equispaced element."""

    cell_type: CellType
    order: int
    points: np.ndarray  # (nodes, 3), in metres; every node belongs to a cell
    cells: np.ndarray  # (cells, nodes per cell), int64
    # The corner nodes (facets, 3 or 4) of the boundary facets that are magnetic walls.
    magnetic_facets: np.ndarray = field(default_factory=lambda: np.empty((0, 0), np.int64))


def among(facets: np.ndarray, listed: np.ndarray) -> np.ndarray:
    """Whether each facet, given by its corners in any order, is one of those listed."""
    wanted = {frozenset(facet) for facet in listed.tolist()}
    return np.array([frozenset(facet) in wanted for facet in facets.tolist()], bool)
