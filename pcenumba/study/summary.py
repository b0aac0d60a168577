"""The findings in plain words, for the terminal and for the top of the report."""

import math
import textwrap
from typing import NamedTuple

import numpy as np

from pcenumba.display import Table
from pcenumba.study.findings import Event, Findings, Output
from pcenumba.study.sensitivity import CONFIDENCE, METHODS

_MOST_NAMED, _MOST_LISTED = 3, 12
_NOTABLE_SHARE = 0.02


class Grade(NamedTuple):
    """What a surrogate whose error is at most `error` is good for."""

    error: float
    word: str
    advice: str


GRADES = (
    Grade(1e-3, "very good", "The mean, the scatter and the indices can be relied on."),
    Grade(1e-2, "good", "That is enough for the mean, the scatter and the ranking of the inputs."),
    Grade(1e-1, "rough", "Take the scatter and the indices as estimates, and distrust the tails."),
    Grade(math.inf, "poor", "Do not rely on these results. Add runs, or look for noise."),
)
_UNGRADED = Grade(math.nan, "unknown", "Compare it with a few more runs before relying on it.")


def grade(output: Output) -> Grade:
    """How far an output's results can be trusted."""
    return next((g for g in GRADES if output.surrogate.error <= g.error), _UNGRADED)


def is_constant(output: Output) -> bool:
    """Whether the output never varied. A fit that explains nothing has no variance either."""
    return not output.surrogate.std and not output.surrogate.error > GRADES[0].error


def answers(output: Output) -> list[str]:
    """Sentences on an output's size and scatter, and on what drives it."""
    name, mean, std = output.name, output.surrogate.mean, output.surrogate.std
    if is_constant(output):
        return [f"{name} is {mean:.6g} in every run. No input has any effect on it."]
    if not std or output.distribution is None:
        return [f"{name} has a mean of about {mean:.4g}. The fit explains none of its scatter."]
    low, high = (rounded(value, std) for value in output.distribution.quantile([0.05, 0.95]))
    share = f" ({_percent(std / abs(mean))} of the mean)" if std < abs(mean) else ""
    sentences = [
        f"{name} has a mean of {rounded(mean, std)} and a standard deviation of {std:.4g}{share}.",
        f"Nine times in ten it lies between {low} and {high}.",
    ]
    for method, indices in list((output.group_indices or output.indices).items())[:1]:
        shares = indices.leading
        notable = [k for k in indices.ranking if shares[k] >= _NOTABLE_SHARE]
        named = [f"{indices.names[k]} ({_percent(shares[k])})" for k in notable[:_MOST_NAMED]]
        if named:
            listed = " and ".join(filter(None, [", ".join(named[:-1]), named[-1]]))
            kind = "total Sobol' indices" if method == "sobol" else METHODS[method].title
            sentences.append(f"Its variance comes most from {listed}, by {kind}.")
    return sentences


def trust(output: Output) -> str:
    """Sentences on the surrogate's accuracy."""
    error, rating = output.surrogate.error, grade(output)
    if rating is _UNGRADED:
        return f"The surrogate's accuracy for {output.name} is unknown. {rating.advice}"
    miss = _percent(math.sqrt(error)) if error > 1e-8 else "under 0.01%"
    return (
        f"The surrogate of {output.name} is {rating.word}: on new inputs it is expected to miss by "
        f"{miss} of the standard deviation (error {error:.1e}). {rating.advice}"
    )


def chance(event: Event) -> str:
    """A sentence on one failure probability."""
    probability, (low, high) = float(event.get("probability")), event.get("interval")
    start = f"The probability of {event.words} is"
    if event.get("is_bound"):
        return f"{start} below {probability:.1e}: no failure was found."
    odds = (
        f", about 1 in {float(f'{1 / probability:.2g}'):,.0f}" if 1e-12 < probability < 0.1 else ""
    )
    sentence = f"{start} {probability:.3g}{odds} (β = {float(event.get('beta')):.2f})."
    if np.isnan(low):
        return f"{sentence} This is {event.result.method.upper()}, whose error is not known."
    return f"{sentence} With {event.result.confidence:.0%} confidence: {low:.3g} to {high:.3g}."


def basis_of_trust(findings: Findings) -> list[str]:
    """Sentences on what the results rest on."""
    failed = f"; another {len(findings.failed):,} failed" if findings.failed else ""
    sentences = [f"The results rest on {findings.n_runs:,} runs{failed}."] * bool(findings.n_runs)
    if findings.is_from_data:
        sentences.append(
            "The inputs' laws are the table's columns, so the results describe inputs spread "
            "like those rows, and say nothing of rarer values."
        )
    else:
        sentences.append("No result is better than the model and the inputs' laws.")
    if not findings.surrogate.inputs.independent:
        sentences.append("The inputs depend on each other, so Sobol' indices do not apply.")
        if findings.source and not findings.study:
            sentences.append("If you know that they are independent, pass --independent.")
    return sentences


def moments_table(findings: Findings) -> Table:
    """Each output's mean, std and error, with their intervals where they have any."""
    level = f"{CONFIDENCE:.0%} interval"
    has_intervals = any(output.mean_interval is not None for output in findings.outputs)
    rows = []
    for output in findings.outputs:
        surrogate, row = output.surrogate, [output.name]
        pairs = (surrogate.mean, output.mean_interval), (surrogate.std, output.std_interval)
        for value, ends in pairs:
            shown = [rounded(end, surrogate.std / 10) for end in (() if ends is None else ends)]
            row += [rounded(value, surrogate.std / 10)] + [" to ".join(shown)] * has_intervals
        rows.append([*row, "unknown" if np.isnan(surrogate.error) else f"{surrogate.error:.1e}"])
    header = ["output", "mean", *[level] * has_intervals, "std", *[level] * has_intervals, "error"]
    note = "The intervals cover the surrogate's error, not the chance in the choice of rows."
    return Table("", header, rows, note * (has_intervals and findings.is_from_data))


def summary(findings: Findings) -> str:
    """What the command prints at the end."""
    parts = [findings.title, moments_table(findings).as_text()]
    for output in findings.detailed:
        varies = output.surrogate.std > 0
        parts.append(_paragraph([*answers(output), "" if is_constant(output) else trust(output)]))
        for found, of in ((output.group_indices, "groups for "), (output.indices, "")):
            for method, indices in found.items() if varies else ():
                title = f"{METHODS[method].title} of {of}{output.name}"
                parts.append(indices.table(title, _MOST_LISTED).as_text())
    parts += [_paragraph([chance(event)]) for event in findings.events]
    count = len(findings.warnings) + len(findings.notes)
    closing = [f"Mind the {count} warning(s), which the report repeats."] * bool(count)
    return "\n" + "\n\n".join([*parts, _paragraph(basis_of_trust(findings) + closing)])


def rounded(value: float, scatter: float) -> str:
    """A number with enough digits to show a hundredth of `scatter`."""
    if not 0 < scatter < math.inf or not math.isfinite(value):
        return f"{value:.6g}"
    if abs(value) < 1e-6 * scatter:  # round-off
        return "0"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(scatter)) + 3
    return f"{value:#.{min(max(digits, 3), 15)}g}".rstrip(".")


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"


def _paragraph(sentences: list[str]) -> str:
    return textwrap.fill(" ".join(sentences), 88, break_on_hyphens=False, break_long_words=False)
