"""Exported code is compiled with warnings as errors, loaded back, and compared with Python."""

import subprocess

import numpy as np
import pytest
import scipy.stats

import cextern
import pcenumba as pce
from pcenumba.expansion.expansion import Expansion
from pcenumba.expansion.export.tables import TOLERANCE
from pcenumba.polynomials.basis import Basis
from pcenumba.probability.copula import Copula
from pcenumba.probability.tabular import Discrete, Histogram, Tabulated

STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
STANDARD = {".c": "-std=c99", ".f90": "-std=f2008"}
CLOSED_FORMS = {
    "normal": pce.Normal(mean=-3.0, std=0.5),
    "fixed": 4.0,
    "lognormal": pce.Lognormal(mean=2.1e11, std=2.1e10),
    "uniform": pce.Uniform(low=-0.2, high=-0.1),
    "gumbel": pce.Gumbel(mean=5e4, std=7.5e3),
    "weibull": pce.Weibull(shape=1.7, scale=3e-9),
    "cut normal": pce.Normal(mean=3.0, std=2.0).truncated(low=0.0),
    "tail": pce.Normal().truncated(low=1.0, high=4.0),
    "cut lognormal": pce.Lognormal(mean=1.0, std=0.3).truncated(high=1.5),
    "histogram": Histogram(edges=[0, 1, 3, 4], weights=[2, 1, 3]),
    "quantiles": Tabulated(scores=[-6, 0, 1, 6], values=[1, 2, 4, 9]),
}


@pytest.fixture(params=[".c", ".f90"])
def reload(request, tmp_path):
    def exported(surrogate):
        source = pce.export(surrogate, tmp_path / f"surrogate{request.param}")
        library = cextern.build(source, flags=[STANDARD[request.param], *STRICT], cache=tmp_path)
        return cextern.Library(library, surrogate.n_outputs)

    return exported


def random_expansion(basis, n_terms=60, shape=(2,)):
    generator = np.random.default_rng(0)
    degrees = generator.integers(1, 4, (n_terms, basis.dimension))
    indices = degrees * (generator.random(degrees.shape) < 2 / basis.dimension)
    indices = np.minimum(
        np.vstack([indices, np.eye(basis.dimension, dtype=int)]), basis.max_degrees
    )
    return Expansion(basis, indices, generator.normal(size=(len(indices), *shape)))


def assert_matches(model, surrogate, x):
    assert np.all(np.abs(model(x) - surrogate(x)).max(axis=0) <= 1e-12 * surrogate.std)


@pytest.mark.parametrize("variables", ["auto", "hermite", "legendre"])
def test_closed_form_laws_match_python(reload, variables):
    surrogate = random_expansion(Basis(pce.Inputs(CLOSED_FORMS), variables))
    assert_matches(reload(surrogate), surrogate, surrogate.inputs.sample(500, "lhs", seed=1))


def test_any_law_in_its_own_polynomials_needs_no_table(reload):
    laws = {
        "gamma": pce.Gamma(shape=2.0, scale=3.0),
        "beta": pce.Beta(alpha=0.5, beta=2.0),
        "triangle": scipy.stats.triang(0.3),
        "steps": Discrete(values=[1, 2, 5]),
    }
    surrogate = random_expansion(Basis(pce.Inputs(laws)), shape=())
    assert_matches(reload(surrogate), surrogate, surrogate.inputs.sample(256, seed=1))


def test_gaussian_copula(reload):
    names = ["gumbel", "normal", "uniform", "lognormal"]
    copula = pce.GaussianCopula(0.4 + 0.6 * np.eye(4), names=names)
    surrogate = random_expansion(Basis(pce.Inputs(CLOSED_FORMS, copula)))
    assert_matches(reload(surrogate), surrogate, surrogate.inputs.sample(256, seed=1))


def test_a_basis_that_does_not_decorrelate_needs_no_copula(reload):
    vine = pce.VineCopula([pce.PairCopula("gumbel", "lognormal", family="clayton", tau=0.5)])
    surrogate = random_expansion(Basis(pce.Inputs(CLOSED_FORMS, vine), decorrelate=False))
    assert_matches(reload(surrogate), surrogate, surrogate.inputs.sample(256, seed=1))


def test_fit_to_data_of_unknown_laws(reload):
    x = np.random.default_rng(0).gamma(3.0, size=(80, 2))
    surrogate = pce.fit(None, x, x[:, 0] * x[:, 1] + x[:, 0] ** 2, method="ols", degree=2)
    assert_matches(reload(surrogate), surrogate, x)


