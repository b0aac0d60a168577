"""Building and loading: what works, and what each mistake is told."""

import pickle
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import cextern
from cextern import Library, LibraryError

EVALUATE = "int pce_evaluate(int n, const double *x, int m, double *y) {{ {}; return 0; }}\n"
DOUBLE = EVALUATE.format("y[0] = 2 * x[0]")
SUBROUTINE = """subroutine {}(nin, x, nout, y, ierr)
  {}
  double precision x(nin), y(nout)
  y(1) = {}
  x(1) = 0
end subroutine
"""


@pytest.fixture
def build(tmp_path):
    def from_text(text, name="solver.c", **options):
        (tmp_path / name).write_text(text)
        return cextern.build(tmp_path / name, cache=tmp_path / "cache", **options)

    return from_text


def test_any_layout_of_x_and_a_pickled_copy(build):
    model = Library(build(EVALUATE.format("y[0] = x[0] - x[1]; y[1] = n + m")), 2)
    x = np.arange(24).reshape(4, 6).T[::2, 1:3]
    assert model(x).tolist() == pickle.loads(pickle.dumps(model))(x).tolist() == [[-6, 4]] * 3
    assert model(np.empty((0, 2))).shape == (0, 2)
    with pytest.raises(ValueError, match=r"shape \(n, M\)"):
        model([1.0, 2.0])


def test_wrong_number_of_outputs_is_never_silent(build):
    path = build(EVALUATE.format("y[0] = y[1] = 1"))
    with pytest.raises(cextern.SolverError, match="more outputs than n_outputs=1"):
        Library(path)([[0.0], [0.0]])
    with pytest.raises(cextern.SolverError, match="did not set output 2"):
        Library(path, 3)([[0.0]])


def test_a_solver_that_reads_more_inputs_than_it_was_given_meets_nan(build):
    model = Library(build(EVALUATE.format("y[0] = x[0] + x[1] + x[2]")))
    assert np.isnan(model([[1.0, 2.0]])).all()


def test_single_precision_is_never_silent(build):
    source = SUBROUTINE.format("f", "", "2*x(1)").replace("double precision", "real")
    with pytest.raises(cextern.SolverError, match="double precision"):
        Library(build(source, "solver.f90"), 1, "f", "fortran")([[0.1]])


def test_fortran_names_are_found_and_x_is_protected(build):
    inner = SUBROUTINE.format("inner", "", "3*x(1)")
    path = build(
        f"module m\ncontains\n{inner}end module\n" + SUBROUTINE.format("my_sub", "", "2*x(1)"),
        "solver.f90",
    )
    x = np.array([[5.0]])
    assert Library(path, 1, "MY_SUB", "fortran")(x) == 10
    assert Library(path, 1, "m.inner", "fortran")(x) == 15
    with pytest.raises(LibraryError, match='pass convention="fortran"'):
        Library(path, 1, "my_sub")


def test_each_configuration_keeps_its_own_state_across_threads(build):
    path = build(
        "#include <stdlib.h>\nstatic double k;\n"
        "int pce_setup(const char *text) { k += atof(text); return 0; }\n"
        "void pce_teardown(void) { k = 0; }\n" + EVALUATE.format("y[0] = k")
    )
    models = [Library(path, config=str(k)) for k in range(4)] * 5
    with ThreadPoolExecutor(4) as threads:
        results = threads.map(lambda model: set(model(np.zeros((2000, 1)))), models)
        assert list(results) == [{0}, {1}, {2}, {3}] * 5
    assert len({model.identity for model in models}) == 4


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (DOUBLE, {"symbol": "pce_evalute"}, "no function 'pce_evalute'.*in it: pce_evaluate"),
        (DOUBLE, {"convention": "fortran"}, 'pass convention="c"'),
        (DOUBLE, {"convention": "pascal"}, "convention must be"),
        (DOUBLE, {"symbol": "f(void); int g"}, "symbol must be the name"),
        (DOUBLE, {"config": "fine"}, "no pce_setup"),
        (DOUBLE, {"n_outputs": 0}, "n_outputs must be"),
        (DOUBLE, {"n_outputs": 3, "output_names": "ab"}, "n_outputs is 3"),
        (DOUBLE + "int pce_abi_version(void) { return 7; }", {}, "ABI version 7"),
        ("double dgesv_(void);" + EVALUATE.format("y[0] = dgesv_()"), {}, "calls dgesv_"),
        ("not C", {}, "(?s)Compiling failed.*solver.c:1"),
    ],
)
def test_mistakes_are_named(build, source, options, message):
    with pytest.raises(LibraryError, match=message):
        Library(build(source), **options)


def test_missing_files_are_named(build, tmp_path, monkeypatch):
    with pytest.raises(LibraryError, match="no library file"):
        Library(tmp_path / "absent.so")
    with pytest.raises(LibraryError, match="no source file"):
        cextern.build(tmp_path / "absent.c")
    helper = build("double helper(void) { return 4; }").rename(tmp_path / "libhelper.so")
    user = "double helper(void);" + EVALUATE.format("y[0] = helper()")
    with pytest.raises(LibraryError, match=r"needs libhelper\.so, which was not found"):
        Library(build(user, flags=[f"-L{tmp_path}"], libraries=["helper"]))
    assert Library(build(user, libraries=[helper]))([[0.0]]) == 4
    with pytest.raises(LibraryError, match="not a shared library"):
        Library(tmp_path / "solver.c")
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(LibraryError, match="tried no-such-compiler"):
        build(DOUBLE)


def test_a_library_rebuilt_in_place_never_gives_old_results(tmp_path):
    def make(factor):
        (tmp_path / "s.c").write_text(EVALUATE.format(f"y[0] = {factor}"))
        subprocess.run(["cc", "-shared", "-fPIC", "s.c", "-o", "s.so"], cwd=tmp_path, check=True)
        return Library(tmp_path / "s.so")

    old, new = make(1), make(2)
    assert new([[0.0]]) == 2
    assert new.identity != old.identity
    with pytest.raises(LibraryError, match="was rebuilt"):
        old([[0.0]])


def test_cache_follows_included_files_and_needs_no_compiler(build, tmp_path, monkeypatch):
    source = '#include "k.h"\n' + EVALUATE.format("y[0] = K")
    for k in (1, 2):
        (tmp_path / "k.h").write_text(f"#define K {k}\n")
        assert Library(build(source))([[0.0]]) == k
    monkeypatch.setenv("PATH", "")
    assert Library(build(source))([[0.0]]) == 2


def test_a_truncated_library_is_built_again(build):
    build(DOUBLE).write_bytes(b"\x7fELF")
    assert Library(build(DOUBLE))([[2.0]]) == 4


def test_modules_in_any_order_from_many_builders(tmp_path):
    (tmp_path / "a.f90").write_text(SUBROUTINE.format("f", "use constants", "k*x(1)"))
    (tmp_path / "b.f90").write_text("module constants\nreal, parameter :: k = 7\nend module\n")
    sources = [tmp_path / "a.f90", tmp_path / "b.f90"]
    with ThreadPoolExecutor(4) as threads:
        (path,) = set(threads.map(lambda _: cextern.build(sources, cache=tmp_path), range(4)))
    assert Library(path, 1, "f", "fortran")([[2.0]]) == 14
