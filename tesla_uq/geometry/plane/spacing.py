"""Where the vertices lie on the patches' outlines: closer where the wall bends, and near there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tesla_uq.geometry.mesh.resolution import divisions
from tesla_uq.geometry.plane.outlines import Curve, Patch

_SAMPLES = np.linspace(0, 1, 65)
_GROWTH = 1.0  # of the size, per distance from a bend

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
            stops.append(_divide(points, np.vstack(bends[near]), spacing.size))
        found.append(tuple(stops))
    return found


def _bends(patch: Patch, spacing: Spacing) -> np.ndarray:
    """Points of the wall, each with the size that its curvature asks for, as (points, 3)."""
    walls = [curve for curve in patch.outline.curves() if curve.role == "wall"]
    sizes = [spacing.turn / np.maximum(_curvature(c), spacing.turn / spacing.size) for c in walls]
    points = [patch.place(curve.at(_SAMPLES)) for curve in walls]
    return np.column_stack([np.vstack(points), np.concatenate(sizes)])


def _curvature(curve: Curve) -> np.ndarray:
    slope = np.gradient(curve.at(_SAMPLES), axis=0, edge_order=2)
    bend = np.gradient(slope, axis=0, edge_order=2)
    turning = slope[:, 0] * bend[:, 1] - slope[:, 1] * bend[:, 0]
    return np.abs(turning) / np.linalg.norm(slope, axis=1) ** 3


def _divide(points: np.ndarray, bends: np.ndarray, size: float) -> tuple[float, ...]:
    middles = (points[1:] + points[:-1]) / 2
    distances = np.linalg.norm(middles[:, None] - bends[:, :2], axis=2)
    sizes = (bends[:, 2] + _GROWTH * distances).min(axis=1, initial=size)
    edges = np.cumsum([0, *np.linalg.norm(np.diff(points, axis=0), axis=1) / sizes])
    even = np.linspace(0, edges[-1], divisions(edges[-1], 1) + 1)
    # Rounded, so that equal cells get one mesh, wherever they lie.
    return tuple(np.interp(even, edges, _SAMPLES).round(4).tolist())
