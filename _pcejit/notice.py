"""Telling a user, once, that a pause is Numba compiling and not a hang."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

_waiting: list[Callable[[], object]] = []


@contextmanager
def on_first_compilation(notify: Callable[[], object]) -> Iterator[None]:
    """Call `notify()` when a kernel in the block is first found missing from the disk cache."""
    _waiting.append(notify)
    try:
        yield
    finally:
        with suppress(ValueError):
            _waiting.remove(notify)


@functools.cache
def listen_to_numba() -> None:
    """Watch for compilations. Left until a kernel is called, since importing Numba is slow."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, compilation: Any) -> None:
            # A user's own jitted model may be compiled on every start, and is not our news.
            module = str(compilation.data["dispatcher"].py_func.__module__)
            while _waiting and module.startswith(("pcenumba.", "fem.")):
                _waiting.pop()()  # Numba compiles under a lock, so no two threads are here

        def on_end(self, compilation: Any) -> None:
            pass

    event.register("numba:compile", Listener())
