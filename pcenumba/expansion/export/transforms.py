"""The assignments that take a row of inputs to the standardised variables of a basis."""

import math

import numpy as np

from pcenumba.expansion.export.program import Language, Program
from pcenumba.expansion.export.tables import TOLERANCE, Pieces, score_pieces, straight_pieces
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.variables import Variable
from pcenumba.probability.copula import GaussianCopula
from pcenumba.probability.laws import Gumbel, Lognormal, Normal, Uniform, Weibull
from pcenumba.probability.marginal import Marginal, Truncated
from pcenumba.probability.tabular import Histogram, Tabulated

_SCORE_LAWS = (Normal, Lognormal, Tabulated)
_TAIL_LAWS = (Uniform, Gumbel, Weibull, Histogram)
_FARTHEST_SCORE = 37.0  # beyond it a tail probability underflows
_TERMS_PER_STEP = 20


def add_transforms(program: Program, basis: Basis, language: Language) -> None:
    """Give the program its steps, its tables, and the limits of each input."""
    inputs, writer = basis.inputs, _Steps(program, language)
    lowest, highest = inputs.lowest.copy(), inputs.highest.copy()
    for axis, (column, variable) in enumerate(
        zip(inputs.random_columns.tolist(), basis.variables, strict=True)
    ):
        x, xi = language.element("x", column), language.element("xi", axis)
        low, high = writer.standardize(inputs.names[column], column, variable, x, xi)
        lowest[column], highest[column] = max(lowest[column], low), min(highest[column], high)
    program.arrays |= {"lowest": lowest, "highest": highest}
    if basis.coupling is None:
        return
    if not isinstance(basis.coupling, GaussianCopula):
        raise ValueError(
            f"A {type(basis.coupling).__name__} has no closed form that can be exported. Fit with "
            "a Gaussian copula, or on Basis(inputs, decorrelate=False), which needs no copula."
        )
    axes = inputs.dependent_axes
    writer.mix(basis.coupling.decorrelate(np.eye(len(axes))).T, axes.tolist())


def _has_closed_form(law: Marginal) -> bool:
    if type(law) is Truncated:
        return _has_closed_form(law.law)
    return type(law) in _SCORE_LAWS + _TAIL_LAWS


