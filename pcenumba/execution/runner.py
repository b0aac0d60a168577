"""Running a model on a design: `run` for one batch, `Runner` for many."""

import hashlib
import os
import secrets
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing, suppress
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.arrays import Floats, Model, Seed, as_floats
from pcenumba.execution.child import Child
from pcenumba.execution.dispatch import dispatch
from pcenumba.execution.executors import ExecutorPool
from pcenumba.execution.identity import holds_native_code, identity_of
from pcenumba.execution.ledger import Ledger
from pcenumba.execution.models import as_design, names_of_outputs
from pcenumba.execution.options import Options
from pcenumba.execution.packing import pickled
from pcenumba.execution.pools import LocalPool, Pool
from pcenumba.execution.progress import Progress
from pcenumba.execution.ranks import Ranks
from pcenumba.execution.runs import Runs
from pcenumba.execution.signals import Terminated, sigterm_raises
from pcenumba.execution.store import Store, StoreError
from pcenumba.execution.tasks import InProcess, Worker
from pcenumba.execution.threads import fair_share, threads_limited_to

Result = TypeVar("Result")


def run(
    model: Model,
    x: ArrayLike | None,
    workers: int = 1,
    comm: Any = None,
    executor: Executor | None = None,
    store: str | os.PathLike[str] | None = None,
    timeout: float | None = None,
    retries: int = 0,
    *,
    progress: bool | None = None,
    isolate: bool | None = None,
    threads: int | None = None,
    identity: str | None = None,
    output_names: Sequence[str] | None = None,
    give_up_after: int | None = 10,
) -> Runs:
    """Run a model on every row of a design. A run that fails is recorded, and the rest go on.

    Parameters
    ----------
    model : callable
        From an (n, M) array to (n,) or (n, Q).
    x : (n, M) array
        With `comm`, the same on every rank, or None except on rank 0.
    workers : int
        Processes on this machine.
    comm : mpi4py communicator, optional
        Makes the call collective: every rank computes, and every rank gets the result.
    executor : concurrent.futures.Executor, optional
    store : path, optional
        An SQLite file that receives each result as it arrives. Rows found in it are not run again.
    timeout : float, optional
        Seconds after which one run is killed.
    retries : int
        Further attempts at a failed run. Attempts recorded in the store count.
    progress : bool, optional
        By default progress is shown once a batch has taken a few seconds.
    isolate : bool, optional
        Whether to keep the model in child processes, where a crash fails only its run. By default,
        yes for native libraries and external programs, and with `timeout`, `workers` or `comm`.
    threads : int, optional
        BLAS, OpenMP and Numba threads for each worker. By default the cores are shared out.
    identity : str, optional
        Names the model's version for the store, in place of the digest of its code and data.
    output_names : sequence of str, optional
    give_up_after : int or None
        Raise `FailedRunsError` if this many runs, the first to be tried, all fail.

    Returns
    -------
    Runs
    """
    with Runner(
        model,
        workers=workers,
        comm=comm,
        executor=executor,
        store=store,
        timeout=timeout,
        retries=retries,
        progress=progress,
        isolate=isolate,
        threads=threads,
        identity=identity,
        output_names=output_names,
        give_up_after=give_up_after,
    ) as runner:
        return runner.run(x)


