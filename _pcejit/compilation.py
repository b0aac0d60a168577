"""Numba decorators whose disk cache can never stop a study."""

import functools
from collections.abc import Callable
from typing import Any

from _pcejit.notice import listen_to_numba

# Lets sums vectorise, without fastmath's assumption that there is no NaN or infinity.
_REORDER_SUMS = {"reassoc", "contract", "nsz", "arcp"}


def helper(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function that only kernels call. It is cached as part of them."""
    import numba

    settings: Any = {"nogil": True, "fastmath": _REORDER_SUMS, "error_model": "numpy"} | options
    return numba.njit(**settings)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk where that is possible.

    Kernels release the GIL and report trouble through return values, never by raising.
    """
    return _Kernel(function)


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        try:
            if self._compiled is None:
                listen_to_numba()
                self._compiled = helper(self._function, cache=True)
            return self._compiled(*arguments)
        except MemoryError:
            raise
        except Exception:
            # A damaged or unwritable cache fails in many ways, all before the kernel starts.
            # A fault that is not the cache's comes back from the second call.
            self._compiled = self._without_old_cache()
        return self._compiled(*arguments)

    def _without_old_cache(self) -> Any:
        try:
            compiled = helper(self._function, cache=True)
            compiled.recompile()  # empties the cache's index, so the next process writes it anew
        except (OSError, RuntimeError):
            pass
        return helper(self._function)
