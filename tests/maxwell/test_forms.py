import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from studies import COARSE, ROOT, pillbox

import tesla_uq
from tesla_uq.maxwell.coefficients import coefficient_derivatives
from tesla_uq.maxwell.forms import Forms
from tesla_uq.maxwell.search import mode_search

CURVED = [
    pillbox(100, 80),
    {"kind": "file", "path": ROOT / "meshes/quarter_pillbox.geo", "unit": "mm"},
]


def mesh_of(cavity):
    return tesla_uq.build_mesh(tesla_uq.make_study(cavity=cavity, mesh=COARSE, modes={"count": 2}))


def closed_forms(F, dF):
    """dA_t/dt and dC_t/dt as the paper gives them, at any F."""
    inverse, det = np.linalg.inv(F), np.linalg.det(F)
    A, C, trace = det * inverse @ inverse.T, F.T @ F / det, np.trace(dF @ inverse)
    return np.array(
        [
            trace * A - inverse @ dF @ A - (inverse @ dF @ A).T,
            -trace * C + (dF.T @ F + F.T @ dF) / det,
        ]
    )


@pytest.mark.parametrize("seed", range(5))
def test_ufl_derivatives_equal_the_papers_closed_forms(seed):
    V, W = np.random.default_rng(seed).normal(size=(2, 3, 3))
    tensors, h = coefficient_derivatives(), 1e-5
    assert (V.ravel() @ tensors.first).reshape(2, 3, 3) == pytest.approx(
        closed_forms(np.eye(3), V), abs=1e-13
    )
    second = np.einsum("i,j,kijc->kc", V.ravel(), W.ravel(), tensors.second).reshape(2, 3, 3)
    difference = (closed_forms(np.eye(3) + h * W, V) - closed_forms(np.eye(3) - h * W, V)) / (2 * h)
    assert second == pytest.approx(difference, abs=1e-6)


@pytest.mark.parametrize("cavity", CURVED, ids=["hexahedra", "tetrahedra"])
def test_cell_matrices_equal_dolfinx_assembly_of_curl_curl(cavity):
    mesh = mesh_of(cavity)
    forms = Forms(mesh, 2)
    pencil, space = forms.assemble(mesh), forms.space
    block = np.random.default_rng(0).normal(size=(space.unknowns.local, 1))
    E = dolfinx.fem.Function(
        dolfinx.fem.functionspace(mesh.domain, basix.ufl.wrap_element(space.element))
    )
    E.x.array[space.unknowns.kept] = block[:, 0]
    for field, product in ((ufl.curl(E), pencil.times_stiffness), (E, pencil.times_mass)):
        energy = dolfinx.fem.assemble_scalar(
            dolfinx.fem.form(ufl.inner(field, field) * ufl.dx(degree=4))
        )
        assert (block.T @ product(block)).item() == pytest.approx(energy, rel=1e-7)


@pytest.mark.parametrize("cavity", CURVED, ids=["hexahedra", "tetrahedra"])
def test_a_moved_mesh_and_the_coefficients_give_the_same_eigenvalues(cavity):
    mesh = mesh_of(cavity)
    forms, shift = Forms(mesh, 2), 0.004 * np.sin(25 * mesh.nodes[:, [1, 2, 0]] + 1)
    pencils = forms.assemble(mesh), forms.assemble(mesh, shift), forms.assemble(mesh.moved(shift))
    still, pulled_back, moved = (
        mode_search(mesh, forms.space, pencil).find(3).exact.values[:3] for pencil in pencils
    )
    assert pulled_back == pytest.approx(moved, rel=1e-12)
    assert np.abs(moved / still - 1).max() > 1e-3
