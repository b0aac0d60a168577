"""The report's figures: which plots an output gets, their captions, and their SVG."""

import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pcenumba as pce
from pcenumba.study import plots
from pcenumba.study.findings import Event, Findings, Output
from pcenumba.study.sensitivity import CONFIDENCE

_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "report", "font.size": 10}
_WIDTH, _HEIGHT = 5.2, 3.4  # inches
_BAND = f"The band is the {CONFIDENCE:.0%} interval."


class Plot(NamedTuple):
    """A figure that is not drawn yet."""

    title: str
    caption: str
    draw: Callable[[Axes], object]


def accuracy_plots(findings: Findings) -> Iterator[Plot]:
    """The evidence for the surrogate's error."""
    for output in findings.detailed:
        if output.surrogate.std and output.surrogate.diagnostics is not None:
            yield Plot(
                f"Held-out predictions of {output.name}",
                "Each run, predicted by a fit that did not see it. The line is a perfect match.",
                partial(plots.held_out, output.surrogate),
            )
    if len(findings.surrogate.history):
        yield Plot(
            "Error against runs",
            "The mean squared error over the variance. While it falls, more runs will help.",
            partial(plots.convergence, findings.surrogate, target=findings.target),
        )


def output_plots(output: Output, findings: Findings) -> Iterator[Plot]:
    """The density, the main effects and the tails of an output that varies."""
    law, label = output.distribution, plots.as_label(output.name)
    assert law is not None
    if law.bandwidth:
        yield Plot("Density", _BAND, lambda ax: plots.density(law, ax).set_xlabel(label))
    yield Plot(
        "Main effects",
        "The output's mean when one input is known. The steeper the line, the more it matters.",
        partial(plots.main_effects, output.surrogate),
    )
    own = [e for e in findings.events if not e.failure.system]
    own = [e for e in own if e.failure.limits[0].output == output.name]
    for side in dict.fromkeys(event.result.side for event in own):
        events = [event for event in own if event.result.side == side]
        yield Plot(
            "Failure probability against threshold",
            f"The line is the surrogate's, and the points are the answers above. {_BAND}",
            partial(_failure_curve, output, events, findings.seed),
        )
    if not own:
        yield Plot(
            "Probability against threshold",
            f"How likely {output.name} is to exceed each value. {_BAND}",
            lambda ax: plots.failure_curve(law, ax).set_xlabel(label),
        )


def _failure_curve(output: Output, events: list[Event], seed: int, ax: Axes) -> None:
    """The curve from the median to well past the furthest threshold, under the answers."""
    assert output.distribution is not None
    side, std = events[0].result.side, output.surrogate.std
    before, after = (0.3 * std, 1.5 * std)[:: 1 if side == "above" else -1]
    span = [output.distribution.quantile(0.5), *(float(e.get("threshold")) for e in events)]
    thresholds = np.linspace(min(span) - before, max(span) + after, 12)
    options: Any = {side: thresholds, "cov": 0.05, "max_samples": 10**5, "seed": seed}
    plots.failure_curve(pce.failure_probability(output.surrogate, **options), ax)
    for result in dict.fromkeys(event.result for event in events):
        plots.failure_curve(result, ax, points=True)
    ax.set_xlabel(f"threshold on {plots.as_label(output.name)}")


def as_svg(plot: Plot) -> bytes:
    """The picture, whose text is left to the browser's fonts, so that any script shows."""
    # Glyphs that matplotlib lacks do not matter, and the findings have warned of any doubts.
    with warnings.catch_warnings(action="ignore"), matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(_WIDTH, _HEIGHT))
        ax = figure.add_subplot()
        plot.draw(ax)
        # Margins by rule, because automatic layout would draw each figure twice.
        longest = max(len(label.get_text()) for label in ax.get_yticklabels())
        left = 0.25 + 0.3 * bool(ax.get_ylabel()) + 0.085 * longest
        figure.subplots_adjust(left=left / _WIDTH, right=0.96, bottom=0.16, top=0.93)
        figure.savefig(picture := io.BytesIO(), format="svg", metadata={"Date": None})
    return picture.getvalue()
