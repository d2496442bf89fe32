"""Writing a mesh for gmsh and other solvers."""

from pathlib import Path

import gmsh
import numpy as np

from tesla_uq.geometry.cells.arrays import MeshArrays, among
from tesla_uq.geometry.cells.boundary import find_boundary
from tesla_uq.geometry.cells.reference import dimension, facet_corners
from tesla_uq.geometry.gmsh_io.model import gmsh_positions, in_fresh_model

_GROUPS = {2: "electric", 3: "magnetic", 4: "axis"}
_FACETS = {2: "Line", 3: "Triangle", 4: "Quadrangle"}  # by their corners


def write_msh(arrays: MeshArrays, path: Path) -> None:
    """Binary MSH 2.2 in metres, with the group "vacuum" (1), and those of its boundary."""
    in_fresh_model(_write, arrays, path)


def _write(arrays: MeshArrays, path: Path) -> None:
    axes = dimension(arrays.cell_type)
    element_type, positions = gmsh_positions(arrays.cell_type, arrays.order)
    vacuum = gmsh.model.addDiscreteEntity(axes)
    gmsh.model.mesh.addNodes(axes, vacuum, np.arange(len(arrays.points)) + 1, arrays.points.ravel())
    cells = arrays.cells[:, np.argsort(positions)] + 1
    gmsh.model.mesh.addElementsByType(vacuum, element_type, [], cells.ravel())
    gmsh.model.addPhysicalGroup(axes, [vacuum], 1, "vacuum")

    corners = facet_corners(arrays.cell_type).shape[1]
    face_type = gmsh.model.mesh.getElementType(_FACETS[corners], arrays.order)
    walls = _boundary_faces(arrays, face_type)
    tags = np.where(among(walls[:, :corners], arrays.magnetic_facets), 3, 2)
    if axes == 2:
        tags[np.abs(arrays.points[walls, 0]).max(axis=1) < 1e-9 * arrays.points[:, 0].max()] = 4
    for tag in np.unique(tags).tolist():
        surface = gmsh.model.addDiscreteEntity(axes - 1)
        gmsh.model.mesh.addElementsByType(surface, face_type, [], walls[tags == tag].ravel() + 1)
        gmsh.model.addPhysicalGroup(axes - 1, [surface], tag, _GROUPS[tag])
    gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
    gmsh.option.setNumber("Mesh.Binary", 1)
    gmsh.write(str(path))


def _boundary_faces(arrays: MeshArrays, face_type: int) -> np.ndarray:
    """The nodes of each facet that only one cell has, in gmsh's order."""
    on_face = gmsh.model.mesh.getElementProperties(face_type)[4].reshape(
        -1, dimension(arrays.cell_type) - 1
    )
    if arrays.cell_type != "tetrahedron":
        on_face = (on_face + 1) / 2
    return find_boundary(arrays).nodes(on_face)
