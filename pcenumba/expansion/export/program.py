"""An exported surrogate before it is put into a language: data, and assignments."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np


@dataclass
class Program:
    """What varies from one exported surrogate to the next.

    Attributes
    ----------
    notes
        Lines for the opening comment.
    sizes, arrays
        Named constants. Arrays are indexed from 0 in both languages.
    steps
        Assignments (target, expression) that fill `xi` from `x`.
    """

    symbol: str
    notes: list[str] = field(default_factory=list)
    sizes: dict[str, int] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    steps: list[tuple[str, str]] = field(default_factory=list)

    def calls(self, function: str) -> bool:
        """Whether a step needs this helper. One that is not called would draw a warning."""
        return any(f"{function}(" in expression for _, expression in self.steps)

    def scratch(self) -> list[str]:
        """The scalar variables that the steps assign."""
        return list(dict.fromkeys(target for target, _ in self.steps if target.isidentifier()))


class Language(Protocol):
    """The few things that C and Fortran spell differently in an expression."""

    def number(self, value: float) -> str:
        """A double-precision literal that reads back exactly."""

    def element(self, array: str, position: int) -> str:
        """An element of an array."""

    def choose(self, condition: str, if_true: str, if_false: str) -> str:
        """A conditional expression. Both branches may be evaluated."""

    def power(self, base: str, exponent: str) -> str:
        """A real power."""

    def source(self, program: Program) -> str:
        """The whole file."""
