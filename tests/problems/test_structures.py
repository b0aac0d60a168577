"""The structural problems against reference values computed with independent programs."""

import pickle

import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose
from scipy import stats
from scipy.sparse.linalg import spsolve
from skfem.helpers import ddot, sym_grad, trace

import pcenumba as pce
from pcenumba import problems
from pcenumba.problems.storey_frame import SECTIONS


@pytest.fixture(scope="module")
def foundation():
    return problems.foundation()


def outputs(problem, n):
    return problem.model(problem.inputs.sample(n, method="sobol", seed=0))


def assert_moments(y, mean, std):
    assert_allclose(y.mean(axis=0), mean, rtol=0.005)
    assert_allclose(y.std(axis=0), std, rtol=0.02)


def test_truss():
    truss = problems.truss()
    assert truss.model([truss.inputs.mean]) == pytest.approx(0.07783612, rel=1e-7)
    assert_moments(outputs(truss, 4096), 0.079401, 0.011084)


@pytest.mark.parametrize(
    ("theory", "sway"), [("timoshenko", 0.020131), ("euler-bernoulli", 0.019194)]
)
def test_frame_at_the_tabulated_means(theory, sway):
    inertias, _, areas, _ = np.transpose(list(SECTIONS.values()))
    x = [133.454e3, 88.97e3, 71.175e3, 2.1738e10, 2.3796e10, *inertias, *areas]
    assert problems.frame(theory=theory).model([x]) == pytest.approx(sway, rel=1e-4)


def test_frame_moments_and_reliability():
    y = outputs(problems.frame(), 2**15)
    assert_moments(y, 0.02087, 0.00645)
    assert stats.norm.isf((y > 0.04).mean()) == pytest.approx(2.272, abs=0.03)


def test_foundation_with_a_uniform_modulus(foundation):
    model = foundation.model
    down = -model.structure.solve(modulus=50e6, poisson=0.3, forces=model.forces).displacements[
        :, 1
    ]
    assert down[model.mesh.node_at(0, 0)] == pytest.approx(0.07381, rel=1e-3)
    assert down @ model.weights == pytest.approx(0.06564, rel=1e-3)


def test_foundation_modes(foundation):
    modes = foundation.model.field.expansion
    expected = [503.9, 458.3, 391.3, 314.0, 236.9, 207.1, 188.3, 168.2, 160.8, 129.0]
    assert_allclose(modes.eigenvalues[:10], expected, rtol=1e-3)
    assert modes.mean_variance_error == pytest.approx(0.0073, abs=5e-5)
    assert 1 - modes.eigenvalues[:36].sum() / 3600 == pytest.approx(0.0093, abs=5e-5)


def test_foundation_moments_and_shares(foundation):
    x = foundation.inputs.sample(2048, method="sobol", seed=0)
    y = foundation.model(x)
    assert_moments(y, 0.0706, 0.0136)
    shares = np.linalg.lstsq(x, y - y.mean())[0] ** 2 / y.var()
    assert_allclose(shares[[0, 2, 4]], [0.54, 0.28, 0.08], atol=0.015)
    assert shares[[1, 3, 6, 7]].max() < 1e-3


def test_foundation_field_agrees_with_scikit_fem(foundation):
    model, xi = problems.foundation_field().model, foundation.inputs.sample(2, seed=1)[1]
    mesh = skfem.MeshQuad(model.mesh.nodes.T.copy(), model.mesh.elements.T.copy())
    element = skfem.ElementVector(skfem.ElementQuad1())
    basis = skfem.Basis(mesh, element)

    @skfem.BilinearForm
    def elasticity(u, v, w):
        a, b = sym_grad(u), sym_grad(v)
        return w.modulus / 1.3 * (ddot(a, b) + 0.3 / 0.4 * trace(a) * trace(b))

    loaded = mesh.facets_satisfying(lambda p: (p[1] == 0) & (abs(p[0]) < 10))
    load = skfem.LinearForm(lambda v, _: -0.2e6 * v[1]).assemble(
        skfem.FacetBasis(mesh, element, facets=loaded)
    )
    modulus = basis.with_element(skfem.ElementQuad0()).interpolate(model.field(xi))
    held = np.union1d(
        basis.get_dofs(lambda p: p[1] == -30).all(),
        basis.get_dofs(lambda p: abs(p[0]) == 60).all("u^1"),
    )
    u = skfem.solve(*skfem.condense(elasticity.assemble(basis, modulus=modulus), load, D=held))
    assert_allclose(model([xi])[0], -u[basis.nodal_dofs[1]], rtol=1e-9, atol=1e-14)
    assert foundation.model([xi]) == pytest.approx(load @ u / 4e6, rel=1e-9)


