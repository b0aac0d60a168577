"""Sobol' indices, read off the coefficients of an expansion (Blatman 2009, section 3.5.2)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from pcenumba.arrays import Booleans, Floats, as_confidence
from pcenumba.display import Table, Tabular
from pcenumba.errors import abridged, unknown, warn
from pcenumba.expansion.expansion import Expansion, PerOutput
from pcenumba.probability.inputs import Inputs

Groups = Mapping[str, Sequence[str]]
_MOST_OUTPUTS_SHOWN = 6


@dataclass(frozen=True, eq=False, repr=False)
class SobolIndices(Tabular):
    """Shares of the variance. They are NaN for an output that does not vary.

    Attributes
    ----------
    names
        The inputs, fixed ones included, or the groups.
    first, total : (M,) or (M, Q) arrays
        The share of each alone, and together with all its interactions.
    interactions
        The share of each set of inputs that acts together, largest first. Sets with none are
        left out.
    decorrelated
        Whether these belong to decorrelated variables and not to the inputs themselves.
    """

    names: tuple[str, ...]
    outputs: tuple[str, ...]
    first: Floats
    total: Floats
    interactions: Mapping[tuple[str, ...], PerOutput] = field(default_factory=dict)
    decorrelated: bool = False
    confidence: float = 0.9
    make_intervals: Callable[[], Floats] | None = None

    @cached_property
    def _intervals(self) -> Floats:
        unknown_ends = np.full((2, 2, *self.first.shape), np.nan)
        return self.make_intervals() if self.make_intervals else unknown_ends

    @property
    def first_interval(self) -> Floats:
        """Lower and upper ends for `first`, stacked along a new first axis; NaN if unknown."""
        return self._intervals[0]

    @property
    def total_interval(self) -> Floats:
        """Lower and upper ends for `total`, stacked along a new first axis; NaN if unknown."""
        return self._intervals[1]

    def of(self, *names: str) -> PerOutput:
        """The share of exactly these inputs acting together: an index of any order."""
        for name in set(names).difference(self.names):
            raise unknown("input", name, self.names)
        key = tuple(name for name in self.names if name in names)
        return self.interactions.get(key, 0 * self.first[0])

    def order(self, order: int) -> dict[tuple[str, ...], PerOutput]:
        """The indices of that order that are not zero, largest first."""
        return {names: share for names, share in self.interactions.items() if len(names) == order}

    def table(self) -> Table:
        shown = self.outputs[:_MOST_OUTPUTS_SHOWN]
        labels = [""] if self.first.ndim == 1 else [f" ({output})" for output in shown]
        header = ["input"] + [kind + label for label in labels for kind in ("first", "total")]
        pairs = np.stack([self.first, self.total], axis=-1).reshape(len(self.names), -1)
        rows = [
            [name, *("undefined" if np.isnan(s) else f"{s:.4f}" for s in row[: 2 * len(shown)])]
            for name, row in zip(self.names, pairs, strict=True)
        ]
        title = "Sobol' indices" + (" of the decorrelated variables" if self.decorrelated else "")
        hidden = len(self.outputs) - len(shown)
        return Table(title, header, rows, f"{hidden} more outputs are not shown." if hidden else "")


def sobol(
    surrogate: Expansion,
    inputs: Inputs | None = None,
    *,
    groups: Groups | None = None,
    decorrelated: bool = False,
    confidence: float = 0.9,
) -> SobolIndices:
    """First-order, total and interaction indices of a surrogate.

    Parameters
    ----------
    groups
        Named sets of inputs, each of which then counts as one input. Inputs in no group stay.
    decorrelated
        For dependent inputs, accept indices of the decorrelated variables. Each stands for what
        its input adds to those before it, so they change with the inputs' order.
    confidence
        Level of the intervals, which cover the error that the limited runs leave.
    """
    if not isinstance(surrogate, Expansion) or inputs not in (None, surrogate.inputs):
        raise TypeError("sobol takes an Expansion.")
    inputs = surrogate.inputs
    if not (inputs.independent or (decorrelated and surrogate.basis.orthonormal)):
        raise ValueError(
            "Sobol' indices need independent inputs. Use pce.ancova or pce.shapley, or pass "
            "decorrelated=True for the indices of the decorrelated variables."
        )
    names, members = group_members(inputs, groups)
    constant = np.atleast_1d(surrogate.variance) == 0
    if constant.any():
        listed = abridged(np.array(surrogate.outputs)[constant])
        warn(f"Sobol' indices are undefined (NaN) for outputs that do not vary: {listed}.")

    involved, shares = _partial_variances(surrogate, members)
    first, total = surrogate.per_output(_first_and_total(involved, shares, constant))
    interactions = {
        tuple(names[i] for i in np.flatnonzero(involved[row])): surrogate.per_output(shares[row])
        for row in np.argsort(-shares.sum(axis=1), kind="stable")
    }
    intervals = partial(_intervals, surrogate, members, as_confidence(confidence))
    return SobolIndices(
        *(names, surrogate.outputs, first, total, interactions),
        decorrelated=not inputs.independent,
        confidence=confidence,
        make_intervals=intervals if surrogate.make_ensemble else None,
    )


def group_members(inputs: Inputs, groups: Groups | None) -> tuple[tuple[str, ...], Booleans]:
    """The names of G groups in the inputs' order, and which random inputs each holds, (G, d)."""
    group_of: dict[str, str] = {}
    for group, names in (groups or {}).items():
        for name in [names] if isinstance(names, str) else names:
            if group_of.setdefault(inputs.names[inputs.column(name)], group) != group:
                raise ValueError(f"Input {name!r} is in both {group_of[name]!r} and {group!r}.")
    for group in groups or {}:
        if group not in group_of.values() or (group in inputs.names and group not in group_of):
            raise ValueError(f"Group {group!r} is empty, or has the name of an input outside it.")
    labels = np.array([group_of.get(name, name) for name in inputs.names], dtype=object)
    distinct = tuple(dict.fromkeys(labels))
    return distinct, np.array([labels[inputs.random_columns] == label for label in distinct])


