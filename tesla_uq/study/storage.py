"""The files of a result folder: results.json and expansion.h5 hold all of a result."""

import hashlib
from dataclasses import fields as dataclass_fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from mpi4py import MPI
from pydantic import ValidationError
from pydantic_core import from_json

from tesla_uq.inputs.errors import InputError
from tesla_uq.maxwell.fields import CellFields
from tesla_uq.rf.figures import FigureModel
from tesla_uq.runtime.ranks import on_root
from tesla_uq.runtime.slabs import write_slabs
from tesla_uq.stochastic.expansion import ClusterExpansion
from tesla_uq.stochastic.variables import Variable
from tesla_uq.study.analysis import Analysis
from tesla_uq.study.folder import RESULTS, recover
from tesla_uq.study.summary import FORMAT, Summary
from tesla_uq.study.surrogate import Surrogate

EXPANSION = "expansion.h5"
# The axis along which each array of CellFields lists the cells.
_CELL_AXES = {"nodes": 0, "mean_displacement": 0, "displacements": 1, "modes": 1, "derivatives": 2}


def write_summary(summary: Summary, folder: Path) -> None:
    text = summary.model_dump_json(indent=1, exclude_none=True)
    (folder / RESULTS).write_text(text + "\n", encoding="utf-8")


def write_expansion(analysis: Analysis, folder: Path, comm: MPI.Comm) -> None:
    fields = analysis.fields

    def write_shared() -> None:
        with h5py.File(folder / EXPANSION, "w", locking=False) as file:
            file.attrs.update(format=FORMAT, run=_signature(analysis.summary))
            file.attrs.update(cell_type=fields.cell_type, order=fields.order, degree=fields.degree)
            file["basis"], file["axis_positions"] = fields.basis, analysis.axis_positions
            for k, cluster in enumerate(analysis.surrogate.clusters):
                for name in ("eigenvalues", "first", "second"):
                    file[f"clusters/{k}/{name}"] = getattr(cluster, name)
            for k, model in enumerate(analysis.surrogate.models):
                file[f"mixing_covariances/{k}"] = analysis.mixing_covariances[k]
                for field in dataclass_fields(model):
                    if (value := getattr(model, field.name)) is not None:
                        file[f"figures/{k}/{field.name}"] = value

    on_root(comm, write_shared)
    slabs = {f"cells/{name}": (getattr(fields, name), axis) for name, axis in _CELL_AXES.items()}
    write_slabs(folder / EXPANSION, slabs, comm)


def read_folder(folder: Path) -> Analysis:
    """The fields stay in the file, and are read as they are used."""
    recover(folder)
    summary = _read_summary(folder / RESULTS)
    path = folder / EXPANSION
    try:
        file = _open(path)
        if file.attrs["run"] != _signature(summary):
            raise InputError(f"{path}: this file belongs to another run than {RESULTS}")
        clusters = tuple(
            ClusterExpansion(range(c.modes[0] - 1, c.modes[-1]), **_contents(file[f"clusters/{k}"]))
            for k, c in enumerate(summary.clusters)
        )
        each = range(len(summary.modes))
        models = tuple(FigureModel(**_contents(file[f"figures/{k}"])) for k in each)
        fields = CellFields(
            file.attrs["cell_type"],
            int(file.attrs["order"]),
            int(file.attrs["degree"]),
            file["basis"][()],
            **{name: file[f"cells/{name}"] for name in _CELL_AXES},
        )
        mixing = tuple(file[f"mixing_covariances/{k}"][()] for k in each)
        positions = file["axis_positions"][()]
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(f"{path}: missing or damaged ({str(error).splitlines()[0]})") from None
    variables = tuple(Variable(v.name, v.distribution) for v in summary.variables)
    return Analysis(summary, Surrogate(variables, clusters, models), positions, mixing, fields)


def _open(path: Path) -> h5py.File:
    """HDF5 lets a process open a file twice only with the same locking, so try h5py's default."""
    try:
        return h5py.File(path, "r")
    except OSError:  # the file system has no locks, or the file is open without them
        return h5py.File(path, "r", locking=False)


def _read_summary(path: Path) -> Summary:
    try:
        content = from_json(path.read_text(encoding="utf-8-sig"))
        if (
            isinstance(content, dict)
            and isinstance(found := content.get("format"), int)
            and found > FORMAT
        ):
            raise InputError(f"{path}: format {found} is from a later release; upgrade tesla-uq")
        return Summary.model_validate(content)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; this is no folder of results") from None
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{path}, {'.'.join(map(str, first['loc']))}: damaged: {first['msg']}"
        ) from None
    except ValueError as error:
        raise InputError(f"{path}: damaged: {error}") from None


def _contents(group: h5py.Group) -> dict[str, Any]:
    return {name: dataset[()] for name, dataset in group.items()}


def _signature(summary: Summary) -> str:
    numbers = np.array(
        [(mode.frequency_hz, mode.mean_hz, mode.std_hz) for mode in summary.modes], "<f8"
    )
    return hashlib.sha256(numbers.tobytes()).hexdigest()
