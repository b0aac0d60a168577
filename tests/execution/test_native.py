"""Compiled code that reaches a model by other ways than cextern."""

import subprocess
from pathlib import Path

# An extension module that declares its part of the stable ABI itself, so it needs no Python.h.
SOLVER = """
void *PyLong_FromLong(long), *PyModule_Create2(void *, int);
int answer(void) { return VALUE; }
static void *call(void *self, void *none) { return PyLong_FromLong(answer()); }
static struct { char *name; void *function; int flags; char *doc; } table[2] = {{"call", call, 4}};
static struct { long head[5]; char *name, *doc; long size; void *methods, *others[4]; }
    module = {{1}, "solver", 0, -1, table};
void *PyInit_solver(void) { return PyModule_Create2(&module, 3); }
"""
SCRIPT = """
    import ctypes, cffi, solver
    from solver import call
    from pcenumba.execution.identity import holds_native_code
    ffi = cffi.FFI()
    ffi.cdef("int answer(void);")
    by_ctypes, by_cffi = ctypes.CDLL(solver.__file__), ffi.dlopen(solver.__file__)
    of_ctypes, of_cffi = by_ctypes.answer, by_cffi.answer
    models = [
        lambda x: [solver.call()], lambda x: [call()], lambda x: [by_ctypes.answer()],
        lambda x: [of_ctypes()], lambda x: [by_cffi.answer()], lambda x: [of_cffi()],
    ]
    for number, model in enumerate(models):
        assert holds_native_code(model)
        try:
            print(pce.run(model, [[0.0]], store=f"{number}.db", isolate=False).n_reused)
        except pce.StoreError:
            print("changed")
"""


def build(value):
    Path("solver.c").write_text(SOLVER)
    options = [f"-DVALUE={value}", "-shared", "-fPIC"]
    subprocess.run(["cc", *options, "solver.c", "-o", "solver.so"], check=True)


def test_it_is_isolated_and_a_store_notices_when_it_is_rebuilt(start):
    build(1)
    assert start(SCRIPT).finish().split() == ["0"] * 6
    assert start(SCRIPT).finish().split() == ["1"] * 6
    build(2)
    assert start(SCRIPT).finish().split() == ["changed"] * 6
