"""From the user's thresholds to a method, and from its estimate back to a result."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from pcenumba.analysis.reliability.design_point import form, sorm
from pcenumba.analysis.reliability.doubt import Doubt, with_tail_error
from pcenumba.analysis.reliability.estimate import Estimate, Goal, finite_beta
from pcenumba.analysis.reliability.importance import importance_sampling
from pcenumba.analysis.reliability.monte_carlo import monte_carlo
from pcenumba.analysis.reliability.regions import find_regions
from pcenumba.analysis.reliability.response import Response
from pcenumba.analysis.reliability.results import FailureProbability, PerThreshold
from pcenumba.analysis.reliability.subset import subset_simulation
from pcenumba.analysis.reliability.surrogate import ExpansionResponse, error_is_known
from pcenumba.arrays import Booleans, Floats
from pcenumba.errors import abridged, warn

_VAGUE_BETA = 0.5  # an interval that reaches this far below β gets a warning
_HARMLESS_SHARE = 1e-3  # of the probability, that may come from evaluations without a result


class Question:
    """The probability beyond `thresholds`, which are `levels[order]` but for their sign."""

    def __init__(self, side: str, thresholds: Floats, method: str, goal: Goal) -> None:
        self.side, self.thresholds, self.method, self.goal = side, thresholds, method, goal
        signed = thresholds.ravel() if side == "above" else -thresholds.ravel()
        self.levels, self.order = np.unique(signed, return_inverse=True)

    def ask(self, response: Response, generator: np.random.Generator) -> FailureProbability:
        """The answer by any method that evaluates the response directly."""
        if self.method in ("form", "sorm"):
            return self._approximated(response, generator)
        levels, goal, regions = self.levels, self.goal, None
        if self.method == "importance":
            regions = find_regions(response, levels, generator)
            estimate = importance_sampling(response, regions, levels, goal, generator)
        else:
            sampler = subset_simulation if self.method == "subset" else monte_carlo
            estimate = sampler(response, levels, goal, generator)
        interval, counts = (estimate.low, estimate.high), _counts(response, estimate)
        if isinstance(response, ExpansionResponse) and error_is_known(response.surrogate):
            regions = regions or find_regions(response, levels, generator)
            doubt = Doubt(response, regions, generator)
            low, high = doubt.widen(estimate, levels, goal)
            interval = with_tail_error(low, high, doubt.relative_error(), goal.z)
        return self.answer(estimate, interval, **counts)

    def _approximated(
        self, response: Response, generator: np.random.Generator
    ) -> FailureProbability:
        points = [form(response, level, generator) for level in self.levels]
        probability = special.ndtr([-point.beta for point in points])
        if self.method == "sorm":
            points = [sorm(response, point) for point in points]
            probability = np.array([point.breitung for point in points])
        unknown = np.full(len(points), np.nan)
        estimate = Estimate(probability, unknown, unknown, unknown)
        ordered = tuple(points[k] for k in self.order)
        return replace(
            self.answer(estimate, (unknown, unknown), **_counts(response, estimate)),
            design_point=ordered if self.thresholds.ndim else ordered[0],
            note="An approximation from one design point, whose error is not known.",
        )

    def answer(
        self, estimate: Estimate, interval: tuple[Floats, Floats], **details: Any
    ) -> FailureProbability:
        """The result in the user's order of thresholds, with warnings if it is in doubt."""
        self._warn_if_doubtful(estimate, interval[1])
        shown = self._per_threshold
        return FailureProbability(
            side=self.side,
            threshold=self.thresholds.copy() if self.thresholds.ndim else float(self.thresholds),
            probability=shown(np.where(estimate.is_bound, interval[1], estimate.probability)),
            interval=(shown(interval[0]), shown(interval[1])),
            sampling_interval=(shown(estimate.low), shown(estimate.high)),
            cov=shown(estimate.cov),
            is_bound=shown(estimate.is_bound),
            method=self.method,
            confidence=self.goal.confidence,
            **details,
        )

    def _per_threshold(self, values: Floats | Booleans) -> PerThreshold:
        return values[self.order] if self.thresholds.ndim else values.item()

    def _warn_if_doubtful(self, estimate: Estimate, high: Floats) -> None:
        def where(chosen: Booleans) -> str:
            listed = self.thresholds.ravel()[chosen[self.order]]
            return f"{self.side} {abridged(f'{threshold:g}' for threshold in listed)}"

        seen = ~estimate.is_bound
        if not seen.all():
            warn(f"No failure was found {where(~seen)}. The probability given is an upper bound.")
        if self.goal.cov and (rough := seen & (estimate.cov > 2 * self.goal.cov)).any():
            warn(
                f"Sampling ended at a coefficient of variation of {estimate.cov[rough].max():.2g} "
                f"{where(rough)}, not {self.goal.cov:g}. Raise max_samples, or try another method."
            )
        reach = finite_beta(estimate.high) - finite_beta(high)
        if (vague := seen & (estimate.probability < 0.5) & (reach > _VAGUE_BETA)).any():
            more = "Raise" if self.method == "active" else "Pass the true model with"
            warn(
                f"The surrogate is too uncertain to tell the probability {where(vague)}: see the "
                f"interval. {more} max_runs."
            )


def _counts(response: Response, estimate: Estimate) -> dict[str, Any]:
    """The result's fields that count evaluations. Warns if those without a result matter."""
    n, n_failed, note = response.n_samples, response.n_failed, ""
    if n_failed:
        note = f"{n_failed:,} of {n:,} evaluations gave no result, and count as failures."
        if estimate.unfinished < _HARMLESS_SHARE * estimate.probability.min():
            note += " They are too unlikely to matter."
        else:
            warn(f"{note} The probability may be too high; on_failure='raise' shows one of them.")
    return {"n_runs": n, "n_samples": n, "n_failed": n_failed, "note": note}
