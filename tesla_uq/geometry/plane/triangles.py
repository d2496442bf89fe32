"""The triangles of one patch, whose nodes follow its outline when that changes."""

from itertools import combinations

import gmsh
import numpy as np

from tesla_uq.geometry.cells.reference import lagrange
from tesla_uq.geometry.plane.outlines import Outline
from tesla_uq.geometry.plane.spacing import Stops, size_at


def triangulate(
    outline: Outline, stops: Stops, sources: np.ndarray, size: float
) -> tuple[np.ndarray, np.ndarray]:
    """By gmsh: the inner vertices, and the triangles, which count those after the rim."""
    geo, rim = gmsh.model.geo, _rim(outline, stops)
    gmsh.clear()
    # gmsh's tolerances are absolute.
    corners = [geo.addPoint(r, z, 0) for r, z in rim / size]
    edges = [geo.addLine(corners[k - 1], corners[k]) for k in range(len(corners))]
    for edge in edges:
        geo.mesh.setTransfiniteCurve(edge, 2)
    surface = geo.addPlaneSurface([geo.addCurveLoop(edges)])
    geo.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", 1)
    gmsh.option.setNumber("Mesh.Smoothing", 5)
    gmsh.model.mesh.setSizeCallback(
        lambda _, __, r, z, ___, own: (
            size_at(size * np.array([[r, z]]), sources, size * own)[0] / size
        )
    )
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.removeSizeCallback()
    inner, coordinates, _ = gmsh.model.mesh.getNodes(2, surface)
    tags = np.concatenate([*(gmsh.model.mesh.getNodes(0, corner)[0] for corner in corners), inner])
    by_tag = np.argsort(tags)
    triangles = by_tag[
        np.searchsorted(tags, gmsh.model.mesh.getElementsByType(2)[1], sorter=by_tag)
    ]
    return size * coordinates.reshape(-1, 3)[:, :2], triangles.reshape(-1, 3)


class Triangles:
    """Inner vertices keep their mean value coordinates, and only the rim's edges are curved."""

    def __init__(
        self, outline: Outline, stops: Stops, inner: np.ndarray, corners: np.ndarray, order: int
    ) -> None:
        rim = _rim(outline, stops)
        self._stops, self._corners = stops, corners
        self._from_rim = np.vstack([np.eye(len(rim)), _mean_value_coordinates(inner, rim)])
        reference = lagrange("triangle", order).points
        self._barycentric = np.column_stack([1 - reference.sum(axis=1), reference])
        # For each edge of the rim: its triangle, and the corners at which it starts and ends.
        self._sides = np.empty((len(rim), 3), int)
        for a, b in combinations(range(3), 2):
            for start, end in ((a, b), (b, a)):
                follows = corners[:, end] == (corners[:, start] + 1) % len(rim)
                for cell in np.flatnonzero(follows & (corners[:, start] < len(rim))):
                    self._sides[corners[cell, start]] = cell, start, end

    def nodes(self, outline: Outline) -> np.ndarray:
        """(triangles, nodes, 2) on an outline of the same kind."""
        nodes = self._barycentric @ (self._from_rim @ _rim(outline, self._stops))[self._corners]
        first = 0
        for curve, stops in zip(outline.curves(), map(np.array, self._stops), strict=True):
            cells, start, end = self._sides[first : first + len(stops) - 1].T
            first += len(stops) - 1
            # Szabó's blending: the curve's distance from its chord, at t, times ab / t(1 − t).
            a, b = self._barycentric.T[start], self._barycentric.T[end]
            t, ends = (1 + b - a) / 2, curve.at(stops)[:, None]
            chord = ends[:-1] + t[..., None] * np.diff(ends, axis=0)
            bulge = curve.at(stops[:-1, None] + t * np.diff(stops)[:, None]) - chord
            blend = a * b / np.maximum(t * (1 - t), 1e-3)  # at a corner, both are zero
            np.add.at(nodes, cells, blend[..., None] * bulge)
        return nodes


def _rim(outline: Outline, stops: Stops) -> np.ndarray:
    pairs = zip(outline.curves(), stops, strict=True)
    return np.vstack([curve.at(np.array(each[:-1])) for curve, each in pairs])


def _mean_value_coordinates(points: np.ndarray, polygon: np.ndarray) -> np.ndarray:
    """Weights (points, corners) that are smooth within any polygon (Hormann and Floater 2006)."""
    spokes = (polygon - points[:, None]) @ np.array([1, 1j])
    tangents = np.tan(np.angle(np.roll(spokes, -1, axis=1) / spokes) / 2)
    weights = (tangents + np.roll(tangents, 1, axis=1)) / np.abs(spokes)
    return weights / weights.sum(axis=1, keepdims=True)
