"""The mesh of a round cavity's whole plane, and how its nodes follow the cavity's parameters."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from mpi4py import MPI

from tesla_uq.geometry.cells.arrays import MeshArrays
from tesla_uq.geometry.cells.merging import merged
from tesla_uq.geometry.cells.quality import jacobian_ratios
from tesla_uq.geometry.gmsh_io.model import in_fresh_model
from tesla_uq.geometry.mesh.distributed import distribute
from tesla_uq.geometry.mesh.plane import PlaneMesh
from tesla_uq.geometry.plane.outlines import Outline, patches
from tesla_uq.geometry.plane.spacing import Spacing, Stops, place_vertices, size_sources
from tesla_uq.geometry.plane.triangles import Triangles, triangulate
from tesla_uq.geometry.shapes.cavities import Elliptical, Pillbox
from tesla_uq.inputs.errors import InputError
from tesla_uq.runtime.ranks import on_root

_LEAST_RATIO = 0.15  # of a curved triangle's least Jacobian to its greatest


class Layout:
    """The whole mesh. It is small, so that every rank may hold it."""

    def __init__(self, shape: Elliptical | Pillbox, spacing: Spacing, order: int) -> None:
        self._shape, self._row, self._spacing = shape, patches(shape), spacing
        outlines = [patch.outline for patch in self._row]
        sources = size_sources(self._row, spacing)
        keys = list(zip(outlines, place_vertices(self._row, sources, spacing.size), strict=True))
        distinct = list(dict.fromkeys(keys))
        jobs = [(outline, stops, sources[outline], spacing.size) for outline, stops in distinct]
        filled = zip(distinct, in_fresh_model(_triangulate_all, jobs), strict=True)
        by_key = {key: Triangles(*key, inner, corners, order) for key, (inner, corners) in filled}
        self._triangles = [by_key[key] for key in keys]
        self._designed = [by_key[key].nodes(key[0]) for key in keys]
        by_cell = self._nodes(shape)
        self._distinct, cells = merged(by_cell.reshape(-1, 3))
        points = by_cell.reshape(-1, 3)[self._distinct]
        self.arrays = MeshArrays("triangle", order, points, cells.reshape(by_cell.shape[:2]))

    def build(self, comm: MPI.Comm) -> PlaneMesh:
        mesh = PlaneMesh.of(
            distribute(None if comm.rank else self.arrays, self._shape.beamline, comm)
        )
        mine = self._distinct[mesh.domain.geometry.input_global_indices]
        nodes_on = lru_cache(64)(Triangles.nodes)  # equal cells get the same changes, one by one

        def reshaped(other: Elliptical) -> np.ndarray:
            return self._nodes(other, nodes_on).reshape(-1, 3).take(mine, axis=0) - mesh.nodes

        def refined(spots: np.ndarray) -> PlaneMesh:
            more = replace(self._spacing, spots=(*self._spacing.spots, *map(tuple, spots)))
            return on_root(comm, lambda: lay_out(self._shape, more, mesh.order)).build(comm)

        return replace(mesh, shape=self._shape, reshaped=reshaped, refined=refined)

    def _nodes(
        self, shape: Elliptical | Pillbox, nodes_on: Callable[..., np.ndarray] = Triangles.nodes
    ) -> np.ndarray:
        """(cells, nodes, 3), on a cavity with other parameters too."""
        placed = [
            patch.place(
                designed if patch.outline == design.outline else nodes_on(triangles, patch.outline)
            )
            for patch, design, triangles, designed in zip(
                patches(shape), self._row, self._triangles, self._designed, strict=True
            )
        ]
        return np.insert(np.concatenate(placed), 1, 0.0, axis=2)


def lay_out(shape: Elliptical | Pillbox, spacing: Spacing, order: int) -> Layout:
    """With shorter edges where the wall bends, if curving would flatten a triangle."""
    for refinement in (1, 1.5, 2.5, 4, 8, 16):
        layout = Layout(shape, replace(spacing, turn=spacing.turn / refinement), order)
        if _least_ratio(layout.arrays) > _LEAST_RATIO:
            return layout
    raise InputError(
        "the wall leaves too narrow a gap to be meshed: make A or a smaller, or L larger"
    )


def _least_ratio(arrays: MeshArrays) -> float:
    """A mirrored patch's triangles all turn the other way."""
    mirrored = replace(arrays, points=arrays.points * [1, 1, -1])
    return float(np.maximum(jacobian_ratios(arrays), jacobian_ratios(mirrored)).min())


def _triangulate_all(
    jobs: Sequence[tuple[Outline, Stops, np.ndarray, float]],
) -> list[tuple[np.ndarray, np.ndarray]]:
    return [triangulate(*job) for job in jobs]
