"""Grids, and projection on them."""

import chaospy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

import pcenumba as pce

UNIFORM, NORMAL = pce.Uniform(low=-1, high=1), pce.Normal(mean=0, std=1)
LAWS = [
    pce.Uniform(low=2, high=5),
    pce.Normal(mean=1, std=0.3),
    pce.Beta(alpha=2, beta=4),
    pce.Lognormal(mean=2, std=0.4),
    pce.Histogram(edges=[0, 1, 2, 4], weights=[3, 1, 2]),
    pce.Discrete(values=[0, 1, 3]),
]
MIXED = pce.Inputs({"a": LAWS[0], "fixed": 7.0, "b": LAWS[1], "c": LAWS[2]})


def alike(law, count):
    return pce.Inputs({f"x{k}": law for k in range(count)})


def smooth(x):
    return np.exp(0.2 * x[:, 0] * x[:, 2]) + x[:, 1] * np.sin(x[:, 3])


def true_error(surrogate, model):
    x = surrogate.inputs.sample(4096, seed=1)
    return np.mean((surrogate(x) - model(x)) ** 2) / model(x).var()


@pytest.mark.parametrize(
    ("rule", "counts"), [("gauss", [21, 221, 1581, 8761]), ("nested", [21, 201, 1201, 5301])]
)
def test_node_counts_are_those_of_janouchovas_table_3(rule, counts):
    inputs = alike(NORMAL, 10)
    assert [len(pce.sparse_grid(inputs, level, rule)) for level in range(1, 5)] == counts
    assert [pce.grid_size(inputs, level, rule) for level in range(1, 5)] == counts


@pytest.mark.parametrize(
    ("law", "same", "rule", "name"),
    [
        (NORMAL, chaospy.Normal(0, 1), "gauss", "gaussian"),
        (UNIFORM, chaospy.Uniform(-1, 1), "clenshaw-curtis", "clenshaw_curtis"),
    ],
)
def test_nodes_and_weights_agree_with_chaospy(law, same, rule, name):
    grid = pce.sparse_grid(alike(law, 3), 4, rule)
    x, weights = chaospy.generate_quadrature(
        4, chaospy.Iid(same, 3), rule=name, sparse=True, growth=rule != "gauss"
    )
    gaps, nearest = KDTree(grid.x).query(x.T)  # chaospy lists some nodes twice
    assert gaps.max() < 1e-12
    assert_allclose(np.bincount(nearest, weights, len(grid)), grid.weights, atol=1e-12)


@given(
    st.lists(
        st.tuples(
            st.sampled_from(LAWS),
            st.sampled_from(["gauss", "nested"]),
            st.sampled_from([1, 1.5, 3]),
        ),
        min_size=1,
        max_size=4,
    ),
    st.integers(0, 4),
    st.booleans(),
)
@pytest.mark.filterwarnings("ignore:By its estimated error")
def test_any_polynomial_in_a_grids_space_is_recovered(axes, level, tensor):
    laws, rules, weights = ({f"x{k}": axis[i] for k, axis in enumerate(axes)} for i in range(3))
    inputs, options = pce.Inputs(laws), {} if tensor else {"weights": weights}
    level = min(level, 2) if tensor else level
    grid = (pce.tensor_grid if tensor else pce.sparse_grid)(inputs, level, rules, **options)
    assert len(grid) == len(np.unique(grid.x.round(10), axis=0))
    assert len(grid) == pce.grid_size(inputs, level, rules, tensor=tensor, **options)

    coefficients = np.random.default_rng(0).uniform(-1, 1, (len(grid.indices), 2))
    y = pce.Expansion(grid.basis, grid.indices, coefficients)(grid.x)
    assert_allclose(pce.project(grid, y).coefficients, coefficients, rtol=0, atol=1e-12)
    assert_allclose(grid.weights @ y, coefficients[0], rtol=0, atol=1e-12)


@pytest.mark.parametrize("rule", ["gauss", "nested", "clenshaw-curtis", "leja"])
def test_a_level_resolves_its_total_degree(rule):
    terms = {tuple(row) for row in pce.sparse_grid(alike(UNIFORM, 4), 5, rule).indices}
    assert terms >= {tuple(row) for row in pce.index_set(4, 5)}