def test_beam():
    beam = problems.beam()
    model = beam.model
    uniform = model.structure.solve(modulus=210e9, forces=model.forces, **model.properties)
    assert -uniform.displacements[50, 1] == pytest.approx(2.7204e-3, rel=1e-4)
    x = beam.inputs.sample(2**14, method="sobol", seed=0)
    y = model(x)
    assert_moments(y, 2.8292e-3, 0.3618e-3)
    assert stats.skew(y) == pytest.approx(0.41, abs=0.03)
    assert stats.kurtosis(y, fisher=False) == pytest.approx(3.33, abs=0.12)
    assert sum(np.corrcoef(x[:, k], y)[0, 1] ** 2 for k in (0, 2)) > 0.97


def test_t_frame():
    frame = problems.t_frame()
    assert_allclose(frame.model(np.ones((1, 10)))[0], [0.4135e-3, 0.01662e-3, 8.278e-3], rtol=1e-3)
    means, stds = [0.2070e-3, 0.0091e-3, 4.088e-3], [0.0334e-3, 0.0018e-3, 0.795e-3]
    assert_moments(outputs(frame, 4096), means, stds)
    assert_moments(outputs(problems.t_frame(bins=200), 4096), means, stds)


def test_t_frame_takes_other_laws():
    frame = problems.t_frame(marginals={"S1": pce.Normal(mean=0.5, std=0.01), "l": 1.0})
    assert frame.inputs.mean[[3, 5]] == pytest.approx([1.0, 0.5])
    with pytest.raises(ValueError, match="Did you mean 'S1'"):
        problems.t_frame(marginals={"s1": 1.0})


@pytest.mark.parametrize("name", ["truss", "t_frame", "beam", "foundation", "foundation_field"])
def test_affine_form_is_the_model(name):
    problem = getattr(problems, name)()
    system, x = problem.model.affine(), problem.inputs.sample(2, seed=0)
    stiffness = sum(c * k for c, k in zip(system.coefficients(x)[1], system.matrices, strict=True))
    u = spsolve(stiffness.tocsc(), system.load_coefficients(x)[1] @ system.loads)
    copy = pickle.loads(pickle.dumps(problem.model))
    assert_allclose(system.observe @ u, copy(x)[1], rtol=1e-7, atol=1e-14)
    assert len(system.observe) == len(problem.outputs)


@pytest.mark.parametrize(
    ("name", "column", "cause"),
    [
        ("truss", 0, "modulus must be positive"),
        ("frame", 14, "area must be positive"),
        ("t_frame", 3, "length factor l must be positive"),
        ("vessel", 2, "cladding must be over 0.2 mm"),
    ],
)
def test_a_bad_row_fails_alone_and_run_reports_why(name, column, cause):
    problem = getattr(problems, name)()
    x = problem.inputs.sample(4, seed=0)
    good = problem.model(x)
    x[2, column] *= -1
    assert_allclose(problem.model(x)[[0, 1, 3]], good[[0, 1, 3]])
    runs = pce.run(problem.model, x)
    assert list(runs.errors) == [2]
    assert cause in runs.errors[2]


def test_failures_are_numbered_across_blocks():
    truss = problems.truss()
    x = np.tile(truss.inputs.mean, (5000, 1))
    x[4321, 0] = 0.0
    y, errors = truss.model.with_reasons(x)
    assert list(errors) == np.flatnonzero(np.isnan(y)).tolist() == [4321]
