"""What all the sensitivity analyses promise alike."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pcenumba as pce

LAWS = {"a": pce.Normal(), "fixed": 3.0, "<b>": pce.Uniform(low=0, high=4)}
INPUTS = pce.Inputs(LAWS)
DEPENDENT = pce.Inputs(LAWS, pce.GaussianCopula({("a", "<b>"): 0.5}))
KINDS = {
    "ancova": "total",
    "shapley": "effects",
    "cramer_von_mises": "first",
    "borgonovo": "first",
    "sobol": "total",
}
every_analysis = pytest.mark.parametrize("analysis", KINDS)


def model(x):
    return x[:, 0] * x[:, 2] + x[:, 2]


def run(analysis, function, inputs=INPUTS, seed=0, n=1024):
    return getattr(pce, analysis)(function, inputs, n=n, seed=seed)


@every_analysis
def test_outputs_are_judged_apart_in_any_unit_and_a_constant_one_is_undefined(analysis):
    def several(x):
        return np.c_[1e-12 * model(x), 0.1 + x[:, 2] / 9 - x[:, 2] / 9, 1e200 * (model(x) + 50)]

    alone = getattr(run(analysis, model), KINDS[analysis])
    with pytest.warns(pce.PceWarning, match=r"do not vary: y2\."):
        together = getattr(run(analysis, several), KINDS[analysis])
    assert alone[1] == 0
    assert_allclose(together.T, [alone, np.full(3, np.nan), alone], atol=1e-9)


@every_analysis
def test_a_model_may_overwrite_its_argument(analysis):
    def careless(x):
        y, x[:] = model(x), 0
        return y

    assert repr(run(analysis, careless)) == repr(run(analysis, model))


@every_analysis
def test_names_stay_text_in_a_notebook(analysis):
    assert "&lt;b&gt;" in run(analysis, model)._repr_html_()


@every_analysis
@pytest.mark.parametrize(
    ("function", "inputs", "n", "error", "message"),
    [
        (lambda x: np.where(x[:, 0] > 1, np.nan, 1), INPUTS, 256, ValueError, "NaN or infinite"),
        (lambda x: x[0] * x[2], INPUTS, 256, ValueError, r"pce\.pointwise"),
        (model, None, 256, TypeError, r"Pass a pce\.Inputs"),
        (model, INPUTS, 3, ValueError, "n must be at least"),
        (model, INPUTS, 10**12, ValueError, "the limit is"),
    ],
)
def test_unsound_calls_are_refused(analysis, function, inputs, n, error, message):
    with pytest.raises(error, match=message):
        run(analysis, function, inputs, n=n)


@pytest.mark.parametrize("analysis", ["ancova", "shapley", "cramer_von_mises", "borgonovo"])
def test_the_claimed_error_is_the_scatter_over_seeds(analysis):
    x = INPUTS.sample(20, seed=0)
    surrogate = pce.fit(INPUTS, x, model(x), "ols", degree=2)
    found = [run(analysis, surrogate, DEPENDENT, seed) for seed in range(25)]
    kind = KINDS[analysis]
    scatter = np.std([getattr(one, kind) for one in found], axis=0, ddof=1)
    claimed = np.mean([getattr(one, f"{kind}_error") for one in found], axis=0)
    assert_allclose(claimed, scatter, rtol=0.45)


def test_a_sample_of_a_field_that_would_not_fit_in_memory_is_refused():
    field = pce.Expansion(pce.Basis(INPUTS), [[1, 0]], np.ones((1, 5000)))
    with pytest.raises(ValueError, match="Lower n, or select outputs"):
        pce.ancova(field)


def test_an_interval_uses_students_quantile():
    found = run("shapley", model)
    ends = found.effects + np.outer([-2.1314, 2.1314], found.effects_error)  # t₁₅ at 97.5%
    assert_allclose(found.interval("effects", 0.95), ends, atol=1e-5)
    with pytest.raises(ValueError, match="Choose from 'effects'"):
        found.interval("first")


def test_any_callable_with_inputs_brings_its_own():
    def own(x):
        return model(x)

    own.inputs = DEPENDENT
    assert_array_equal(run("shapley", own, None).effects, run("shapley", model, DEPENDENT).effects)


def test_a_surrogate_under_a_wider_law_than_its_own_warns_and_then_is_refused():
    x = INPUTS.sample(40, seed=0)
    surrogate = pce.fit(INPUTS, x, np.sin(2 * x[:, 0]) + x[:, 2], "lar")
    wider = pce.Inputs(LAWS | {"a": pce.Normal(mean=0, std=3)})
    for error in 1e-7, np.nan:
        with pytest.warns(pce.PceWarning, match="extrapolates under this law"):
            run("sobol", replace(surrogate, error=error), wider)
    with pytest.raises(ValueError, match="extrapolates under this law"):
        run("sobol", surrogate, wider)


@pytest.mark.parametrize("analysis", [pce.borgonovo, pce.cramer_von_mises])
def test_unsound_data_are_refused(analysis):
    x = INPUTS.sample(40, seed=0)
    with pytest.raises(ValueError, match="32 rows or more"):
        analysis(x=x[:10], y=model(x[:10]))
    with pytest.raises(ValueError, match="40 rows of inputs need results"):
        analysis(x=x, y=model(x[1:]))
    with pytest.raises(TypeError, match="as x= and y="):
        analysis(x, model(x))


@pytest.mark.parametrize("analysis", ["ancova", "shapley", "cramer_von_mises", "borgonovo"])
def test_an_exact_fit_that_does_not_decorrelate_gives_the_indices_of_its_model(analysis):
    x = DEPENDENT.sample(40, seed=0)
    surrogate = pce.fit(pce.Basis(DEPENDENT, "own", decorrelate=False), x, model(x), "ols", 3)
    ours, exact = run(analysis, surrogate, None), run(analysis, model, DEPENDENT)
    for kind in exact.kinds:
        assert getattr(ours, kind) == pytest.approx(getattr(exact, kind), abs=0.002)
