"""The result of running a model, and what to do about the runs that failed."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pcenumba.arrays import Booleans, Floats
from pcenumba.display import Table, Tabular
from pcenumba.errors import abridged, unknown, warn

_POLICIES = ("raise", "drop")


@dataclass(frozen=True, repr=False, eq=False)
class Runs(Tabular):
    """A design and what the model made of each row.

    Attributes
    ----------
    x : (n, M) array
    y : (n,) or (n, Q) array
        NaN in the rows that failed.
    errors : dict
        The reason for each failed row.
    n_reused : int
        How many rows came from the store.
    output_names : tuple of str, or None
    """

    x: Floats
    y: Floats
    errors: dict[int, str] = field(default_factory=dict)
    n_reused: int = 0
    output_names: tuple[str, ...] | None = None

    @property
    def n_runs(self) -> int:
        """The number of rows, failed ones included."""
        return len(self.x)

    @property
    def ok(self) -> Booleans:
        """(n,) array, true where the run succeeded."""
        ok = np.ones(self.n_runs, dtype=bool)
        ok[list(self.errors)] = False
        return ok

    @staticmethod
    def concatenate(batches: Sequence["Runs"]) -> "Runs":
        """Join batches of one model, numbering the rows through."""
        batches = [batch for batch in batches if batch.n_runs] or batches
        # A batch without a single success cannot know the shape of the outputs.
        shape = next((batch for batch in batches if batch.ok.any()), batches[0]).y.shape[1:]
        x = np.concatenate([batch.x for batch in batches])
        y = np.full((len(x), *shape), np.nan)
        errors: dict[int, str] = {}
        start = 0
        for batch in batches:
            if batch.ok.any():
                y[start : start + batch.n_runs] = batch.y
            errors |= {start + row: reason for row, reason in batch.errors.items()}
            start += batch.n_runs
        return Runs(x, y, errors, sum(b.n_reused for b in batches), batches[0].output_names)

    def usable(self, on_failure: str = "raise", *, quiet: bool = False) -> "Runs":
        """The runs to fit, under a policy for the failed ones.

        Parameters
        ----------
        on_failure : {"raise", "drop"}
            Raise a `FailedRunsError`, or leave the failed rows out with a warning.
        quiet : bool
            Leave out the warning, for a loop that gives it once at its end.
        """
        check_policy(on_failure)
        if not self.errors:
            return self
        report = f"{len(self.errors)} of {self.n_runs} runs failed:\n{describe(self.errors)}\n"
        if len(self.errors) == self.n_runs:
            raise FailedRunsError(report + "No run is left to use.", self)
        if on_failure == "raise":
            raise FailedRunsError(
                report + "Mend the model, raise `retries` to try these runs again, or choose "
                'on_failure="drop" to go on without them.',
                self,
            )
        if not quiet:
            warn(
                report + "They were dropped. If a model fails in one region of its inputs, results "
                "are biased: the surrogate only extrapolates there."
            )
        ok = self.ok
        n_reused = min(self.n_reused, int(ok.sum()))
        return replace(self, x=self.x[ok], y=self.y[ok], errors={}, n_reused=n_reused)

    def table(self) -> Table:
        """The range of each output, and the reasons for failures."""
        title = f"{self.n_runs} runs: {len(self.errors)} failed, {self.n_reused} from the store"
        good = self.y[self.ok]
        columns = good.reshape(len(good), -1).T if len(good) else np.empty((0, 0))
        names = self.output_names or [f"y{k}" for k in range(len(columns))]
        rows = [(n, c.min(), c.mean(), c.max()) for n, c in zip(names, columns, strict=False)]
        return Table(title, ["output", "min", "mean", "max"], rows, describe(self.errors))


class FailedRunsError(RuntimeError):
    """Failed runs stopped the work. `runs` holds all that was computed."""

    def __init__(self, message: str, runs: Runs | None = None) -> None:
        super().__init__(message)
        self.runs = runs


def check_policy(on_failure: str) -> None:
    """Refuse an unknown policy for failed runs, before any run is spent."""
    if on_failure not in _POLICIES:
        raise unknown("on_failure", on_failure, _POLICIES)


def describe(errors: Mapping[int, str], most: int = 5) -> str:
    """One line for each of the commonest reasons, with its rows."""
    rows_of = defaultdict(list)
    for row in sorted(errors):
        rows_of[errors[row]].append(row)
    common = sorted(rows_of.items(), key=lambda item: -len(item[1]))
    lines = [f"  row{'s' * (len(rows) > 1)} {abridged(rows)}: {why}" for why, rows in common[:most]]
    if others := sorted(row for _, rows in common[most:] for row in rows):
        lines.append(f"  for other reasons: {abridged(others)}")
    return "\n".join(lines)
