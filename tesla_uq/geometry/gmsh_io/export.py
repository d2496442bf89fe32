"""Writing a mesh for gmsh and other solvers."""

from pathlib import Path

import gmsh
import numpy as np

from tesla_uq.geometry.cells.arrays import MeshArrays, among
from tesla_uq.geometry.cells.boundary import find_boundary
from tesla_uq.geometry.gmsh_io.model import gmsh_positions, in_fresh_model


def write_msh(arrays: MeshArrays, path: Path) -> None:
    """Binary MSH 2.2 in metres, with the groups "vacuum" (1), "electric" (2) and "magnetic" (3)."""
    in_fresh_model(_write, arrays, path)


def _write(arrays: MeshArrays, path: Path) -> None:
    element_type, positions = gmsh_positions(arrays.cell_type, arrays.order)
    volume = gmsh.model.addDiscreteEntity(3)
    gmsh.model.mesh.addNodes(3, volume, np.arange(len(arrays.points)) + 1, arrays.points.ravel())
    cells = arrays.cells[:, np.argsort(positions)] + 1
    gmsh.model.mesh.addElementsByType(volume, element_type, [], cells.ravel())
    gmsh.model.addPhysicalGroup(3, [volume], 1, "vacuum")

    corners = 4 if arrays.cell_type == "hexahedron" else 3
    face_type = gmsh.model.mesh.getElementType(
        "Quadrangle" if corners == 4 else "Triangle", arrays.order
    )
    walls = _boundary_faces(arrays, face_type)
    magnetic = among(walls[:, :corners], arrays.magnetic_facets)
    for tag, name, faces in (
        (2, "electric", walls[~magnetic]),
        (3, "magnetic", walls[magnetic]),
    ):
        if len(faces):
            surface = gmsh.model.addDiscreteEntity(2)
            gmsh.model.mesh.addElementsByType(surface, face_type, [], faces.ravel() + 1)
            gmsh.model.addPhysicalGroup(2, [surface], tag, name)
    gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
    gmsh.option.setNumber("Mesh.Binary", 1)
    gmsh.write(str(path))


def _boundary_faces(arrays: MeshArrays, face_type: int) -> np.ndarray:
    """The nodes of each facet that only one cell has, in gmsh's order."""
    on_face = gmsh.model.mesh.getElementProperties(face_type)[4].reshape(-1, 2)
    if arrays.cell_type == "hexahedron":
        on_face = (on_face + 1) / 2
    return find_boundary(arrays).nodes(on_face)
