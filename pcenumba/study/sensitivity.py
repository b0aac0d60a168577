"""The kinds of sensitivity index that a study can ask for, in one form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

import pcenumba as pce
from pcenumba.arrays import Floats, Integers
from pcenumba.display import Table
from pcenumba.errors import warn
from pcenumba.expansion.evidence import Sample
from pcenumba.expansion.expansion import Expansion

CONFIDENCE = 0.95
"""The level of every interval in a study's results."""

Data = tuple[Floats, Floats]
"""Runs (n, M), and their results (n,)."""


class IndexKind(NamedTuple):
    """A kind of index: the `function` of `pcenumba` that computes it, and how to read it."""

    function: str
    title: str
    meaning: str
    takes_groups: bool = True


METHODS = {
    "sobol": IndexKind(
        "sobol",
        "Sobol' indices",
        "First: the share of the variance that an input causes alone. Total: the share that it "
        "has a part in. An input whose total is near 0 could be fixed.",
    ),
    "decorrelated-sobol": IndexKind(
        "sobol",
        "Sobol' indices of the decorrelated variables",
        "Each variable is what its input adds to those before it, so the indices change with the "
        "order of the inputs.",
    ),
    "shapley": IndexKind(
        "shapley",
        "Shapley effects",
        "The variance shared out among the inputs. What inputs cause together, or have in common, "
        "is split evenly between them.",
    ),
    "ancova": IndexKind(
        "ancova",
        "ANCOVA indices",
        "Structural: the share of the variance that an input causes through the model. "
        "Correlative: what its dependence on others adds. Total: their sum.",
        takes_groups=False,
    ),
    "cramer-von-mises": IndexKind(
        "cramer_von_mises",
        "Cramér-von Mises indices",
        "Like Sobol' indices, but for the whole distribution and not only its variance.",
    ),
    "borgonovo": IndexKind(
        "borgonovo",
        "Borgonovo's δ",
        "How far knowing an input moves the output's density, from 0 to 1.",
        takes_groups=False,
    ),
}


@dataclass(frozen=True, eq=False)
class Indices:
    """Indices of one output.

    Attributes
    ----------
    values, intervals
        By kind, such as "first" and "total": (M,) and (2, M) arrays. Unknown ends are NaN.
    is_sampled
        Whether the intervals are those of sampling, and so leave out the surrogate's error.
    """

    names: tuple[str, ...]
    values: dict[str, Floats]
    intervals: dict[str, Floats]
    is_sampled: bool

    @classmethod
    def of(cls, result: Any, output: int | str = 0, *, intervals: bool = True) -> "Indices":
        """One output's part of the result of `sobol`, `shapley`, `ancova` or their like."""
        if isinstance(result, cls):
            return result
        column = result.outputs.index(output) if isinstance(output, str) else output
        values, ends, count, is_sampled = {}, {}, len(result.names), hasattr(result, "kinds")
        for kind in getattr(result, "kinds", ("first", "total")):
            values[kind] = getattr(result, kind).reshape(count, -1)[:, column]
            if not intervals:
                found = np.full((2, count, len(result.outputs)), np.nan)
            elif is_sampled:
                found = result.interval(kind, CONFIDENCE)
            else:
                found = getattr(result, f"{kind}_interval")
            ends[kind] = found.reshape(2, count, -1)[..., column]
        return cls(result.names, values, ends, is_sampled)

    @property
    def leading(self) -> Floats:
        """The kind that ranks the inputs."""
        return self.values.get("total", next(iter(self.values.values())))

    @property
    def ranking(self) -> Integers:
        """The inputs' positions, from the most important down."""
        return np.argsort(-self.leading, kind="stable")

    def table(self, title: str, most: int | None = None) -> Table:
        """The `most` important inputs, with their intervals."""
        header, rows = ["input"], [[self.names[k]] for k in self.ranking[:most]]
        for kind, values in self.values.items():
            low, high = self.intervals[kind]
            has_interval = bool((high > low).any())
            header += [kind] + [f"{CONFIDENCE:.0%} interval"] * has_interval
            for row, k in zip(rows, self.ranking, strict=False):
                row += [f"{values[k]:z.4f}"] + [f"{low[k]:z.4f} to {high[k]:z.4f}"] * has_interval
        hidden = len(self.names) - len(rows)
        note = f"The other {hidden} are smaller; results.json has all." if hidden else ""
        if self.is_sampled and len(header) > 1 + len(self.values):
            note += "\nThe intervals cover the sampling, not the surrogate's error."
        return Table(title, header, rows, note.strip())


def indices_by(
    methods: Sequence[str],
    surrogate: Expansion,
    groups: Any,
    seed: int,
    *,
    data: Data | None = None,
    intervals: bool = True,
) -> dict[str, Indices]:
    """The indices of a surrogate of one output by each method, for `groups` if there are any."""
    found = {}
    for name in methods:
        method = METHODS[name]
        if groups and not method.takes_groups:
            continue
        options = {"seed": seed} | ({"groups": groups} if groups else {})
        if method.function == "sobol":
            options |= {"confidence": CONFIDENCE, "decorrelated": name != "sobol"}
        try:
            subject = _with_runs(surrogate, data) if name == "ancova" else surrogate
            result = getattr(pce, method.function)(subject, **options)
        except ValueError as cause:  # the runs are spent, so the other results must still appear
            warn(f"{method.title} are left out: {cause}")
        else:
            found[name] = Indices.of(result, intervals=intervals)
    return found


def _with_runs(surrogate: Expansion, data: Data | None) -> Expansion:
    """A surrogate in decorrelated variables, with the runs that ANCOVA needs to fit again."""
    if data is None or surrogate.basis.coupling is None:
        return surrogate
    return replace(surrogate, sample=Sample(data[0], data[1].reshape(len(data[0]), -1)))
