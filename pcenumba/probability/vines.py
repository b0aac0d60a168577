"""Vine copulas: any dependence, built from copulas of two inputs at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from pcenumba.arrays import Floats
from pcenumba.errors import abridged, unknown
from pcenumba.probability.copula import Copula, distinct_names, require_random
from pcenumba.probability.marginal import Marginal, as_number

FAMILIES = {
    "gaussian": "gaussian",
    "t": "student",
    "gumbel": "gumbel",
    "clayton": "clayton",
    "frank": "frank",
    "independent": "indep",
}
"""Our name for each family, and pyvinecopulib's."""

_ONE_SIDED = ("gumbel", "clayton")


def vine_library() -> Any:
    """pyvinecopulib, which is an optional dependency."""
    try:
        import pyvinecopulib
    except ImportError:
        raise ImportError("Vine copulas need: pip install 'pcenumba[pyvinecopulib]'") from None
    return pyvinecopulib


@dataclass(frozen=True)
class PairCopula:
    """The dependence of two inputs, once the inputs in `given` are known.

    Parameters
    ----------
    family
        "gaussian", "t", "gumbel" (large values come together), "clayton" (small ones do),
        "frank" or "independent".
    parameter, tau
        The family's own parameter (ρ or θ), or else Kendall's τ.
    dof
        Degrees of freedom of the t family.
    rotation
        For Gumbel and Clayton: 90 mirrors `first`, 270 mirrors `second`, 180 both.
    """

    first: str
    second: str
    _: KW_ONLY
    family: str
    parameter: float | None = None
    tau: float | None = None
    dof: float | None = None
    rotation: int = 0
    given: Sequence[str] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "given", distinct_names(self.given))
        distinct_names([self.first, self.second, *self.given])
        if self.family not in FAMILIES:
            raise unknown("family of pair copula", self.family, FAMILIES)
        if (self.parameter is not None) + (self.tau is not None) != (self.family != "independent"):
            raise TypeError(f"{self} takes one of parameter and tau, or neither if independent.")
        if (self.dof is None) == (self.family == "t"):
            raise TypeError(f"{self}: the t family, and no other, takes dof.")
        if self.rotation not in ((0, 90, 180, 270) if self.family in _ONE_SIDED else (0,)):
            raise ValueError(f"{self}: only Gumbel and Clayton rotate, by 90, 180 or 270.")
        self._parameters  # noqa: B018 (refuses a bad parameter now, not at first use)

    def __str__(self) -> str:
        given = f" given {', '.join(self.given)}" if self.given else ""
        return f"The {self.family} pair {self.first}, {self.second}{given}"

    @property
    def involved(self) -> set[str]:
        """Its two inputs, and those that are given."""
        return {self.first, self.second, *self.given}

    def functions(self) -> Any:
        """A pyvinecopulib `Bicop`, with the conditional distribution functions.

        It is never kept: the library prints a leak report for any that is alive at exit.
        """
        if self.family == "independent" or (self.family == "frank" and self._parameters == [0]):
            return vine_library().Bicop()
        return self._bicop(np.array([self._parameters]).T)

    def _bicop(self, *parameters: Floats) -> Any:
        library = vine_library()
        family = getattr(library.BicopFamily, FAMILIES[self.family])
        return library.Bicop(family, int(self.rotation), *parameters)

    @cached_property
    def _parameters(self) -> list[float]:
        if self.family == "independent":
            return []
        default = self._bicop()
        values = {"parameter": self._own_parameter(default)}
        if self.dof is not None:
            values["dof"] = as_number(self.dof, f"{self}: dof")
        limits = np.hstack([default.parameters_lower_bounds, default.parameters_upper_bounds])
        if self.family in ("gaussian", "t"):
            limits[0] *= 1 - 1e-10
        for (key, value), (low, high) in zip(values.items(), limits, strict=True):
            if not low <= value <= high:
                raise ValueError(f"{self}: {key} must lie from {low:g} to {high:g}, not {value:g}.")
        return list(values.values())

    def _own_parameter(self, default: Any) -> float:
        if self.tau is None:
            return as_number(self.parameter, f"{self}: parameter")
        tau = as_number(self.tau, f"{self}: tau")
        if not -1 < tau < 1:
            raise ValueError(f"{self}: tau must lie between -1 and 1, not {tau:g}.")
        if self.family in _ONE_SIDED and tau and (tau < 0) != (self.rotation in (90, 270)):
            raise ValueError(f"{self}: tau is negative with rotation 90 or 270, and only then.")
        if self.family in ("gaussian", "t"):
            return float(np.sin(np.pi / 2 * tau))
        return float(default.tau_to_parameters(tau)[0, 0])

    def record(self) -> dict[str, Any]:
        """The pair as JSON data."""
        numbers = {"parameter": self.parameter, "tau": self.tau, "dof": self.dof}
        return {
            "between": [self.first, self.second],
            "given": list(self.given),
            "family": self.family,
            "rotation": int(self.rotation),
        } | {key: float(value) for key, value in numbers.items() if value is not None}