def test_weights_give_an_input_fewer_levels():
    grid = pce.sparse_grid(MIXED, 6, weights={"b": 2, "c": 7})
    assert grid.indices.max(axis=0).tolist() == [6, 3, 0]
    assert len(pce.tensor_grid(MIXED, {"a": 3, "b": 1, "c": 0})) == 4 * 2 * 1


@pytest.mark.parametrize("grid", [pce.sparse_grid(MIXED, 4, "nested"), pce.tensor_grid(MIXED, 3)])
def test_nested_and_tensor_grids_interpolate(grid):
    assert_allclose(pce.project(grid, smooth(grid.x))(grid.x), smooth(grid.x), rtol=1e-11)


def test_raising_a_nested_level_reuses_the_stored_runs(tmp_path):
    coarse, fine = (pce.sparse_grid(MIXED, level, "nested") for level in (3, 4))
    assert_array_equal(fine.x[: len(coarse)], coarse.x)
    pce.run(smooth, coarse.x, store=tmp_path / "runs.db")
    assert pce.run(smooth, fine.x, store=tmp_path / "runs.db").n_reused == len(coarse)


@pytest.mark.parametrize(("rule", "level"), [("gauss", 20), ("nested", 12), ("clenshaw-curtis", 7)])
def test_projection_converges_to_ishigamis_closed_form(rule, level):
    problem = pce.problems.ishigami()
    grid = pce.sparse_grid(problem.inputs, level, rule)
    variance = 7**2 / 8 + 0.1 * np.pi**4 / 5 + 0.1**2 * np.pi**8 / 18 + 1 / 2
    assert pce.project(grid, problem.model(grid.x)).variance == pytest.approx(variance, rel=1e-9)


def peak(x):
    return 1 / (1 + 2 * np.sum((x - 0.2) ** 2, axis=1))


def kink(x):
    return np.abs(x @ [1, 0.5, 0.2] - 0.3)


@pytest.mark.filterwarnings("ignore:By its estimated error")
@pytest.mark.parametrize("rule", ["gauss", "nested", "clenshaw-curtis", "leja"])
@pytest.mark.parametrize("model", [peak, kink, lambda x: np.exp(x @ [0.8, 0.4, 0.2])])
@pytest.mark.parametrize("level", [3, 4, 5])
def test_the_error_estimate_is_never_far_too_low(rule, model, level):
    grid = pce.sparse_grid(alike(UNIFORM, 3), level, rule)
    surrogate = pce.project(grid, model(grid.x))
    error = true_error(surrogate, model)
    assert error / 5 < surrogate.error < 100 * error**0.75


def test_correlated_inputs():
    copula = pce.GaussianCopula([[1, 0.6], [0.6, 1]])
    grid = pce.sparse_grid(pce.Inputs({"a": NORMAL, "b": NORMAL}, copula), 4)
    product = pce.project(grid, grid.x.prod(axis=1))
    assert (product.mean, product.variance) == pytest.approx((0.6, 1 + 0.6**2))  # Isserlis


@pytest.mark.parametrize(("mean", "std"), [(10, 0.1), (2e11, 2e10)])
@pytest.mark.parametrize("rule", ["gauss", "nested"])
def test_an_offset_input_keeps_its_std(mean, std, rule):
    grid = pce.sparse_grid(pce.Inputs({"x": pce.Normal(mean=mean, std=std)}), 6, rule)
    assert pce.project(grid, grid.x[:, 0]).std == pytest.approx(std, rel=1e-10)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize("rule", ["gauss", "nested", "leja"])
def test_scale_and_order_do_not_matter(scale, rule):
    grid = pce.sparse_grid(MIXED, 4, rule)
    plain = pce.project(grid, smooth(grid.x))
    laws = {**MIXED, "a": pce.Uniform(low=2 * scale, high=5 * scale)}
    grid = pce.sparse_grid(pce.Inputs(dict(reversed(laws.items()))), 4, rule)
    other = pce.project(grid, scale * smooth(grid.x[:, ::-1] / [scale, 1, 1, 1]))
    assert other.error == pytest.approx(plain.error, rel=1e-6)
    assert_allclose(pce.sobol(other).total[::-1], pce.sobol(plain).total, atol=1e-12)


