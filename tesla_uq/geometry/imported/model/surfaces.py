"""The surfaces of the current gmsh model that a study can name."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass

import gmsh
import numpy as np

from tesla_uq.geometry.imported.model.solids import bounding_box
from tesla_uq.inputs.errors import InputError

MOST_LISTED = 40


@dataclass(frozen=True)
class Surface:
    """A physical surface or, in a model without any, one face."""

    tag: int
    name: str
    faces: tuple[int, ...]  # gmsh's elementary entities
    plane: str  # such as "x = 0 m", if the surface lies across an axis

    @property
    def label(self) -> str:
        if self.name:
            return f'"{self.name}" (tag {self.tag})'
        return f"{self.tag} ({self.plane})" if self.plane else str(self.tag)


def list_surfaces(metres: float, *, faces_are_groups: bool) -> list[Surface]:
    """The surfaces by rising tag. `metres` is the model's unit."""
    faces = {tag: (tag,) for _, tag in gmsh.model.getEntities(2) if tag > 0}
    groups = {
        tag: tuple(abs(int(face)) for face in gmsh.model.getEntitiesForPhysicalGroup(2, tag))
        for _, tag in ([] if faces_are_groups else gmsh.model.getPhysicalGroups(2))
    }
    return [
        Surface(tag, gmsh.model.getPhysicalName(2, tag), members, _plane(members, metres))
        for tag, members in sorted((groups or faces).items())
    ]


def select(surfaces: list[Surface], wanted: Sequence[str | int]) -> set[int]:
    """The tags of the surfaces with the `wanted` names or tags."""
    tags = set()
    for key in wanted:
        found = [surface.tag for surface in surfaces if surface.name and surface.name == key]
        found = found or [surface.tag for surface in surfaces if str(surface.tag) == str(key)]
        if not found:
            raise InputError(_unknown(key, surfaces))
        tags.update(found)
    return tags


def corner_nodes(surface: Surface, corners: int, node_tags: np.ndarray) -> np.ndarray:
    """The facets (n, corners) as indices into `node_tags`, with -1 for a node of no cell."""
    blocks = [np.empty((0, corners), np.uint64)]
    for face in surface.faces:
        for element_type, _, nodes in zip(*gmsh.model.mesh.getElements(2, face), strict=True):
            *_, count, _, own_corners = gmsh.model.mesh.getElementProperties(element_type)
            if own_corners == corners:
                blocks.append(nodes.reshape(-1, count)[:, :corners])
    tags = np.concatenate(blocks)
    indices = np.searchsorted(node_tags, tags).clip(max=len(node_tags) - 1)
    return np.where(node_tags[indices] == tags, indices, -1)


def enumerate_labels(surfaces: list[Surface]) -> str:
    """The labels in one line, with runs of bare tags shortened to "3 to 57"."""
    runs: list[list[str]] = []
    for surface in surfaces:
        if runs and surface.label.isdecimal() and runs[-1][-1] == str(surface.tag - 1):
            runs[-1].append(surface.label)
        else:
            runs.append([surface.label])
    parts = [f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(run) for run in runs]
    return ", ".join(parts[:MOST_LISTED]) + (", ..." if len(parts) > MOST_LISTED else "")


def _plane(faces: tuple[int, ...], metres: float) -> str:
    try:
        low, high = bounding_box([(2, face) for face in faces]) * metres
    except Exception:  # gmsh's bare error: a face without elements has no box
        return ""
    size = (high - low).max()
    axis = int((high - low).argmin())
    if not size or high[axis] - low[axis] > 1e-4 * size:
        return ""
    position = (low[axis] + high[axis]) / 2
    return f"{'xyz'[axis]} = {position if abs(position) > 1e-6 * size else 0:.4g} m"


def _unknown(key: str | int, surfaces: list[Surface]) -> str:
    message = f"magnetic_walls names {key!r}, but there is no such surface."
    if not surfaces:
        return f"{message} The mesh has no surface elements: add a Physical Surface for the wall."
    names = {surface.name.lower(): surface.name for surface in surfaces if surface.name}
    if nearest := difflib.get_close_matches(str(key).lower(), names, n=1):
        message += f' Did you mean "{names[nearest[0]]}"?'
    return f"{message} The surfaces are {enumerate_labels(surfaces)}."