class _Steps:
    def __init__(self, program: Program, language: Language) -> None:
        self._program, self._language = program, language

    def _set(self, target: str, expression: str) -> None:
        self._program.steps.append((target, expression))

    def _text(self, template: str, *values: float) -> str:
        """The template with a literal for each `{}`."""
        literals = (self._language.number(float(value)) for value in values)
        return template.format(*(f"({text})" if text[0] == "-" else text for text in literals))

    def standardize(
        self, name: str, column: int, variable: Variable, x: str, xi: str
    ) -> tuple[float, float]:
        """Set `xi` from `x`, and return the range of `x` in which the steps hold."""
        law, reach = variable.law, (-math.inf, math.inf)
        if variable.kind == "own":
            self._set(xi, self._text(f"({x} - {{}}) * {{}}", variable.shift, 1 / variable.scale))
            return reach
        self._set("v", x)
        if _has_closed_form(law):
            self._clip(*law.support)
            self._exactly(law, variable.kind, xi)
            # Where the law ends in a bound of its own the score stays finite.
            low, high = law.from_normal([-_FARTHEST_SCORE, _FARTHEST_SCORE])
            is_open = np.isinf(law.support) | (type(law) is Lognormal)
            return (low if is_open[0] else -math.inf), (high if is_open[1] else math.inf)
        if (pieces := score_pieces(law)) is None:
            raise ValueError(
                f"Input {name!r} follows {law!r}, which has no closed form and cannot be tabulated "
                f"to {TOLERANCE:g}. Choose another law for it, or fit with variables='own'."
            )
        self._set(xi, self._table(pieces))
        if variable.kind == "legendre":
            self._set(xi, self._text(f"erf({xi} * {{}})", math.sqrt(0.5)))
        low, high = pieces.edges[[0, -1]]
        self._program.notes.append(
            f"The normal score of input {column + 1} is tabulated to {TOLERANCE:g}, "
            f"from {low:.6g} to {high:.6g}."
        )
        return low, high

    def _clip(self, low: float, high: float) -> None:
        """Round-off may carry an input just past a bound."""
        for bound, comparison in [(low, "<"), (high, ">")]:
            if math.isfinite(bound):
                limit = self._text("{}", bound)
                self._set("v", self._language.choose(f"v {comparison} {limit}", limit, "v"))

    def _exactly(self, law: Marginal, kind: str, xi: str) -> None:
        if kind == "hermite" and type(law) in _SCORE_LAWS:
            self._set(xi, self._score(law))
            return
        self._tails(law)
        # In this form both tails are used, as compilers warn of one that is only set.
        self._set(xi, "normal_score(below, above)" if kind == "hermite" else "below - above")

    def _score(self, law: Marginal) -> str:
        if isinstance(law, Normal):
            return self._text("(v - {}) / {}", law.mean, law.std)
        if isinstance(law, Lognormal):
            return self._text("(log(v) - {}) / {}", law.mu_log, law.sigma_log)
        assert isinstance(law, Tabulated)
        return self._table(straight_pieces(law.values, law.scores))

    def _tails(self, law: Marginal) -> None:
        """Set `below` and `above` to the probabilities on either side of `v`."""
        if isinstance(law, Truncated):
            self._truncated_tails(law)
            return
        if isinstance(law, Uniform):
            below = self._text("(v - {}) / {}", law.low, law.high - law.low)
            above = self._text("({} - v) / {}", law.high, law.high - law.low)
        elif isinstance(law, Histogram):
            below = self._table(straight_pieces(law.edges, law.cdf(law.edges)))
            above = self._table(straight_pieces(law.edges, law.sf(law.edges)))
        elif isinstance(law, Gumbel):
            self._set("t", self._text("exp(({} - v) / {})", law.location, law.scale))
            below, above = "exp(-t)", "one_minus_exp(t)"
        elif isinstance(law, Weibull):
            power = self._language.power("(v / {})", "{}")
            self._set("t", self._text(power, law.scale, law.shape))
            below, above = "one_minus_exp(t)", "exp(-t)"
        else:
            self._set("t", f"{self._score(law)} * {self._text('{}', math.sqrt(0.5))}")
            below, above = "erfc(-t) / 2", "erfc(t) / 2"
        self._set("below", below)
        self._set("above", above)

    def _truncated_tails(self, law: Truncated) -> None:
        """Differences of the parent's probabilities, each in the tail that does not cancel."""
        parent, (low, high), choose = law.law, law.support, self._language.choose
        cdf, sf = parent.cdf([low, high]), parent.sf([low, high])
        self._tails(parent)
        if cdf[0] < 0.5:
            mass, from_low = cdf[1] - cdf[0], self._text("below - {}", cdf[0])
        else:
            mass, from_low = sf[0] - sf[1], self._text("{} - above", sf[0])
        to_high = choose("below < {0}", "{1} - below", "above - {2}")
        to_high = self._text(to_high, 0.5, cdf[1], sf[1])
        self._set("t", from_low)
        self._set("above", f"{to_high} / {self._text('{}', mass)}")
        self._set("below", self._text("t / {}", mass))
        for tail, bound, comparison in [("below", low, ">"), ("above", high, "<")]:
            if math.isfinite(bound):  # on the bound the difference must be exactly 0
                inside = self._text(f"v {comparison} {{}}", bound)
                self._set(tail, choose(inside, tail, self._text("{}", 0.0)))

    def _table(self, pieces: Pieces) -> str:
        stored = self._program.arrays.get("tables", np.empty(0))
        self._program.arrays["tables"] = np.concatenate([stored, pieces.flattened()])
        n_pieces, order = pieces.coefficients.shape
        return f"piecewise({len(stored)}, {n_pieces}, {order}, v)"

    def mix(self, matrix: np.ndarray, axes: list[int]) -> None:
        """Multiply `xi[axes]` by a lower triangular matrix, in place and so last row first."""
        names = [self._language.element("xi", axis) for axis in axes]
        for row in reversed(range(len(axes))):
            self._set(names[row], self._text(f"{{}} * {names[row]}", matrix[row, row]))
            terms = [self._text(f"{{}} * {names[k]}", matrix[row, k]) for k in range(row)]
            for start in range(0, row, _TERMS_PER_STEP):
                some = terms[start : start + _TERMS_PER_STEP]
                self._set(names[row], " + ".join([names[row], *some]))