def test_constant_components_stay_constant_and_leave_the_others_alone():
    grid = pce.sparse_grid(MIXED, 4)
    y = smooth(grid.x)
    field = pce.project(grid, np.column_stack([y, 0 * y, (y + 0.1) / y * y / (y + 0.1)]))
    assert field.std[1:].tolist() == field.error[1:].tolist() == [0, 0]
    assert_allclose(field.coefficients[:, 0], pce.project(grid, y).coefficients, atol=1e-14)


def test_a_spike_at_the_centre_gives_no_negative_variance():
    grid = pce.sparse_grid(alike(UNIFORM, 4), 1)
    with pytest.warns(pce.PceWarning, match="no term that this grid resolves"):
        surrogate = pce.project(grid, ~grid.x.any(axis=1))
    assert 0 <= surrogate.variance < 1e-25
    assert surrogate.error >= 1


def test_a_jump_gets_a_warning():
    grid = pce.sparse_grid(alike(UNIFORM, 3), 4)
    with pytest.warns(pce.PceWarning, match="next to nothing"):
        pce.project(grid, grid.x[:, 0] + grid.x[:, 1] > 0.1)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_projection_refuses_failed_runs_and_names_them(bad):
    grid = pce.sparse_grid(MIXED, 2)
    y = smooth(grid.x)
    y[[3, 11]] = bad
    with pytest.raises(ValueError, match="in rows 3, 11"):
        pce.project(grid, y)
    with pytest.raises(ValueError, match=rf"shape \({len(grid)},\)"):
        pce.project(grid, y[1:])


@pytest.mark.parametrize("rule", ["gauss", "nested"])
def test_a_huge_grid_is_counted_and_refused(rule):
    inputs = alike(NORMAL, 100)
    size = pce.grid_size(inputs, 10, rule)
    assert size > 2**10 * 17_310_309_456_440  # two nodes for each of any 10 of the 100 inputs
    with pytest.raises(ValueError, match=f"{size:,} nodes.*Lower the level"):
        pce.sparse_grid(inputs, 10, rule)
    with pytest.raises(ValueError, match=f"{3**100:,} nodes"):
        pce.tensor_grid(inputs, 2, rule)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": {"fixed": 2}}, "Unknown random input 'fixed'"),
        ({"weights": [1, 2]}, "each of the 3 random inputs"),
        ({"weights": [1, 0, 1]}, "positive finite"),
        ({"weights": [1, 0.01, 1], "rule": "nested"}, "input 'b' ends at level 25"),
        ({"rule": "clenshaw-curtis"}, "Input 'b': Clenshaw-Curtis needs"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        pce.sparse_grid(MIXED, 2, **options)


def test_a_grid_prints_its_rules():
    text = repr(pce.sparse_grid(MIXED, 2, "nested"))
    assert all(name in text for name in ("Kronrod-Patterson", "Genz-Keister", "Leja"))


@pytest.mark.parametrize("rule", ["nested", "leja"])
def test_a_discrete_input_that_has_run_out_of_nodes_does_not_inflate_the_error(rule):
    def model(x):
        return x[:, 2] / (x[:, 0] + x[:, 1])

    laws = {"a": pce.Uniform(low=1, high=2), "b": pce.Weibull(mean=2, std=0.4)}
    grid = pce.sparse_grid(pce.Inputs(laws | {"k": pce.Discrete(values=[1, 2, 3])}), 4, rule)
    surrogate = pce.project(grid, model(grid.x))
    assert true_error(surrogate, model) / 3 < surrogate.error < 1e-3


def test_dependence_on_a_discrete_input_gives_the_right_mean_or_a_refusal():
    laws = {"z": pce.Normal(), "sign": pce.Discrete(values=[-1, 1])}
    inputs = pce.Inputs(laws, pce.GaussianCopula({("z", "sign"): 0.8}))
    grid = pce.sparse_grid(inputs, 4)
    y = grid.x.prod(axis=1)
    # E[Z₁ sign Z₂] = ρ √(2 / π), where weights that ignore the dependence would give 0.
    assert pce.project(grid, y).mean == pytest.approx(0.8 * np.sqrt(2 / np.pi), abs=1e-3)
    with pytest.raises(ValueError, match="No weights give the mean"):
        grid.weights @ y
    x = inputs.sample(64, seed=0)
    with pytest.raises(ValueError, match="no orthonormal terms"):
        pce.project_sample(inputs, x, x.prod(axis=1), 2)
