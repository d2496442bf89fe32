"""All the work that gmsh does on a cavity file. It runs in the child process."""

from dataclasses import dataclass, replace

import gmsh
import numpy as np

from tesla_uq.geometry.cells.arrays import MeshArrays
from tesla_uq.geometry.gmsh_io.child import Parent
from tesla_uq.geometry.gmsh_io.log import gmsh_errors
from tesla_uq.geometry.gmsh_io.model import fresh_model
from tesla_uq.geometry.imported.files.formats import CavityFile
from tesla_uq.geometry.imported.files.length_unit import LengthUnit, describe_size, size_warnings
from tesla_uq.geometry.imported.model import filling as filling
from tesla_uq.geometry.imported.model import solids
from tesla_uq.geometry.imported.model.cells import take_cells
from tesla_uq.geometry.imported.model.partitions import join_partitions
from tesla_uq.geometry.imported.model.surfaces import Surface, corner_nodes, list_surfaces, select
from tesla_uq.inputs.errors import InputError

# Time limits in seconds, ten times or more what sound files take.
READING_S, READING_S_PER_MB, SCRIPT_S, MESHING_S = 15, 10, 60, 900


@dataclass(frozen=True)
class Job:
    file: CavityFile
    unit: LengthUnit
    magnetic_walls: tuple[str | int, ...]
    settings: filling.MeshSettings


@dataclass(frozen=True)
class Loaded:
    """A mesh in metres whose cells and walls are not yet checked."""

    arrays: MeshArrays
    facets: dict[Surface, np.ndarray]  # the corner nodes of each surface's facets
    magnetic_tags: set[int]
    partitions: int  # how many the file declares
    warnings: list[str]


def load(job: Job, parent: Parent) -> Loaded:
    """Read the file, and mesh it unless it is a mesh. `parent` answers with the element size."""
    with fresh_model():
        if job.file.format == "GEO":
            parent.begin("running the script", SCRIPT_S)
        else:
            megabytes = job.file.for_gmsh.stat().st_size / 1e6
            parent.begin("reading the file", READING_S + READING_S_PER_MB * megabytes)
        faces_are_groups, partitions, warnings = False, 0, []
        with gmsh_errors(f"gmsh cannot read this {job.file.format} file"):
            if job.file.format == "MSH":
                faces_are_groups = _open_mesh(job.file)
                partitions = join_partitions()
            elif job.file.format == "GEO":
                gmsh.merge(str(job.file.for_gmsh))
                partitions = join_partitions()
                warnings = _keep_vacuum()
            else:
                warnings = _open_cad(job.file, job.unit)
        surfaces = list_surfaces(job.unit.model_m, faces_are_groups=faces_are_groups)
        magnetic_tags = select(surfaces, job.magnetic_walls)
        if job.file.format != "MSH" and not _is_merged_mesh():
            parent.begin("meshing", MESHING_S)
            _mesh(job, parent)
        arrays, node_tags = take_cells()
        if len(arrays.cells) > job.settings.max_cells:
            raise InputError(
                f"the mesh has {len(arrays.cells):,} cells; the limit is {job.settings.max_cells:,}"
            )
        corners = 3 if arrays.cell_type == "tetrahedron" else 4
        facets = {surface: corner_nodes(surface, corners, node_tags) for surface in surfaces}
    in_metres = replace(arrays, points=arrays.points * job.unit.model_m)
    return Loaded(in_metres, facets, magnetic_tags, partitions, warnings)


def _open_mesh(file: CavityFile) -> bool:
    """Read a mesh, and tell whether gmsh's faces stand for its physical surfaces.

    MSH 2.2 gives each element a physical tag, but gmsh keeps those per face. That merges groups
    in files from converters, which put all elements on one face.
    """
    gmsh.merge(str(file.for_gmsh))
    if not (file.is_msh2 and any(tag > 0 for _, tag in gmsh.model.getPhysicalGroups(2))):
        return False
    gmsh.clear()
    gmsh.option.setNumber("Mesh.SwitchElementTags", 1)
    gmsh.merge(str(file.for_gmsh))
    return True


def _keep_vacuum() -> list[str]:
    """Check and join the volumes that a script has made."""
    if gmsh.logger.getLastError():  # the caller reports it, and not its consequences
        return []
    if not gmsh.model.getEntities(3):
        raise InputError("the script defines no volume. Close the wall, and add a Volume.")
    warnings = solids.join_solids()
    # As in the mesh that gmsh would save, physical volumes leave the others out.
    if gmsh.model.getPhysicalGroups(3):
        volumes = gmsh.model.getEntities(3)
        others = [each for each in volumes if not len(gmsh.model.getPhysicalGroupsForEntity(*each))]
        gmsh.model.removeEntities(others)
    for volume in gmsh.model.getEntities(3):
        faces = gmsh.model.getBoundary([volume], oriented=False)
        if all(gmsh.model.getType(*face) != "Discrete surface" for face in faces):
            solids.check_closed(faces)
    return warnings


def _open_cad(file: CavityFile, unit: LengthUnit) -> list[str]:
    # Small elements on an iris would otherwise fill the cells too.
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.option.setNumber("Geometry.OCCScaling", unit.scaling)
    gmsh.model.occ.importShapes(str(file.for_gmsh), highestDimOnly=False)
    gmsh.option.setNumber("Geometry.OCCScaling", 1)  # sewing would apply it again
    gmsh.model.occ.synchronize()
    if not gmsh.model.getEntities(3):
        solids.sew_faces()
    warnings = []
    if loose := solids.remove_loose_faces():
        warnings.append(f"Faces that belong to no solid are left out: {loose} of them.")
    for volume in gmsh.model.getEntities(3):
        solids.check_closed(gmsh.model.getBoundary([volume], oriented=False))
    return warnings + solids.join_solids()


def _is_merged_mesh() -> bool:
    """Whether a script has loaded finished cells, with no geometry behind them."""
    kinds = {gmsh.model.getType(*volume) for volume in gmsh.model.getEntities(3)}
    return kinds == {"Discrete volume"} and len(gmsh.model.mesh.getElementTypes(3)) > 0


def _mesh(job: Job, parent: Parent) -> None:
    metres = job.unit.model_m
    volume, extent = filling.measure()
    if not volume > 0:
        raise InputError("its solids have no volume. The file may be damaged.")
    size_m = parent.ask(volume * metres**3, extent * metres)
    try:
        filling.generate(job.settings, size_m / metres, volume)
    except filling.TooManyCells as error:
        advice = size_warnings(extent * metres, job.unit) or [
            "Choose a coarser resolution or larger sizes, or remove fine details."
        ]
        raise InputError(
            f"{error}. The cavity measures {describe_size(extent * metres, job.unit)}, and its "
            f"elements at most {size_m * 1e3:.4g} mm. {advice[0]}"
        ) from None