class Runner:
    """Keeps workers and the store open over many batches.

    It takes the options of `run`, and `on_batch`: a function that rank 0 calls with the `Runs` of
    each batch.

    A loop that chooses rows from earlier results is written serially, and given to `share`::

        with Runner(model, comm=comm, store="runs.db") as runner:
            result = runner.share(lambda: loop(runner))

    Attributes
    ----------
    is_root : bool
        False on every MPI rank but 0.
    """

    def __init__(self, model: Model, **options: Any) -> None:
        if not callable(model):
            raise TypeError(f"The model must be callable, not {type(model).__name__}.")
        self._model = model
        self._options = Options.from_keywords(options)
        self._output_names = names_of_outputs(model, self._options.output_names)
        self.is_root: bool = self._options.comm is None or self._options.comm.rank == 0
        self._ranks: Ranks | None = None
        self._pool: Pool | None = None
        self._store: Store | None = None
        self._shape: tuple[int, ...] | None = None
        self._is_sharing = False

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if self._options.store is not None:
                stack.enter_context(sigterm_raises())
            if self._options.comm is not None and self._options.comm.size > 1:
                ranks = self._ranks = Ranks(self._options.comm)
                stack.push(lambda kind, error, traceback: ranks.leave(error))
            self._pool = stack.enter_context(closing(self._make_pool(stack)))
            if self._options.store is not None:
                self.share(lambda: self._open_store(stack))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        if self._store is not None and isinstance(error, KeyboardInterrupt | Terminated):
            news = (
                f"{len(self._store)} finished runs are safe in {self._store.path}. "
                "Repeat the same call to resume."
            )
            if isinstance(error, Terminated):
                print(f"Stopped by SIGTERM. {news}", file=sys.stderr, flush=True)
            else:
                error.args = (f"Interrupted. {news}",)
        self._pool = None
        self._stack.__exit__(kind, error, traceback)

    def run(self, x: ArrayLike | None) -> Runs:
        """Run an (n, M) design. Collective, unless called inside `share`."""
        if self._ranks is None or self._is_sharing:
            return self._run(as_design(x))
        ranks = self._ranks
        design = None if x is None and not self.is_root else as_design(x)
        digest = None if design is None else hashlib.sha256(design.tobytes()).digest()
        if not self.is_root:
            ranks.gather(digest)

        def on_root() -> Runs:
            if set(ranks.gather(digest)) - {digest, None}:
                raise ValueError(
                    "x differs between the ranks. Draw it with a fixed seed, or pass None on "
                    "every rank but 0."
                )
            return self.run(design)

        return self.share(on_root)

    def share(self, compute: Callable[[], Result]) -> Result:
        """Call `compute` on rank 0 only, and give its result or its exception to every rank.

        Meanwhile the other ranks work on whatever `compute` passes to `run`.
        """
        if self._ranks is None or self._is_sharing:
            return compute()
        self._is_sharing = True
        try:
            return self._ranks.share(compute)
        finally:
            self._is_sharing = False

    def stored(self) -> Runs:
        """Every run in the store; none without one."""
        nothing = Runs(np.empty((0, 0)), np.empty(0))
        return self.share(lambda: nothing if self._store is None else self._store.runs())

    def remember(self, key: str, make: Callable[[], ArrayLike]) -> Floats:
        """The array that the store holds under `key`, or else `make()`, which is then stored.

        A resumed loop so plans the same batch, even where its fit differs in the last digit.
        """

        def on_root() -> Floats:
            values = None if self._store is None else self._store.plan(key)
            if values is None:
                values = as_floats(make(), key)
                if self._store is not None:
                    self._store.keep_plan(key, values)
            return values

        return self.share(on_root)

    def seed(self, seed: Seed) -> Seed:
        """`seed`, or in place of None a random one that the store keeps for the next call."""
        if seed is not None or self._options.store is None:
            return seed
        return int(self.remember("seed", lambda: secrets.randbits(52)))

    def _make_pool(self, stack: ExitStack) -> Pool:
        options, model, ranks = self._options, self._model, self._ranks
        isolate = options.isolate
        if isolate is None:
            is_parallel = options.executor is None and (options.workers > 1 or bool(options.comm))
            isolate = is_parallel or options.timeout is not None or holds_native_code(model)
        if options.executor is not None:
            return ExecutorPool(options.executor, model, options, isolate)
        threads = options.threads or fair_share(
            ranks.sharing_my_cores if ranks else options.workers
        )
        workers: list[Worker] = [InProcess(model)]
        if isolate:
            packed = pickled(model) or model
            workers = [Child(packed, options.timeout, threads) for _ in range(options.workers)]
        elif ranks or options.threads:
            stack.enter_context(threads_limited_to(threads))
        if ranks is None:
            return LocalPool(workers)
        ranks.worker = workers[0]
        return ranks

    def _open_store(self, stack: ExitStack) -> None:
        assert self._options.store is not None
        store = self._store = stack.enter_context(closing(Store(self._options.store)))
        store.claim(self._options.identity or identity_of(self._model), self._output_names)
        if store.results:
            self._shape = tuple(store.facts["output_shape"])
        if self._options.identity is None:
            stack.callback(self._accept_own_changes, store)

    def _accept_own_changes(self, store: Store) -> None:
        """A model that counts its calls or fills a cache is still the same model afterwards."""
        known = store.facts["identities"]
        with suppress(StoreError):  # a full disk has been reported already
            if (identity := identity_of(self._model)) not in known:
                store.note(identities=[*known, identity])

    def _run(self, x: Floats) -> Runs:
        pool, options = self._pool, self._options
        if pool is None:
            raise RuntimeError(
                "A Runner works inside its `with` block, until a batch is cut short."
            )
        ledger = Ledger(x, self._store, options, self._shape, self._output_names)
        one_at_a_time = getattr(self._model, "one_at_a_time", False)
        self._pool = None  # a batch that is cut short leaves tasks behind in the pool
        with closing(Progress(len(x), ledger.n_reused, options.progress)) as progress:
            dispatch(ledger, pool, progress, one_at_a_time, options.give_up_after)
        self._pool, self._shape = pool, ledger.shape
        runs = ledger.runs()
        if options.on_batch is not None:
            options.on_batch(runs)
        return runs
