"""Where the vertices lie on the patches' outlines: closer where the wall bends, and near there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tesla_uq.geometry.mesh.resolution import divisions
from tesla_uq.geometry.plane.outlines import Patch

_SAMPLES = np.linspace(0, 1, 65)
_GROWTH = 1.6  # of the size, per distance from a bend
_ON_NOSES = 0.5  # of the turn, where the wall bulges into the vacuum: there E peaks
_ON_AXIS = 0.6  # of the size: the beam's voltage is taken there

type Stops = tuple[tuple[float, ...], ...]  # for each curve, its vertices' parameters from 0 to 1


@dataclass(frozen=True)
class Spacing:
    size: float  # the longest edge
    turn: float  # the greatest angle by which the wall bends along one edge


def place_vertices(row: Sequence[Patch], spacing: Spacing) -> list[Stops]:
    """Both sides of a cut see the same bends, and so divide it alike."""
    bends = [_bends(patch, spacing) for patch in row]
    found = []
    for k, patch in enumerate(row):
        stops = []
        for curve in patch.outline.curves():
            points, near = patch.place(curve.at(_SAMPLES)), slice(max(k - 1, 0), k + 2)
            if curve.role == "cut":
                is_left = (points[0, 1] == patch.origin) == (patch.direction > 0)
                near = slice(k - 1, k + 1) if is_left else slice(k, k + 2)
            size = spacing.size * (_ON_AXIS if curve.role == "axis" else 1)
            stops.append(_divide(points, np.vstack(bends[near]), size))
        found.append(tuple(stops))
    return found


def _bends(patch: Patch, spacing: Spacing) -> np.ndarray:
    """Points of the wall, each with the size that it asks for, as (points, 3)."""
    walls = [curve.at(_SAMPLES) for curve in patch.outline.curves() if curve.role == "wall"]
    sizes = [_sizes(points, spacing) for points in walls]
    return np.vstack(
        [np.column_stack([patch.place(w), s])[::4] for w, s in zip(walls, sizes, strict=True)]
    )


def _sizes(points: np.ndarray, spacing: Spacing) -> np.ndarray:
    """Along a curve that has the vacuum on its left, in the (r, z) plane."""
    slope = np.gradient(points, axis=0, edge_order=2)
    bend, lengths = np.gradient(slope, axis=0, edge_order=2), np.linalg.norm(slope, axis=1)
    curvature = (slope[:, 0] * bend[:, 1] - slope[:, 1] * bend[:, 0]) / lengths**3
    turn = spacing.turn * np.where(curvature < 0, _ON_NOSES, 1)
    # A short curve is one edge, whose triangle would be a needle among large ones.
    longest = np.clip(3 * lengths.sum(), 1e-3 * spacing.size, spacing.size)
    return turn / np.maximum(np.abs(curvature), turn / longest)


def _divide(points: np.ndarray, bends: np.ndarray, size: float) -> tuple[float, ...]:
    middles = (points[1:] + points[:-1]) / 2
    distances = np.linalg.norm(middles[:, None] - bends[:, :2], axis=2)
    sizes = (bends[:, 2] + _GROWTH * distances).min(axis=1, initial=size)
    edges = np.cumsum([0, *np.linalg.norm(np.diff(points, axis=0), axis=1) / sizes])
    even = np.linspace(0, edges[-1], divisions(edges[-1], 1) + 1)
    # Rounded, so that equal cells get one mesh, wherever they lie.
    return tuple(np.interp(even, edges, _SAMPLES).round(4).tolist())