class VineCopula(Copula):
    """A regular vine, such as a C-vine or a D-vine, from its pairs in any order.

    Pairs that are left out are independent given the others. A pair with `given` inputs builds
    on the two pairs that join each of its own inputs to those, so they must be listed.

    Attributes
    ----------
    names
        The order of the Rosenblatt transform: each input is drawn given those before it.
    """

    def __init__(self, pairs: Sequence[PairCopula]) -> None:
        self.pairs = tuple(pairs)
        if not all(isinstance(pair, PairCopula) for pair in self.pairs):
            raise TypeError("VineCopula takes a list of pce.PairCopula.")
        self._chains = _chains(self.pairs)
        self.names = tuple(self._chains)

    def bound(self, marginals: Mapping[str, Marginal | float]) -> "VineCopula | None":
        require_random(self.names, marginals)
        return self if any(pair.family != "independent" for pair in self.pairs) else None

    def correlate(self, u: Floats) -> Floats:
        return self._transform(u, inverse=True)

    def decorrelate(self, z: Floats) -> Floats:
        return self._transform(z, inverse=False)

    def _transform(self, scores: Floats, inverse: bool) -> Floats:
        result = np.array(scores, dtype=float, order="F")
        if not len(result):
            return result
        needed = {key for pair in self.pairs for key in _arguments(pair)}
        known: dict[tuple[str, frozenset[str]], Floats] = {}  # P(input ≤ its value | others)
        for column, (name, chain) in zip(result.T, self._chains.items(), strict=True):
            level = special.ndtr(column)
            for pair in reversed(chain) if inverse else ():
                other = known[_partner(pair, name), frozenset(pair.given)]
                level = _conditional(pair, name, level, other, inverse=True)
            known[name, frozenset()] = unconditional = level
            for pair in chain:
                partner, given = _partner(pair, name), frozenset(pair.given)
                other = known[partner, given]
                if (partner, given | {name}) in needed:
                    known[partner, given | {name}] = _conditional(pair, partner, other, level)
                if not inverse or (name, given | {partner}) in needed:
                    level = known[name, given | {partner}] = _conditional(pair, name, level, other)
            if chain:
                column[:] = special.ndtri(unconditional if inverse else level)
        return result

    def record(self) -> dict[str, Any]:
        return {"copula": "vine", "pairs": [pair.record() for pair in self.pairs]}

    def __repr__(self) -> str:
        return f"VineCopula({len(self.pairs)} pairs of {abridged(self.names)})"


def _partner(pair: PairCopula, name: str) -> str:
    return pair.second if name == pair.first else pair.first


def _arguments(pair: PairCopula) -> list[tuple[str, frozenset[str]]]:
    """The two conditional probabilities that a pair joins."""
    return [(name, frozenset(pair.given)) for name in (pair.first, pair.second)]


def _conditional(
    pair: PairCopula, name: str, own: Floats, other: Floats, inverse: bool = False
) -> Floats:
    """The distribution function of `name` given its partner, or the inverse of that."""
    functions = pair.functions()
    if name == pair.first:
        function, columns = functions.hinv2 if inverse else functions.hfunc2, [own, other]
    else:
        function, columns = functions.hinv1 if inverse else functions.hfunc1, [other, own]
    # The library reads probabilities only this close to 0 and 1.
    return np.clip(function(np.array(columns).T), 1e-10, 1 - 1e-10)


def _chains(pairs: Sequence[PairCopula]) -> dict[str, list[PairCopula]]:
    """An order of the inputs, with the pairs that tie each to earlier ones, one more at a time."""
    offered = {
        (name, frozenset([*pair.given, _partner(pair, name)]))
        for pair in pairs
        for name in (pair.first, pair.second)
    }
    for pair in pairs:
        for name, given in _arguments(pair):
            if given and (name, given) not in offered:
                raise ValueError(
                    f"{pair} needs a pair that joins {name} to one of {', '.join(pair.given)}, "
                    'given the rest of them. Its family may be "independent".'
                )
    left, chains = sorted(pairs, key=lambda pair: len(pair.given)), {}
    names = list(dict.fromkeys(name for pair in pairs for name in (pair.first, pair.second)))
    while names:
        for name in reversed(names):
            chain = [pair for pair in left if name in pair.involved]
            partners = [_partner(pair, name) for pair in chain]
            if all(set(pair.given) == set(partners[:k]) for k, pair in enumerate(chain)):
                break
        else:
            raise ValueError(
                f"The pairs of {abridged(names)} are not a vine: some are repeated or form a "
                "loop. To close a loop, make its last pair given the inputs in between."
            )
        chains[name] = chain
        names.remove(name)
        left = [pair for pair in left if name not in (pair.first, pair.second)]
    return dict(reversed(chains.items()))
