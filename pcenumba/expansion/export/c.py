"""Exporting to C99."""

import textwrap

import numpy as np

from pcenumba.expansion.export.program import Program

_HELPERS = {
    "one_minus_exp": """
static double one_minus_exp(double t) { return -expm1(-t); }
""",
    "normal_score": """
/* The standard normal value with these tail probabilities, by Newton's method on the logarithm. */
static double normal_score(double below, double above)
{
    const double tail = below < above ? below : above;
    double u = 8.2; /* on a bound */

    if (tail > 0.0) {
        u = sqrt(-2.0 * log(tail));
        for (int step = 0; step < 7; step++) {
            const double beyond = erfc(u * 0.70710678118654752) / 2.0;
            u += log(beyond / tail) * beyond * 2.5066282746310005 / exp(-u * u / 2.0);
        }
    }
    return below < above ? -u : u;
}
""",
    "piecewise": """
/* A table holds its pieces' edges, then for each piece a scale and a polynomial. */
static double piecewise(int start, int n_pieces, int order, double v)
{
    const double *edges = tables + start;
    int piece = 0, end = n_pieces;

    while (end - piece > 1) {
        const int middle = (piece + end) / 2;
        if (v < edges[middle])
            end = middle;
        else
            piece = middle;
    }
    const double *row = edges + n_pieces + 1 + piece * (order + 1);
    double sum = row[1];
    for (int k = 2; k <= order; k++)
        sum = sum * ((v - edges[piece]) * row[0]) + row[k];
    return sum;
}
""",
}

_EVALUATE = """
{
    double xi[n_variables], psi[n_polynomials];

    if (n_in != n_inputs || n_out != n_outputs)
        return 1;
    for (int i = 0; i < n_inputs; i++)
        if (!(x[i] >= lowest[i] && x[i] <= highest[i]))
            return 2;
    standardize(x, xi);

    /* Each variable's orthonormal polynomials, by their three-term recurrence. */
    for (int i = 0; i < n_variables; i++) {
        double previous = 0.0;
        psi[first_polynomial[i]] = 1.0;
        for (int k = first_polynomial[i]; k < first_polynomial[i + 1] - 1; k++) {
            psi[k + 1] = ((xi[i] - centre[k]) * psi[k] - spread[k] * previous) / spread[k + 1];
            previous = psi[k];
        }
    }

    /* The constant is added last, so that it does not swallow the small terms. */
    for (int q = 0; q < n_outputs; q++)
        y[q] = 0.0;
    for (int term = n_terms - 1; term >= 0; term--) {
        double product = 1.0;
        for (int k = first_factor[term]; k < first_factor[term + 1]; k++)
            product *= psi[factors[k]];
        for (int q = 0; q < n_outputs; q++)
            y[q] += coefficients[term * n_outputs + q] * product;
    }
    return 0;
}
"""

_VERSION = """
int pce_abi_version(void);
int pce_abi_version(void) { return 1; }
"""


class C:
    """The `Language` C99."""

    def number(self, value: float) -> str:
        return repr(value)

    def element(self, array: str, position: int) -> str:
        return f"{array}[{position}]"

    def choose(self, condition: str, if_true: str, if_false: str) -> str:
        return f"({condition} ? {if_true} : {if_false})"

    def power(self, base: str, exponent: str) -> str:
        return f"pow({base}, {exponent})"

    def source(self, program: Program) -> str:
        signature = f"int {program.symbol}(int n_in, const double *x, int n_out, double *y)"
        scratch = [f"    double {', '.join(program.scratch())};", ""] if program.scratch() else []
        lines = [
            "/*",
            *(f" * {note}".rstrip() for note in program.notes),
            " */",
            "#include <math.h>",
            "",
            f"{signature};",
            "",
            *(f"enum {{ {name} = {size} }};" for name, size in program.sizes.items()),
            *(_array(name, values) for name, values in program.arrays.items()),
            "".join(code for name, code in _HELPERS.items() if program.calls(name)),
            "static void standardize(const double *x, double *xi)",
            "{",
            *scratch,
            *(_wrapped(f"{target} = {value};") for target, value in program.steps),
            "}",
            "",
            signature + _EVALUATE + _VERSION * (program.symbol == "pce_evaluate"),
        ]
        return "\n".join(lines)


def _array(name: str, values: np.ndarray) -> str:
    kind = "double" if values.dtype.kind == "f" else "int"
    texts, count = list(map(repr, values.tolist())), 3 if kind == "double" else 12
    rows = (", ".join(texts[start : start + count]) for start in range(0, len(texts), count))
    return f"\nstatic const {kind} {name}[{len(values)}] = {{\n    " + ",\n    ".join(rows) + "\n};"


def _wrapped(statement: str) -> str:
    return "    " + "\n        ".join(textwrap.wrap(statement, 90, break_on_hyphens=False))
