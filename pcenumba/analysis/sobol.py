"""Sobol' indices: read off a surrogate's coefficients (Blatman 2009, 3.5.2), or sampled."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from pcenumba.analysis.pick_freeze import pick_freeze
from pcenumba.analysis.sampled import Groups, Subject, group_members, warn_if_constant
from pcenumba.arrays import Booleans, Floats, Model, Seed, as_confidence
from pcenumba.display import Table, Tabular
from pcenumba.errors import unknown
from pcenumba.expansion.expansion import Expansion, PerOutput
from pcenumba.probability.empirical import EmpiricalCopula
from pcenumba.probability.inputs import Inputs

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
    sampled_order
        For Monte Carlo indices, the highest order that was estimated; otherwise None.
    """

    names: tuple[str, ...]
    outputs: tuple[str, ...]
    first: Floats
    total: Floats
    interactions: Mapping[tuple[str, ...], PerOutput] = field(default_factory=dict)
    decorrelated: bool = False
    confidence: float = 0.9
    make_intervals: Callable[[], Floats] | None = None
    sampled_order: int | None = None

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
        self._require_order(len(key))
        return self.interactions.get(key, 0 * self.first[0])

    def order(self, order: int) -> dict[tuple[str, ...], PerOutput]:
        """The indices of that order that are not zero, largest first."""
        self._require_order(order)
        return {names: share for names, share in self.interactions.items() if len(names) == order}

    def _require_order(self, order: int) -> None:
        if self.sampled_order is not None and order > self.sampled_order:
            raise ValueError(f"Indices of order {order} were not sampled. Pass order={order}.")

    def table(self) -> Table:
        shown = self.outputs[:_MOST_OUTPUTS_SHOWN]
        labels = [""] if self.first.ndim == 1 else [f" ({output})" for output in shown]
        header = ["input"] + [kind + label for label in labels for kind in ("first", "total")]
        pairs = np.stack([self.first, self.total], axis=-1).reshape(len(self.names), -1)
        rows = [
            [name, *("undefined" if np.isnan(s) else f"{s:z.4f}" for s in row[: 2 * len(shown)])]
            for name, row in zip(self.names, pairs, strict=True)
        ]
        title = "Sobol' indices" + (" of the decorrelated variables" if self.decorrelated else "")
        if self.sampled_order is not None:
            title += f" by Monte Carlo, with {self.confidence:.0%} intervals"
            halves = np.moveaxis(np.diff(self._intervals, axis=1)[:, 0] / 2, 0, -1)
            for row, errors in zip(rows, halves.reshape(len(rows), -1), strict=True):
                cells = zip(row[1:], errors, strict=False)
                row[1:] = [cell if np.isnan(e) else f"{cell} ± {e:.4f}" for cell, e in cells]
        hidden = len(self.outputs) - len(shown)
        return Table(title, header, rows, f"{hidden} more outputs are not shown." if hidden else "")


def sobol(
    model: Model,
    inputs: Inputs | None = None,
    *,
    groups: Groups | None = None,
    decorrelated: bool = False,
    confidence: float = 0.9,
    n: int = 2**14,
    order: int = 1,
    seed: Seed = None,
) -> SobolIndices:
    """First-order, total and interaction indices of a surrogate or any model.

    A surrogate's are exact, of every order. For any other model, or for other inputs than the
    surrogate's own, they are estimated by Monte Carlo.

    Parameters
    ----------
    groups
        Named sets of inputs, each of which then counts as one input. Inputs in no group stay.
    decorrelated
        For dependent inputs, accept indices of the decorrelated variables. Each stands for what
        its input adds to those before it in `inputs.coupling.names`, so that order matters.
    confidence
        Level of the intervals, which cover the error that a surrogate's limited runs leave, or
        else the sampling error, by the bootstrap.
    n, order
        For Monte Carlo: rows of the sample, and the highest order of interactions. Each row
        costs M + 2 evaluations, and one more for each interaction.
    """
    subject, confidence = Subject(model, inputs), as_confidence(confidence)
    inputs, surrogate = subject.inputs, subject.surrogate
    if not inputs.independent and (
        not decorrelated or isinstance(inputs.coupling, EmpiricalCopula)
    ):
        raise ValueError(
            "Sobol' indices need independent inputs. Use pce.ancova or pce.shapley"
            + (
                ", as the columns of this table depend on each other."
                if isinstance(inputs.coupling, EmpiricalCopula)
                else ", or pass decorrelated=True for the indices of the decorrelated variables."
            )
        )
    names, members = group_members(inputs, groups)
    if surrogate is None or not (subject.has_own_inputs and surrogate.basis.orthonormal):
        found = pick_freeze(subject, members, n, order, confidence, seed)
        ranked = np.argsort(-np.nansum(found.shares.reshape(len(found.sets), -1), axis=1))
        return SobolIndices(
            *(names, subject.outputs.names, found.first, found.total),
            {tuple(names[i] for i in found.sets[row]): found.shares[row] for row in ranked},
            decorrelated=not inputs.independent,
            confidence=confidence,
            make_intervals=partial(np.copy, found.intervals),
            sampled_order=order,
        )

    constant = np.atleast_1d(surrogate.variance) == 0
    warn_if_constant(surrogate.outputs, constant)
    involved, shares = partial_variances(surrogate, members)
    first, total = surrogate.per_output(_first_and_total(involved, shares, constant))
    interactions = {
        tuple(names[i] for i in np.flatnonzero(involved[row])): surrogate.per_output(shares[row])
        for row in np.argsort(-shares.sum(axis=1), kind="stable")
    }
    intervals = partial(_intervals, surrogate, members, confidence)
    return SobolIndices(
        *(names, surrogate.outputs, first, total, interactions),
        decorrelated=not inputs.independent,
        confidence=confidence,
        make_intervals=intervals if surrogate.make_ensemble else None,
    )


def partial_variances(expansion: Expansion, members: Booleans) -> tuple[Booleans, Floats]:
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
    own = _first_and_total(*partial_variances(surrogate, members), constant)
    ends = np.empty((2, *own.shape))
    for output in range(surrogate.n_outputs):
        draws = _first_and_total(*partial_variances(surrogate.plausible(output), members))
        ends[..., output] = np.quantile(
            draws, [(1 - confidence) / 2, (1 + confidence) / 2], axis=-1
        )
    # Random changes can only add to an index that is zero, so the ends must reach back to it.
    return surrogate.per_output(np.stack([np.minimum(ends[0], own), np.maximum(ends[1], own)], 1))
