"""Which condition holds on which wall."""

from dataclasses import dataclass

import numpy as np

from tesla_uq.geometry.cells.boundary import Boundary
from tesla_uq.geometry.imported.model.surfaces import Surface, enumerate_labels
from tesla_uq.inputs.errors import InputError


@dataclass(frozen=True)
class Walls:
    magnetic_facets: np.ndarray  # (facets, 3 or 4) corner nodes
    notes: list[str]


def assign_walls(
    boundary: Boundary, facets: dict[Surface, np.ndarray], magnetic_tags: set[int]
) -> Walls:
    """Make the chosen surfaces magnetic, and leave the rest of the boundary electric."""
    indices = boundary.locate(np.concatenate([boundary.corners[:0], *facets.values()]))
    blocks = np.split(indices, np.cumsum([len(block) for block in facets.values()]))
    located = dict(zip(facets, blocks[:-1], strict=True))
    magnetic = np.zeros(len(boundary.corners), bool)
    for surface, found in located.items():
        if surface.tag in magnetic_tags:
            if not len(found):
                raise InputError(
                    f"the mesh has no surface elements on the magnetic wall {surface.label}. "
                    "gmsh saves only those in physical groups: add a Physical Surface for the "
                    "wall, or set Mesh.SaveAll = 1."
                )
            if (found < 0).any():
                raise InputError(
                    f"the magnetic wall {surface.label} is not on the boundary of the cavity"
                    f"{' everywhere' if (found >= 0).any() else ''}. To use a plane of symmetry, "
                    "keep only the volume on one side of it."
                )
            magnetic[found] = True
    return Walls(boundary.corners[magnetic], _notes(located, magnetic))


def _notes(located: dict[Surface, np.ndarray], magnetic: np.ndarray) -> list[str]:
    by_condition: dict[str, list[Surface]] = {}
    unnamed = np.ones(len(magnetic), bool)
    for surface, found in located.items():
        on_wall = found[found >= 0]
        unnamed[on_wall] = False
        if len(found):  # without elements, there is no telling where a surface lies
            by_condition.setdefault(_condition(magnetic[on_wall]), []).append(surface)
    lists = {condition: enumerate_labels(each) for condition, each in by_condition.items()}
    if unnamed.any():
        rest = "the whole boundary" if unnamed.all() else "the rest of the boundary"
        lists["Electric walls"] = ", ".join(filter(None, [lists.get("Electric walls"), rest]))
    return [f"{condition}: {labels}" for condition, labels in sorted(lists.items())]


def _condition(is_magnetic: np.ndarray) -> str:
    if not len(is_magnetic):
        return "Not on the boundary, so no walls"
    if is_magnetic.all():
        return "Magnetic walls"
    return "Partly magnetic, partly electric walls" if is_magnetic.any() else "Electric walls"
