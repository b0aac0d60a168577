"""Compilation and threading shared by `pcenumba` and `fem`. Not a public interface."""

from _pcejit.compilation import helper, kernel
from _pcejit.notice import on_first_compilation
from _pcejit.threads import in_threads, limit_threads, thread_count

__all__ = [
    "helper",
    "in_threads",
    "kernel",
    "limit_threads",
    "on_first_compilation",
    "thread_count",
]
