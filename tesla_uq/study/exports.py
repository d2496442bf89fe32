"""Files for other programs: modes.csv for spreadsheets, fields.vtkhdf for ParaView and pyvista."""

import csv
import re
from pathlib import Path

import dolfinx
import h5py
import numpy as np
from mpi4py import MPI

from tesla_uq.geometry.gmsh_model import lagrange
from tesla_uq.rf.figures import FIGURES
from tesla_uq.runtime.ranks import on_root
from tesla_uq.runtime.slabs import write_slabs
from tesla_uq.study import point_data
from tesla_uq.study.analysis import Analysis
from tesla_uq.study.summary import Summary

TABLE, FIELDS = "modes.csv", "fields.vtkhdf"
_VTK_LAGRANGE = {"tetrahedron": 71, "hexahedron": 72}
_COLUMNS = (
    "index", "name", "accelerating", "frequency_hz", "mean_hz", "std_hz", "first_order_std_hz",
    "field_std_l2", "residual", "discretisation_error_hz", "mesh_noise_hz",
)  # fmt: skip


def write_table(summary: Summary, folder: Path) -> None:
    # Names are users' text. Behind a prefix, and with no separator to start a new cell, a
    # spreadsheet cannot take them for a formula.
    names = [re.sub(r'[,;"=\x00-\x1f]', "_", variable.name) for variable in summary.variables]
    figures = [name for name in FIGURES if any(name in mode.figures for mode in summary.modes)]
    parts = {"value": "", "mean": "_mean", "std": "_std"}
    with (folder / TABLE).open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(
            [
                *_COLUMNS,
                *(name + suffix for name in figures for suffix in parts.values()),
                *(f"sensitivity_hz {name}" for name in names),
            ]
        )
        for mode in summary.modes:
            table.writerow(
                [
                    *(getattr(mode, column) for column in _COLUMNS),
                    *(
                        getattr(mode.figures.get(name), part, None)
                        for name in figures
                        for part in parts
                    ),
                    *mode.sensitivity_hz,
                ]
            )


def write_fields(analysis: Analysis, folder: Path, comm: MPI.Comm) -> None:
    """Curved cells that share no points, since E's normal part jumps between them."""
    fields, path = analysis.fields, folder / FIELDS
    element = lagrange(fields.cell_type, max(fields.degree, 2))
    order = dolfinx.io.utils.cell_perm_vtk(dolfinx.mesh.CellType[fields.cell_type], element.dim)
    probe = fields.at(element.points[np.argsort(order)])
    counts = comm.allgather(len(fields.nodes))
    first, cells = sum(counts[: comm.rank]), sum(counts)

    def begin() -> None:
        with h5py.File(path, "w", locking=False) as file:
            root = file.create_group("VTKHDF")
            root.attrs["Version"], root.attrs["Type"] = (1, 0), np.bytes_("UnstructuredGrid")
            root["NumberOfPoints"] = root["NumberOfConnectivityIds"] = [cells * element.dim]
            root["NumberOfCells"] = [cells]
            root["Offsets"] = np.arange(cells + 1) * element.dim
            root["Types"] = np.full(cells, _VTK_LAGRANGE[fields.cell_type], np.uint8)

    on_root(comm, begin)
    data = {
        name: values.astype(np.float32)
        for name, values in point_data.displacements(analysis, probe).items()
    }
    for mode in range(len(fields.modes)):
        for name, values in point_data.on_mean_geometry(analysis, probe, mode).items():
            data[f"{name}_{mode + 1}"] = values.astype(np.float32)
    slabs = {f"VTKHDF/PointData/{name}": (values, 0) for name, values in data.items()}
    slabs["VTKHDF/Points"] = (probe.frames.positions.reshape(-1, 3), 0)
    slabs["VTKHDF/Connectivity"] = (
        first * element.dim + np.arange(len(fields.nodes) * element.dim),
        0,
    )
    write_slabs(path, slabs, comm)
