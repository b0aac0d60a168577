"""What running a model costs: python bench/execution.py [calls] [store] [ranks]"""

import ctypes
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from harness import best_time, print_table

import cextern
import pcenumba as pce

SOLVERS_C = """
int pce_evaluate(int n_in, const double *x, int n_out, double *y) { y[0] = x[0] + x[1]; return 0; }

int busy(int n_in, const double *x, int n_out, double *y)
{
    y[0] = 0.5;
    for (long step = 0; step < x[0]; step++)
        y[0] = 3.9 * y[0] * (1 - y[0]);
    return 0;
}
"""
SOLVER_FORTRAN = """
subroutine add(nin, x, nout, y, ierr)
  double precision x(nin), y(nout)
  y(1) = x(1) + x(2)
end
"""
UNEVEN_RUNS, MEAN_SECONDS = 500, 0.02


def design(n: int) -> np.ndarray:
    return np.random.default_rng(0).random((n, 4))


def compiled(folder: Path) -> Path:
    (folder / "solvers.c").write_text(SOLVERS_C)
    (folder / "solver.f90").write_text(SOLVER_FORTRAN)
    return cextern.build([folder / "solvers.c", folder / "solver.f90"], cache=folder)


def once(work: Callable[..., object], *arguments: object, **options: object) -> float:
    return best_time(lambda: work(*arguments, **options), repeats=1, warm_up=False)


def calls(folder: Path) -> None:
    library, x = compiled(folder), design(100_000)
    function = ctypes.CDLL(str(library)).pce_evaluate
    vector = np.ctypeslib.ndpointer(np.float64)
    function.argtypes = [ctypes.c_int, vector, ctypes.c_int, vector]

    def by_ctypes(x: np.ndarray) -> None:
        for row, result in zip(x, np.empty((len(x), 1)), strict=True):
            function(4, row, 1, result)

    models = {
        "a loop of ctypes calls": by_ctypes,
        "`Library`, C": cextern.Library(library),
        "`Library`, Fortran": cextern.Library(library, 1, "add", "fortran"),
    }
    times = [1e6 * best_time(lambda m=model: m(x), 3) / len(x) for model in models.values()]
    rows = [(name, time, times[0] / time) for name, time in zip(models, times, strict=True)]
    print_table(["direct call of a trivial solver", "µs a row", "times faster"], rows)


def store(folder: Path) -> None:
    model = cextern.Library(compiled(folder))

    def rows() -> Iterator[tuple[object, ...]]:
        for n in (100_000, 300_000, 1_000_000):
            x, path = design(n), folder / f"{n}.db"
            first, again = (once(pce.run, model, x, store=path, progress=False) for _ in range(2))
            size = round(path.stat().st_size / n)
            yield f"{n:,}", first, f"{n / first:,.0f}", again, 1e6 * again / n, size

    header = ["rows, isolated and stored", "s", "rows a second", "s to resume", "µs a row"]
    print_table([*header, "bytes a row"], rows())


def ranks(folder: Path) -> None:
    busy = cextern.Library(compiled(folder), symbol="busy")
    steps = 1e7 * MEAN_SECONDS / best_time(lambda: busy([[1e7]]))
    lengths = np.random.default_rng(0).exponential(size=(UNEVEN_RUNS, 1))
    np.save(folder / "x.npy", steps * lengths / lengths.mean())

    def job(count: int) -> float:
        (folder / "runs.db").unlink(missing_ok=True)
        command = ["mpiexec", "-n", str(count), sys.executable, __file__, "--rank", str(folder)]
        return float(subprocess.check_output(command))

    times = np.median([[job(1), job(2)] for _ in range(3)], axis=0)
    header = [f"{UNEVEN_RUNS} uneven runs, stored", "1 rank, s", "2 ranks, s", "times faster"]
    print_table(header, [("`run`, from call to return", *times, times[0] / times[1])])


def as_one_rank(folder: Path) -> None:
    comm, x = pce.world(), np.load(folder / "x.npy")
    busy = cextern.Library(next(folder.glob("*.so")), symbol="busy")
    run = pce.run  # imported before the clock starts
    comm.Barrier()
    began = time.perf_counter()
    run(busy, x, comm=comm, store=folder / "runs.db", progress=False)
    if comm.rank == 0:
        print(time.perf_counter() - began)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--rank"]:
        as_one_rank(Path(sys.argv[2]))
    else:
        for part in (calls, store, ranks):
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                with tempfile.TemporaryDirectory() as scratch:
                    part(Path(scratch))
