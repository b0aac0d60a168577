"""The sample solvers against closed forms and `fem`."""

import subprocess
import sys

import numpy as np
import pytest

import cextern
from pcenumba import problems

STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    cache = tmp_path_factory.mktemp("samples")
    return lambda name, *flags: cextern.build(cextern.SAMPLES / name, flags=flags, cache=cache)


def test_c_truss_matches_fem(built):
    truss = problems.truss()
    x = truss.inputs.sample(16, seed=0)
    order = [truss.inputs.names.index(name) for name in ["E1", "A1", "E2", "A2"]]
    model = cextern.Library(built("truss.c", "-std=c99", *STRICT))
    mine = np.column_stack([x[:, order], x[:, 4:]])
    np.testing.assert_allclose(model(mine), np.abs(truss.model(x)), rtol=1e-11)
    np.testing.assert_array_equal(model(mine), [model(row[None])[0] for row in mine])


def test_c_truss_reports_its_failures(built):
    path = built("truss.c", "-std=c99", *STRICT)
    y, reasons = cextern.Library(path, config="2").with_reasons([[1] * 6, [-1] * 6, [0] * 6])
    assert np.isnan(y).tolist() == [False, False, True]
    assert list(reasons) == [2]
    assert "code 3: the stiffness is not positive" in reasons[2]
    with pytest.raises(cextern.LibraryError, match="must be even"):
        cextern.Library(path, config="3")([[1] * 7])


@pytest.mark.parametrize("config", [None, "1", "30"])
def test_fortran_cantilever_matches_beam_theory(built, config):
    """Cubic elements are exact at their nodes, on any mesh."""
    model = cextern.Library(built("cantilever.f90", "-std=f2008", *STRICT), 2, config=config)
    young, moment, length, q, p = row = [2.1e11, 8e-6, 3.0, 1e3, 5e3]
    tip = [q * length**4 / 8 + p * length**3 / 3, q * length**3 / 6 + p * length**2 / 2]
    np.testing.assert_allclose(model([row])[0], np.divide(tip, young * moment), rtol=1e-9)
    with pytest.raises(cextern.SolverError, match=r"In row 1, .* code 2: modulus"):
        model([row, [0, 1, 1, 1, 1]])


def test_fortran_77_fin_matches_the_fin_equation(built):
    model = cextern.Library(built("fin.f"), 2, "FIN", "fortran")
    k, h, d, length, base = row = [200.0, 25.0, 0.005, 0.1, 80.0]
    m = np.sqrt(4 * h / (k * d))
    exact = [base / np.cosh(m * length), k * np.pi * d**2 / 4 * m * base * np.tanh(m * length)]
    y, reasons = model.with_reasons([row, [-1, 1, 1, 1, 1], row])
    np.testing.assert_allclose(y[[0, 2]], [exact, exact], rtol=1e-5)
    assert reasons == {1: "the solver returned error code 2"}


def test_command_prints_where_the_header_is():
    printed = subprocess.check_output([sys.executable, "-m", "cextern", "--header"], text=True)
    assert printed.strip() == str(cextern.HEADER)
    assert f"#define PCE_ABI_VERSION {cextern.ABI_VERSION}\n" in cextern.HEADER.read_text()
