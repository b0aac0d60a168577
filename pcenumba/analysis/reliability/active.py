"""Active learning: runs of the true model near the limit state, until β settles."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.analysis.reliability.caution import CautiousResponse
from pcenumba.analysis.reliability.criterion import Criterion, check_rows
from pcenumba.analysis.reliability.doubt import Doubt, is_flat
from pcenumba.analysis.reliability.estimate import Goal, finite_beta
from pcenumba.analysis.reliability.importance import importance_sampling
from pcenumba.analysis.reliability.placement import next_runs, suspected_share
from pcenumba.analysis.reliability.question import Question
from pcenumba.analysis.reliability.refit import Contest
from pcenumba.analysis.reliability.regions import find_regions
from pcenumba.analysis.reliability.response import Approximation
from pcenumba.analysis.reliability.results import FailureProbability
from pcenumba.arrays import Floats, as_count, as_floats
from pcenumba.errors import warn
from pcenumba.execution.runner import Runner
from pcenumba.execution.runs import Runs, describe
from pcenumba.probability.inputs import Inputs
from pcenumba.probability.marginal import as_number

_MOST_IN_BATCH = 1000
_FEWEST_RUNS = 8
_FIRST_SHARE = 0.3  # of the budget
_GROWTH = 0.3
_TYPICAL_BETA = 3.0
_WIDEST, _FARTHEST = 2.5, 6.0  # in standard deviations
_MOST_SUSPECTED = 0.02


@dataclass(frozen=True)
class Budget:
    """At most `max_runs` runs, until β is known to the relative `tolerance`."""

    max_runs: int
    tolerance: float
    batch_size: int | None

    @classmethod
    def checked(cls, max_runs: int | None, tolerance: float, batch_size: int | None) -> "Budget":
        """The budget, refused if it makes no sense."""
        if max_runs is None:
            raise ValueError("Active learning needs a budget: pass max_runs.")
        if not 0 <= as_number(tolerance, "tolerance") < 1:
            raise ValueError(f"tolerance is a share of β, such as 0.005, not {tolerance}.")
        size = None if batch_size is None else as_count(batch_size, "batch_size")
        return cls(as_count(max_runs, "max_runs"), tolerance, size)

    def first(self, dimension: int) -> int:
        """The runs wanted before the first fit."""
        wanted = min(max(_FIRST_SHARE * self.max_runs, dimension + 3), 5 * dimension + 10)
        return max(_FEWEST_RUNS, min(int(wanted), self.max_runs // 2))

    def batch(self, n_runs: int) -> int:
        """The size of the batch after `n_runs` runs."""
        left = self.max_runs - n_runs
        size = self.batch_size or max(4, int(np.ceil(_GROWTH * n_runs)))
        # A remainder of a few runs is not worth a fit of its own.
        return min(
            left if left < 1.3 * size and not self.batch_size else size, left, _MOST_IN_BATCH
        )


class Learner:
    """Alternates between a fit to all runs and a batch where that fit leaves failure in doubt.

    `select` picks the outputs that the criterion reads. `known` are earlier runs (x, y).
    """

    def __init__(
        self,
        runner: Runner,
        inputs: Inputs,
        criterion: Criterion,
        select: Callable[[Floats], Floats],
        on_failure: str,
        known: tuple[ArrayLike, ArrayLike] | None,
        generator: np.random.Generator,
    ) -> None:
        self.runner, self.inputs, self.criterion = runner, inputs, criterion
        self.select, self.on_failure, self.generator = select, on_failure, generator
        self.known = [] if known is None else [_as_runs(inputs, *known)]
        self.batches: list[Runs] = []
        self.contest = Contest(inputs, criterion)

    @property
    def runs(self) -> Runs:
        """The known runs and the new ones."""
        return Runs.concatenate(self.known + self.batches)

    @property
    def n_runs(self) -> int:
        """The number of new runs."""
        return sum(batch.n_runs for batch in self.batches)

    def answer(self, question: Question, budget: Budget) -> FailureProbability:
        """Run batches until β settles at all levels or the budget is spent."""
        levels, goal, generator, history = question.levels, question.goal, self.generator, []
        previous: Approximation | None = None
        self._start(budget)
        while True:
            plain, response = self._refit()
            regions = find_regions(response, levels, generator)
            doubt = Doubt(response, regions, generator, self.contest.surprise)
            beta, lowest, highest = doubt.beta_range(levels, goal.confidence)
            history.append([self.n_runs, *beta[question.order]])
            unsure = np.maximum(beta - lowest, highest - beta)
            if previous is not None:
                before = finite_beta(doubt.probabilities(levels, previous(doubt.u)))
                unsure = np.maximum(unsure, np.abs(beta - before))
            unsure /= np.maximum(np.abs(beta), 1)
            settled = previous is not None and unsure.max() < budget.tolerance
            if settled and suspected_share(doubt, levels[-1]) < _MOST_SUSPECTED:
                break
            if not (size := budget.batch(self.n_runs)):
                break
            plan = partial(next_runs, doubt, levels, unsure**2 + 1e-8, size, generator.spawn(1)[0])
            batch = self._run(self.runner.remember(self._key(levels, size), plan))
            if batch.ok.any():
                self.contest.judge(batch.x[batch.ok], self._demands(batch), generator)
            previous = response

        estimate = importance_sampling(response, regions, levels, goal, generator)
        history[-1][1:] = finite_beta(estimate.probability)[question.order]
        low, high = doubt.widen(estimate, levels, goal)
        if response is not plain:
            low = np.minimum(low, self._lowest_without_failed_runs(plain, levels, goal))
        self._report_failed_runs()
        made = Runs.concatenate(self.batches)
        return question.answer(
            estimate,
            (low, high),
            n_runs=made.n_runs,
            n_samples=response.n_samples,
            n_failed=len(made.errors),
            runs=(made.x, made.y),
            history=np.array(history),
        )

    def _start(self, budget: Budget) -> None:
        """The first design, spread so that its radius is that of a typical limit state."""
        inputs, have = self.inputs, sum(int(runs.ok.sum()) for runs in self.known)
        wanted = budget.first(inputs.dimension)
        if have + budget.max_runs < wanted:
            raise ValueError(f"max_runs must be at least {wanted - have}, not {budget.max_runs}.")
        if have < wanted:
            spread = min(2.0, np.sqrt(1 + _TYPICAL_BETA**2 / inputs.dimension))
            design = inputs.sample(wanted - have, seed=int(self.generator.integers(2**32)))
            self._run(spread * inputs.to_normal(design))
        # Equal results, such as a plastic strain of 0, show no way to failure: look further out.
        while is_flat(self._demands(self.runs)) and (size := budget.batch(self.n_runs)):
            u = self.generator.standard_normal((size, inputs.dimension))
            self._run(np.clip(_WIDEST * u, -_FARTHEST, _FARTHEST))

    def _run(self, u: Floats) -> Runs:
        batch = self.runner.run(self.inputs.from_normal(u))
        if batch.ok.any():
            self.known = [_shaped_like(batch, runs) for runs in self.known]
        self.batches.append(batch)
        self._finished()
        return batch

    def _finished(self) -> Runs:
        """The runs with a result. Raises if there is none, or if none may fail."""
        return self.runs.usable("raise" if self.on_failure == "raise" else "drop", quiet=True)

    def _demands(self, runs: Runs) -> Floats:
        """The true demand of the runs that finished."""
        x = runs.x[runs.ok]
        demand = self.criterion.demand(x, self.select(runs.y[runs.ok]))
        if (undefined := ~np.isfinite(demand)).any():
            raise ValueError(f"limit_state gave no finite value at x = {x[undefined][0]}.")
        return demand

    def _refit(self) -> tuple[Approximation, Approximation]:
        """The surrogate of the finished runs, and the same under the policy for failed ones."""
        runs, good = self.runs, self._finished()
        plain = self.contest.refit(good.x, self.select(good.y), self._demands(good))
        if runs.errors and self.on_failure == "unsafe":
            return plain, CautiousResponse(plain, self.inputs.to_normal(runs.x), runs.ok)
        return plain, plain

    def _key(self, levels: Floats, size: int) -> str:
        """All that a batch's plan depends on, so that a resumed study plans the same batch."""
        runs = self.runs
        facts = np.concatenate([levels, [size], runs.x.ravel(), self._demands(runs)])
        return f"failure {self.on_failure} {hashlib.sha256(facts.tobytes()).hexdigest()}"

    def _lowest_without_failed_runs(
        self, plain: Approximation, levels: Floats, goal: Goal
    ) -> Floats:
        """The lower end of the interval, if the runs that failed did so by chance."""
        regions = find_regions(plain, levels, self.generator)
        estimate = importance_sampling(plain, regions, levels, goal, self.generator)
        doubt = Doubt(plain, regions, self.generator, self.contest.surprise)
        return doubt.widen(estimate, levels, goal)[0]

    def _report_failed_runs(self) -> None:
        if not (errors := self.runs.errors):
            return
        consequence = (
            "Inputs nearer to them than to any other run count as failures, so the probability "
            "may be too high. If the cause is not the structure's, choose on_failure='drop'."
            if self.on_failure == "unsafe"
            else "They were dropped. If the model breaks down where the structure fails, the "
            "probability is too low."
        )
        warn(f"{len(errors)} of {self.runs.n_runs} runs failed:\n{describe(errors)}\n{consequence}")


def _as_runs(inputs: Inputs, x: ArrayLike, y: ArrayLike) -> Runs:
    x, y = inputs.check(x), as_floats(y, "The known results")
    check_rows(y, len(x), "known")
    failed = np.flatnonzero(~np.isfinite(y.reshape(len(y), -1)).all(axis=1))
    return Runs(x, y, dict.fromkeys(failed.tolist(), "a known run without a result"))


def _shaped_like(batch: Runs, known: Runs) -> Runs:
    if (count := known.y[0].size) != batch.y[0].size:
        raise ValueError(f"known has {count} output(s), but the model gives {batch.y[0].size}.")
    return replace(known, y=known.y.reshape(-1, *batch.y.shape[1:]))
