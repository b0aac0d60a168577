"""Nodes of the Kronrod-Patterson and Genz-Keister rules, found by extending a rule optimally.

Both laws are symmetric, so a rule is its centre and pairs ±x, and the work is in t = x². The
equations lose a digit or two for each node, hence the long decimals.
"""

import math
from collections.abc import Callable
from decimal import Decimal, localcontext
from functools import cache

_DIGITS = 200

Moment = Callable[[int], Decimal]
"""k ↦ E[tᵏ]."""
Polynomial = list[Decimal]
"""Coefficients in t, the constant first."""


def uniform_moment(k: int) -> Decimal:
    """E[x²ᵏ] on [−1, 1]."""
    return 1 / Decimal(2 * k + 1)


def normal_moment(k: int) -> Decimal:
    """E[x²ᵏ] for the standard normal law."""
    return Decimal(math.prod(range(1, 2 * k, 2)))


@cache
def added_nodes(moment: Moment, pairs: tuple[int, ...]) -> tuple[float, ...]:
    """The rising positive nodes that the last extension adds, if extension i adds `pairs[i]`."""
    with localcontext(prec=_DIGITS):
        vanishing = added = [Decimal(1)]
        for count in pairs:
            added = _extension(vanishing, count, moment)
            vanishing = _product(vanishing, added)
        return tuple(sorted(float(root.sqrt()) for root in _roots(added)))


def _extension(old: Polynomial, count: int, moment: Moment) -> Polynomial:
    """The monic q of degree `count` with E[tⁱ old q] = 0 for i = 1 to `count` (Patterson 1968)."""
    weighted = [sum(c * moment(i + k + 1) for k, c in enumerate(old)) for i in range(2 * count)]
    rows = [[Decimal(value) for value in weighted[i : i + count + 1]] for i in range(count)]
    for k in range(count):
        rows[k:] = sorted(rows[k:], key=lambda row: -abs(row[k]))
        pivot = [value / rows[k][k] for value in rows[k]]
        rows = [[value - row[k] * p for value, p in zip(row, pivot, strict=True)] for row in rows]
        rows[k] = pivot
    return [-row[-1] for row in rows] + [Decimal(1)]


def _product(left: Polynomial, right: Polynomial) -> Polynomial:
    product = [Decimal(0)] * (len(left) + len(right) - 1)
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            product[i + j] += a * b
    return product


def _roots(polynomial: Polynomial) -> list[Decimal]:
    """All roots, which are positive: from the left, Newton's method climbs to the smallest."""
    roots, root = [], Decimal(0)
    while len(polynomial) > 1:
        step = Decimal(1)
        while abs(step) > Decimal(10) ** (-_DIGITS // 2):
            quotient, value = _divide(polynomial, root)
            step = value / _divide(quotient, root)[1]
            root -= step
        roots.append(root)
        polynomial = quotient
    return roots


def _divide(polynomial: Polynomial, root: Decimal) -> tuple[Polynomial, Decimal]:
    """Quotient and remainder of the division by t − root."""
    partial = [polynomial[-1]]
    for coefficient in polynomial[-2::-1]:
        partial.append(coefficient + root * partial[-1])
    return partial[-2::-1], partial[-1]