def test_bounds_and_far_tails(reload):
    laws = {name: CLOSED_FORMS[name] for name in ["uniform", "tail", "histogram", "gumbel"]}
    basis = Basis(pce.Inputs(laws), "hermite")
    surrogate = Expansion(basis, np.eye(4, dtype=int), np.eye(4))
    far = laws["gumbel"].from_normal([-30.0, 30.0])
    x = np.array([[-0.2, 1.0, 0.0, far[0]], [-0.1, 4.0, 4.0, far[1]]])
    assert_matches(reload(surrogate), surrogate, x)


def test_tabulated_scores_have_the_stated_accuracy(reload, tmp_path):
    """Each output is one input's normal score, which SciPy gives independently."""
    laws = [
        scipy.stats.gamma(0.7),
        scipy.stats.t(4),
        scipy.stats.triang(0.3),
        scipy.stats.beta(2, 5),
    ]
    basis = Basis(pce.Inputs({f"x{k}": law for k, law in enumerate(laws)}), "hermite")
    model = reload(Expansion(basis, np.eye(4, dtype=int), np.eye(4)))
    u = np.linspace(-4.5, 4.5, 20001)
    x = np.column_stack([law.ppf(scipy.stats.norm.cdf(u)) for law in laws])
    assert np.abs(model(x) - u[:, None]).max() < TOLERANCE
    assert next(tmp_path.glob("surrogate.*")).read_text().count("tabulated to 1e-09") == 4


def test_constant_and_large_surrogates(reload):
    basis = Basis(pce.Inputs({f"x{k}": pce.Uniform(low=0, high=1) for k in range(30)}))
    x = basis.inputs.sample(16, seed=0)
    assert reload(Expansion(basis, np.zeros((1, 30), int), [2.5]))(x).tolist() == [2.5] * 16
    large = random_expansion(basis, n_terms=1000, shape=(10,))
    assert_matches(reload(large), large, x)


def test_bad_calls_return_codes(reload):
    inputs = pce.Inputs({"E": pce.Lognormal(mean=1.0, std=0.1), "L": 4.0})
    model = reload(Expansion(Basis(inputs), [[1]], [1.0]))
    _, reasons = model.with_reasons([[1, 4], [0, 4], [np.nan, 4], [1, 5]])
    assert reasons == dict.fromkeys([1, 2, 3], "the solver returned error code 2")
    assert model.with_reasons([[1.0]])[1] == {0: "the solver returned error code 1"}


def test_names_stay_inside_comments(reload):
    names = ["*/ int oops; /*", "line\nbreak &", "σ ??/", "x" * 300 + "\\"]
    basis = Basis(pce.Inputs(dict.fromkeys(names, pce.Normal())))
    surrogate = Expansion(basis, np.eye(4, dtype=int), np.eye(4), outputs=tuple(names))
    assert_matches(reload(surrogate), surrogate, np.eye(4))


def test_two_surrogates_link_into_a_fortran_program(tmp_path):
    basis = Basis(pce.Inputs({"x": pce.Normal()}))
    pce.export(Expansion(basis, [[1]], [2.0]), tmp_path / "a.f90", symbol="twice")
    pce.export(Expansion(basis, [[1]], [3.0]), tmp_path / "b.f90", symbol="thrice")
    (tmp_path / "main.f90").write_text(
        "use twice_module; use thrice_module; double precision a(1), b(1)\n"
        "i = twice(1, [5d0], 1, a); j = thrice(1, [5d0], 1, b); print *, i, j, a, b; end\n"
    )
    subprocess.run(["gfortran", "a.f90", "b.f90", "main.f90"], cwd=tmp_path, check=True)
    printed = subprocess.check_output([tmp_path / "a.out"])
    assert list(map(float, printed.split())) == [0, 0, 10, 15]


class Swap(Copula):
    names = ("a", "b")
    correlate = decorrelate = record = None

    def bound(self, marginals):
        return self


def test_refusals_name_the_cause(tmp_path):
    def export(inputs, name="s.c", **options):
        basis = Basis(inputs, "hermite")
        pce.export(random_expansion(basis), tmp_path / name, **options)

    normal = {"a": pce.Normal(), "b": pce.Normal()}
    with pytest.raises(ValueError, match=r"'spiky' follows Beta.*cannot be tabulated"):
        export(pce.Inputs({"spiky": pce.Beta(alpha=0.05, beta=0.05)}))
    with pytest.raises(ValueError, match="A Swap has no closed form"):
        export(pce.Inputs(normal, Swap()))
    with pytest.raises(ValueError, match=r"\.c or \.f90"):
        export(pce.Inputs(normal), "s.py")
    with pytest.raises(ValueError, match="symbol must be a name"):
        export(pce.Inputs(normal), symbol="f(); g")
    with pytest.raises(ValueError, match="uses the name 'psi'"):
        export(pce.Inputs(normal), symbol="psi")
    assert not list(tmp_path.iterdir())
