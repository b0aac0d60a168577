"""The plots of the report. Each draws on the axis `ax`, or on a new figure, and returns it."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

import pcenumba as pce
from pcenumba.arrays import Floats
from pcenumba.expansion.expansion import Expansion
from pcenumba.study.sensitivity import Indices

if TYPE_CHECKING:
    from pcenumba.analysis.distribution import Distribution
    from pcenumba.analysis.reliability.results import FailureProbability

__all__ = ["convergence", "density", "failure_curve", "held_out", "indices", "main_effects"]

# Okabe and Ito's colours, which people with any kind of colour vision can tell apart.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
_BLUE, _RED, _GREY = _COLOURS[0], _COLOURS[5], "#666666"
_MOST_POINTS, _LONGEST_NAME = 1000, 28
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def held_out(surrogate: Expansion, ax: Axes | None = None, *, output: int | str = 0) -> Axes:
    """Each run's result against its prediction by a fit that did not see it."""
    single = surrogate.output(output)
    if single.diagnostics is None:
        raise ValueError(f"Only a regression holds runs out; this comes from {single.method!r}.")
    y, predicted = single.diagnostics.y[:, 0], single.diagnostics.held_out[:, 0]
    # Of many runs, an even selection and the worst misses tell the same story.
    worst = np.argsort(np.abs(y - predicted))[-_MOST_POINTS // 20 :]
    shown = np.union1d(np.arange(0, len(y), len(y) // _MOST_POINTS + 1), worst)
    ax = _prepared(ax, f"{as_label(single.outputs[0])} from the model", "held-out prediction")
    ends = [y.min(), y.max()] if len(y) else []
    ax.plot(ends, ends, color=_GREY, linewidth=0.8)
    ax.plot(y[shown], predicted[shown], "o", color=_BLUE, markersize=4, alpha=0.6, mew=0)
    return ax


def convergence(
    surrogate: Expansion, ax: Axes | None = None, *, target: float | None = None
) -> Axes:
    """The error against the runs made so far. Of several outputs, the largest error is drawn."""
    final = [[surrogate.n_runs, np.max(surrogate.error)]]
    runs, error = np.transpose(surrogate.history if len(surrogate.history) else final)
    ax = _prepared(ax, "runs", "relative error")
    error = np.maximum(error, 1e-32)
    ax.plot(runs, error, "o-", color=_BLUE, markersize=4)
    if target:
        ax.axhline(target, color=_RED, linestyle="--", linewidth=1, label="target")
        ax.legend(frameon=False)
    if runs.max() > 100 * runs.min():
        ax.set_xscale("log")
    else:
        ax.set_xlim(0, 1.05 * max(runs.max(), 1))
    _decades(ax, np.append(error, 1.1 * (target or np.nan)))
    return ax


def density(
    source: "Expansion | Distribution", ax: Axes | None = None, *, output: int | str = 0
) -> Axes:
    """The density of a surrogate's output, or of a `Distribution`, with its interval."""
    law, name = _distribution(source, output)
    low, high = law.quantile([0.0005, 0.9995])
    y = np.linspace(low, high, 120)
    ax = _prepared(ax, name, "density")
    ax.fill_between(y, *law.pdf_interval(y), color=_BLUE, alpha=0.25, linewidth=0)
    ax.plot(y, law.pdf(y), color=_BLUE)
    ax.set_ylim(bottom=0)
    return ax


def indices(result: Any, ax: Axes | None = None, *, output: int | str = 0, most: int = 12) -> Axes:
    """Bars for the `most` important inputs, with their intervals.

    `result` comes from `sobol`, `shapley`, `ancova`, `cramer_von_mises` or `borgonovo`.
    """
    found = Indices.of(result, output)
    shown, height = found.ranking[:most], 0.8 / len(found.values)
    hidden = len(found.names) - len(shown)
    ax = _prepared(ax, f"index ({hidden} smaller ones are not shown)" if hidden else "index", "")
    for k, (kind, values) in enumerate(found.values.items()):
        places = np.arange(len(shown)) - 0.4 + (k + 0.5) * height
        ax.barh(places, values[shown], height, color=_COLOURS[k], label=kind)
        ax.hlines(places, *found.intervals[kind][:, shown], color="black", linewidth=1)
    ax.set_yticks(range(len(shown)), [as_label(found.names[k]) for k in shown])
    ax.set_ylim(len(shown) - 0.4, -0.6)
    ax.grid(False, axis="y")
    if len(found.values) > 1:
        ax.legend(frameon=False, loc="lower right")
    return ax


def main_effects(
    surrogate: Expansion, ax: Axes | None = None, *, output: int | str = 0, most: int = 6
) -> Axes:
    """The output's mean when one input is known, for the `most` inputs that move it furthest."""
    single = surrogate.output(output)
    curves = (_exact_effects if single.inputs.independent else _binned_effects)(single)
    ranked = sorted(curves, key=lambda name: -np.var(curves[name][1]))
    ax = _prepared(ax, "percentile of the input", f"mean of {as_label(single.outputs[0])}")
    for k, name in enumerate(ranked[:most]):
        # Equal inputs often have equal effects, and dashes let both lines show.
        style: Any = {"color": _COLOURS[k % len(_COLOURS)], "linestyle": ("-", "--")[k % 2]}
        ax.plot(100 * curves[name][0], curves[name][1], label=f" {as_label(name)}", **style)
    low, high = ax.get_ylim()
    ax.set(xlim=(0, 100), ylim=(low, high + 0.3 * (high - low)))  # room for the legend
    ax.legend(frameon=False, loc="upper center", ncols=2, fontsize="small", handletextpad=0.3)
    return ax


def failure_curve(
    source: "Expansion | Distribution | FailureProbability",
    ax: Axes | None = None,
    *,
    output: int | str = 0,
    label: str | None = None,
    points: bool = False,
) -> Axes:
    """The probability of failure against the threshold, with its interval.

    A result of `failure_probability` is drawn at its thresholds, as a line or as `points`. A
    surrogate or a `Distribution` gives the probability of exceeding each value, down to 0.001.
    """
    if isinstance(source, pce.FailureProbability):
        name, side = "threshold", source.side
        curve = np.reshape([source.threshold, source.probability, *source.interval], (4, -1))
        bound = np.atleast_1d(source.is_bound)[np.argsort(curve[0])]
        y, probability, low, high = curve[:, np.argsort(curve[0])]
    else:
        (law, name), side = _distribution(source, output), "above"
        y = np.linspace(law.quantile(0.01), law.quantile(0.999), 60)
        probability, high, low = 1 - np.array([law.cdf(y), *law.cdf_interval(y)])
        bound = probability == 0
    ax = _prepared(ax, name, f"probability of a value {side}")
    if points or len(y) == 1:
        ax.vlines(y, np.maximum(low, 1e-300), high, color=_RED)
        ax.plot(y[~bound], probability[~bound], "o", color=_RED, markersize=5, label=label)
        ax.plot(y[bound], probability[bound], "v", color=_RED, markersize=6)
    else:
        ax.fill_between(y, np.maximum(low, 1e-300), high, color=_BLUE, alpha=0.25, linewidth=0)
        ax.plot(y[~bound], probability[~bound], color=_BLUE, label=label)
    drawn = [line.get_ydata() for line in ax.lines]
    _decades(ax, np.concatenate([np.ravel(values) for values in [*drawn, high]]))
    return ax


def _exact_effects(surrogate: Expansion) -> dict[str, tuple[Floats, Floats]]:
    """For independent inputs, the conditional mean is the sum of the terms in that input alone."""
    levels, inputs = np.linspace(0.01, 0.99, 50), surrogate.inputs
    points = surrogate.basis.standardize(
        inputs.with_fixed([law.ppf(levels) for law in inputs.random.values()])
    )
    alone = np.count_nonzero(surrogate.indices, axis=1) <= 1
    terms = surrogate.indices[alone]
    values = surrogate.basis.matrix(points, terms) * surrogate.coefficients[alone]
    effects = surrogate.mean + (values @ (terms > 0)).T
    return {name: (levels, effect) for name, effect in zip(inputs.random, effects, strict=True)}


def _binned_effects(surrogate: Expansion) -> dict[str, tuple[Floats, Floats]]:
    """For dependent inputs, the mean of a large sample in slices of each input."""
    inputs = surrogate.inputs
    x = inputs.population()
    y, count = surrogate(x), int(np.clip(len(x) // 20, 2, 25))
    levels, curves = (np.arange(count) + 0.5) / count, {}
    for name, column in zip(inputs.random, inputs.random_columns, strict=True):
        # Rows that tie on an input share its conditional mean, whatever their order.
        _, group, sizes = np.unique(x[:, column], return_inverse=True, return_counts=True)
        means = np.repeat(np.bincount(group, y) / sizes, sizes)
        curves[name] = levels, np.array([part.mean() for part in np.array_split(means, count)])
    return curves


def _distribution(source: Any, output: int | str) -> tuple["Distribution", str]:
    if not isinstance(source, Expansion):
        return source, "output"
    single = source.output(output)
    return pce.distribution(single), as_label(single.outputs[0])


def _prepared(ax: Axes | None, x_label: str, y_label: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.6)
    if ax.get_yscale() == "linear":
        ax.locator_params(nbins=5)
        ax.ticklabel_format(scilimits=(-3, 5))
    return ax


def _decades(ax: Axes, values: Floats) -> None:
    """A logarithmic axis of whole decades, labelled without matplotlib's slow typesetting."""
    powers = np.log10(values[values > 0]) if (values > 0).any() else np.zeros(1)
    low = int(np.floor(powers.min()))
    high = max(int(np.ceil(powers.max())), low + 1)
    ax.set_yscale("log")
    ticks = range(high, low - 1, -((high - low) // 7 + 1))
    ax.set_yticks([10.0**k for k in ticks], [f"10{str(k).translate(_SUPERSCRIPTS)}" for k in ticks])
    ax.yaxis.set_minor_locator(ticker.NullLocator())
    ax.set_ylim(10.0**low, 10.0**high)


def as_label(name: str) -> str:
    """A user's name as a label: short, and with $ as a sign rather than the start of a formula."""
    name = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
    return "".join(c if c.isprintable() else " " for c in name).replace("$", r"\$")
