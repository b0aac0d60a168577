"""FORM and SORM, against closed forms and OpenTURNS."""

import numpy as np
import openturns as ot
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pcenumba as pce

pytestmark = pytest.mark.filterwarnings("error::pcenumba.errors.PceWarning")


def margin(x):
    return x[:, 0] - x[:, -1]


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize("strength", [15.0, -5.0])
def test_resistance_less_load(strength, unit):
    resistance, load = pce.Normal(mean=strength * unit, std=3 * unit), 5 * unit
    inputs = pce.Inputs({"R": resistance, "L": 1.0, "S": pce.Normal(mean=load, std=4 * unit)})
    result = pce.failure_probability(margin, inputs, below=0, method="sorm")
    point, beta = result.design_point, (strength - 5) / 5
    assert result.beta == pytest.approx(beta, abs=1e-6) == point.beta
    assert_allclose(point.importance, [0.36, 0, 0.64], atol=1e-6)
    assert_allclose(point.x[[0, 2]], (strength - 1.8 * beta) * unit, rtol=1e-5)
    assert np.isnan(result.interval).all()
    assert "importance" in str(point)


def test_paraboloid_has_its_curvatures(normals):
    def model(x):
        return x[:, 0] - 0.5 * x[:, 1:] ** 2 @ [0.3, -0.1]

    result = pce.failure_probability(model, normals(3), above=[4, 3], method="sorm")
    for beta, point, probability in zip(
        [4, 3], result.design_point, result.probability, strict=True
    ):
        assert_allclose(point.curvatures, [-0.1, 0.3], atol=1e-6)
        breitung = stats.norm.sf(beta) / np.sqrt((1 + 0.3 * beta) * (1 - 0.1 * beta))
        assert probability == pytest.approx(breitung, rel=1e-5)


@pytest.mark.parametrize("as_expansion", [False, True])
def test_one_input_is_exact(as_expansion):
    inputs = pce.Inputs({"a": pce.Gumbel(mean=0, std=1)})
    model = pce.Expansion(pce.Basis(inputs), [[1]], [1.0]) if as_expansion else lambda x: x[:, 0]
    result = pce.failure_probability(model, inputs, above=6, method="sorm")
    assert result.probability == pytest.approx(inputs["a"].sf(6), rel=1e-6)


@pytest.mark.parametrize("names", ["ab", "ba"])
def test_importance_of_correlated_inputs_ignores_their_order(names):
    stds = {"a": 1.0, "b": 2.0}
    laws = {name: pce.Normal(mean=0, std=stds[name]) for name in names}
    inputs = pce.Inputs(laws, pce.GaussianCopula({("a", "b"): 0.5}))
    result = pce.failure_probability(lambda x: x.sum(axis=1), inputs, above=8, method="form")
    assert result.beta == pytest.approx(8 / np.sqrt(7))
    assert_allclose(result.design_point.importance, [stds[n] ** 2 / 5 for n in names], atol=1e-6)


def openturns_sorm(truss, threshold):
    laws = [
        (ot.GumbelMuSigma if name[0] == "P" else ot.LogNormalMuSigma)(1, law.std / law.mean)
        for name, law in truss.inputs.random.items()
    ]
    joint = ot.JointDistribution([law.getDistribution() for law in laws])
    # Inputs over their means, so that OpenTURNS' difference steps suit them all.
    model = ot.PythonFunction(
        10, 1, func_sample=lambda x: truss.model(np.array(x) * truss.inputs.mean)[:, None] * 100
    )
    deflection = ot.CompositeRandomVector(model, ot.RandomVector(joint))
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(joint.getMean())
    algorithm = ot.SORM(solver, ot.ThresholdEvent(deflection, ot.Greater(), threshold * 100))
    algorithm.run()
    return algorithm.getResult()


def test_truss_agrees_with_openturns(truss):
    ask = {"above": truss.thresholds}
    form = pce.failure_probability(truss.model, truss.inputs, method="form", **ask)
    sorm = pce.failure_probability(truss.model, truss.inputs, method="sorm", **ask)
    for k, threshold in enumerate(truss.thresholds):
        theirs, point = openturns_sorm(truss, threshold), sorm.design_point[k]
        assert form.beta[k] == pytest.approx(theirs.getHasoferReliabilityIndex(), abs=1e-4)
        breitung = theirs.getGeneralisedReliabilityIndexBreitung()
        assert sorm.beta[k] == pytest.approx(breitung, abs=1e-3)
        hohenbichler = theirs.getGeneralisedReliabilityIndexHohenbichler()
        assert stats.norm.isf(point.hohenbichler) == pytest.approx(hohenbichler, abs=1e-3)
        assert_allclose(point.importance, theirs.getImportanceFactors(), atol=1e-3)


def test_exact_gradients_give_the_same_point_from_fewer_evaluations(truss):
    x = truss.inputs.sample(100, seed=0)
    surrogate, ask = pce.fit(truss.inputs, x, truss.model(x), "lar"), {"above": 0.11}
    exact = pce.failure_probability(surrogate, method="sorm", **ask)
    differenced = pce.failure_probability(surrogate.__call__, truss.inputs, method="sorm", **ask)
    assert exact.beta == pytest.approx(differenced.beta, abs=1e-4)
    assert exact.n_samples < differenced.n_samples / 4
    assert exact.n_runs == 100


@pytest.mark.parametrize("method", ["form", "sorm"])
def test_several_regions_warn(method, four_branch):
    with pytest.warns(pce.PceWarning, match="more than one region"):
        result = pce.failure_probability(
            four_branch.model, four_branch.inputs, below=0, method=method
        )
    assert result.design_point.beta == pytest.approx(3, abs=1e-4)


def test_a_system_warns(normals):
    with pytest.warns(pce.PceWarning, match="one component"):
        pce.failure_probability(
            lambda x: x - [0, 9], normals(2), above=3, system="series", method="form"
        )


def test_limits_are_refused(normals):
    with pytest.raises(ValueError, match="no design point"):
        pce.failure_probability(lambda x: np.tanh(x[:, 0]), normals(2), above=2, method="form")
    inputs = pce.Inputs({"count": pce.Discrete(values=[1, 2])})
    with pytest.raises(ValueError, match="'count' is discrete"):
        pce.failure_probability(margin, inputs, above=2, method="form")
