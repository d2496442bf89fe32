"""A random normal displacement of the electric walls, with a Gaussian correlation."""

from dataclasses import dataclass, replace

import numpy as np

from tesla_uq.deformation.extension import extend_around_axis, extend_harmonically
from tesla_uq.deformation.model import Deformation, linear
from tesla_uq.geometry.cells.field_set import FieldSet
from tesla_uq.geometry.cells.harmonics import up_to
from tesla_uq.geometry.cells.reference import dimension, facet_normal, lagrange
from tesla_uq.geometry.mesh.distributed import CavityMesh, by_facet_number
from tesla_uq.geometry.mesh.plane import PlaneMesh
from tesla_uq.inputs.errors import InputError
from tesla_uq.runtime.ranks import on_root
from tesla_uq.stochastic.karhunen_loeve import from_kernel, from_kernel_on_rings
from tesla_uq.stochastic.variables import Distribution, Variable

_CREASE = 0.03  # tan² of half the angle, 20°, from which two faces count as different walls


@dataclass(frozen=True)
class _WallNodes:
    """The nodes of one kind of wall, from all ranks, by ascending number."""

    numbers: np.ndarray
    points: np.ndarray
    areas: np.ndarray
    normals: np.ndarray  # the mean of n over the facets that meet there
    projectors: np.ndarray  # the mean of n nᵀ
    spacing: float  # the greatest between nodes

    def at(self, values: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Values by wall node, looked up for other node numbers; zero off this wall."""
        found = np.zeros((len(numbers), *values.shape[1:]))
        on_wall = np.isin(numbers, self.numbers)
        found[on_wall] = values[np.searchsorted(self.numbers, numbers[on_wall])]
        return found


def wall_error(
    mesh: CavityMesh,
    std: float,
    correlation_length: float,
    distribution: Distribution,
    retained: float,
    max_variables: int,
) -> Deformation:
    electric, magnetic = _wall_nodes(mesh, mesh.electric), _wall_nodes(mesh, mesh.magnetic)
    if not len(electric.numbers):
        raise InputError("the cavity has no electric wall to displace")
    limits = (correlation_length, retained, max_variables)
    expand = from_kernel_on_rings if isinstance(mesh, PlaneMesh) else from_kernel
    expansion = on_root(mesh.comm, lambda: expand(electric.points, electric.areas, *limits))
    variables = [
        Variable(f"wall[mode{k + 1}]", distribution) for k in range(len(expansion.factors))
    ]
    heights = expansion.factors * std / np.sqrt(Variable("", distribution).variance)

    # At an edge, move so that each electric face rises by the height and each magnetic one stays.
    constraints = electric.projectors + magnetic.at(magnetic.projectors, electric.numbers)
    directions = np.linalg.pinv(constraints, _CREASE, hermitian=True) @ electric.normals[..., None]
    numbers = mesh.domain.geometry.input_global_indices
    on_wall = electric.at(heights.T, numbers).T[..., None] * electric.at(
        directions[..., 0], numbers
    )
    if isinstance(mesh, PlaneMesh) and expansion.orders is not None:
        fields = _into_plane(mesh, on_wall, expansion.orders)
    else:
        fields = _into_solid(mesh, on_wall, magnetic)

    note = (
        f"Wall error: {len(variables)} variables retain {expansion.retained:.1%} of the variance."
    )
    warnings = []
    if expansion.retained < retained - 1e-9:
        warnings.append(f"{note} The deviations come out too small: raise max_variables.")
    spacing = electric.spacing
    if correlation_length < spacing:
        warnings.append(
            f"The wall's nodes are up to {spacing * 1e3:.3g} mm apart, more than the correlation "
            "length, so the mesh cannot show this roughness: lower mesh.size_mm."
        )
    return replace(linear(variables, fields), notes=(note,), warnings=tuple(warnings))


def _into_solid(mesh: CavityMesh, on_wall: np.ndarray, magnetic: _WallNodes) -> FieldSet:
    fields = extend_harmonically(mesh, mesh.electric, on_wall)
    if len(magnetic.numbers):
        numbers = mesh.domain.geometry.input_global_indices
        across = np.linalg.pinv(magnetic.projectors, _CREASE, hermitian=True) @ magnetic.projectors
        fields -= np.einsum("nij,vnj->vni", magnetic.at(across, numbers), fields)
        fields = extend_harmonically(mesh, np.vstack([mesh.electric, mesh.magnetic]), fields)
    return FieldSet.whole(fields)


def _into_plane(mesh: PlaneMesh, on_wall: np.ndarray, orders: np.ndarray) -> FieldSet:
    """Terms of an order above 0 come in pairs, one for each polarisation."""
    pieces = []
    for order in np.unique(orders).tolist():
        members = np.flatnonzero(orders == order)
        fields = extend_around_axis(mesh, mesh.electric, on_wall[members], order)
        harmonics = up_to(order)[-2:]
        pieces += [
            (h, members[k :: len(harmonics)], fields[k :: len(harmonics)])
            for k, h in enumerate(harmonics)
        ]
    return FieldSet.collect(len(orders), pieces)


def _wall_nodes(mesh: CavityMesh, facets: np.ndarray) -> _WallNodes:
    element = lagrange(mesh.cell_type, mesh.order)
    reference_area = 0.5 if mesh.cell_type == "tetrahedron" else 1.0
    rows = [np.empty((0, 9))]
    for facet, cells in by_facet_number(facets):
        local = element.entity_closure_dofs[-2][facet]
        frames = mesh.frames(element.points[local], cells)
        normals = (frames.covariant @ facet_normal(mesh.cell_type, facet)).reshape(-1, 3)
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        nodes = mesh.cells[cells][:, local].ravel()
        numbers = mesh.domain.geometry.input_global_indices[nodes, None]
        # Each node's share of the wall: as an area, and as a part of the mesh's own boundary.
        measures = np.column_stack([frames.volumes.ravel(), np.abs(frames.determinant).ravel()])
        shares = measures * lengths * reference_area / len(local)
        rows.append(np.hstack([numbers, mesh.nodes[nodes], shares, normals / lengths]))
    table = np.vstack(mesh.comm.allgather(np.vstack(rows)))
    numbers, first, node, counts = np.unique(table[:, 0], True, True, True)

    def summed(values: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(numbers), *values.shape[1:]))
        np.add.at(sums, node, values)
        return sums

    shares = table[:, 6:] / counts[node, None]
    return _WallNodes(
        numbers.astype(np.int64),
        table[first, 1:4].round(12),  # ranks may differ in the last bit, which would move pivots
        summed(table[:, 4]),
        summed(shares),
        summed(shares[:, :, None] * table[:, None, 6:]),
        summed(table[:, 5]).max(initial=0) ** (1 / (dimension(mesh.cell_type) - 1)),
    )