def _partial_variances(expansion: Expansion, members: Booleans) -> tuple[Booleans, Floats]:
    """The S sets of groups that some term involves, (S, G), and their variance shares, (S, Q)."""
    terms, axes = np.nonzero(expansion.indices[1:])
    by_term = np.zeros((len(expansion.indices) - 1, len(members)), bool)
    by_term[terms, members.argmax(axis=0)[axes]] = True
    _, first, position = np.unique(
        np.packbits(by_term, axis=1), axis=0, return_index=True, return_inverse=True
    )
    shares = np.zeros((len(first), expansion.n_outputs))
    std = np.atleast_1d(expansion.std)
    np.add.at(shares, position.ravel(), (expansion.columns[1:] / np.where(std > 0, std, 1)) ** 2)
    return by_term[first], shares


def _first_and_total(involved: Booleans, shares: Floats, constant: Any = False) -> Floats:
    alone = involved.sum(axis=1) == 1
    return np.where(constant, np.nan, [involved[alone].T @ shares[alone], involved.T @ shares])


def _intervals(surrogate: Expansion, members: Booleans, confidence: float) -> Floats:
    """Quantiles of the indices over the ensemble, (first or total, lower or upper, G[, Q])."""
    constant = np.atleast_1d(surrogate.variance) == 0
    own = _first_and_total(*_partial_variances(surrogate, members), constant)
    ends = np.empty((2, *own.shape))
    for output in range(surrogate.n_outputs):
        draws = _first_and_total(*_partial_variances(surrogate.plausible(output), members))
        ends[..., output] = np.quantile(
            draws, [(1 - confidence) / 2, (1 + confidence) / 2], axis=-1
        )
    # Random changes can only add to an index that is zero, so the ends must reach back to it.
    return surrogate.per_output(np.stack([np.minimum(ends[0], own), np.maximum(ends[1], own)], 1))
