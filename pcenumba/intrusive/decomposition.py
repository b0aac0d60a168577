"""The generalized spectral decomposition u ≈ Σ uₗ λₗ(ξ) (Nouy 2007; Blatman 2009, ch. 3, 3.4)."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from _pcejit import kernel
from pcenumba.arrays import Floats, Integers, as_count, check_size
from pcenumba.errors import warn
from pcenumba.expansion.expansion import Expansion
from pcenumba.intrusive.equations import Equations
from pcenumba.intrusive.solvers import check_definite, conjugate_gradients
from pcenumba.intrusive.systems import System
from pcenumba.polynomials.basis import Basis, Variables
from pcenumba.probability.inputs import Inputs
from pcenumba.probability.marginal import as_number

_ALTERNATIONS = 3  # the global update makes up for a pair that has not quite converged
_ROUGH, _FINE = 1e-2, 1e-6  # each solve finds only a correction, so none need be tight
_ROUND_OFF = 1e-26  # in squares


def spectral_decomposition(
    system: System,
    inputs: Inputs,
    degree: int,
    *,
    target: float = 1e-6,
    max_pairs: int = 200,
    q: float = 1.0,
    level: int | None = None,
    variables: Variables = "auto",
    outputs: Sequence[str] | None = None,
) -> Expansion:
    """Approach the solution of `galerkin` by a short sum of fixed shapes times random amounts.

    Pairs are found one by one, and all the amounts are updated after each. Only systems of the
    mesh's size, or of pairs times terms, are solved. The result's `method` gives the pairs used.

    Parameters
    ----------
    target
        It stops once the last three pairs together have changed the solution by less than this
        share of its variance, measured in strain energy.
    max_pairs
        It stops here with a warning, if `target` has not been reached.
    system, degree, q, level, variables
        As in `galerkin`.
    """
    if not 0 < as_number(target, "target") < 1:
        raise ValueError(f"target must lie between 0 and 1, such as 1e-6, not {target}.")
    max_pairs = as_count(max_pairs, "max_pairs")
    equations = Equations(system, Basis(inputs, variables), degree, q, level)
    pairs, changes = _Pairs(equations), []
    while (shape := pairs.next_shape()) is not None:
        pairs.add(shape)
        changes.append(np.sum(pairs.update(_ROUGH) ** 2))
        variance, recent = np.sum(pairs.amounts[1:] ** 2), sum(changes[-3:])
        if recent <= target * variance + _ROUND_OFF * np.sum(pairs.amounts**2):
            break
        if len(changes) == max_pairs < len(shape):
            warn(
                f"After {max_pairs} pairs, the last ones still change the solution by more than "
                f"the target {target:g}. Raise max_pairs, or use pce.galerkin."
            )
            break
    pairs.update(_FINE)
    check_definite(partial(pairs.product, pairs.borders), np.asarray, np.ones(pairs.amounts.shape))
    check_size(equations.observe.shape[0] * len(pairs.amounts), "The result", "Observe less.")
    observed = equations.observe @ pairs.shapes @ pairs.amounts.T
    return equations.expansion(observed, f"spectral decomposition, {len(changes)} pairs", outputs)


class _Pairs:
    """The decomposition so far.

    Attributes
    ----------
    shapes : (n, m) array
        Orthonormal in the mean stiffness, so the reduced equations need no preconditioner.
    amounts : (P, m) array
        The expansion of each λₗ.
    borders : list of (Γ, 1) to (Γ, m) arrays
        The expansion of each row of `shapes.T @ K @ shapes`, up to the diagonal.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations, parts = equations, equations.parts
        count, matrices = len(parts.owners), equations.stiffness.shape[1]
        self.shapes = np.zeros((len(equations.loads), 0))
        self.amounts = np.zeros((len(equations.indices), 0))
        self.borders: list[Floats] = []
        self._to_owners = sparse.csr_array(
            (np.ones(count), (parts.owners, np.arange(count))), (matrices, count)
        )
        self._random = np.random.default_rng(0)

    def next_shape(self) -> Floats | None:
        """The shape that best reduces the residual, by power iteration; None if none is left."""
        amount = self._random.standard_normal(len(self.amounts))
        for _ in range(_ALTERNATIONS - 1):
            shape = self._best_shape(amount)
            if not shape.any() or not (amount := self._best_amount(self._unit(shape))).any():
                return None
        found = shape = self._best_shape(amount / np.hypot.reduce(amount))
        for _ in range(2):
            shape = shape - self.shapes @ (self.shapes.T @ (self.equations.mean @ shape))
        return self._unit(shape) if self._energy(shape) > 1e-20 * self._energy(found) else None

    def add(self, shape: Floats) -> None:
        """Add a pair whose amount is 0."""
        self.borders.append(self._border(shape))
        size = sum(border.size for border in self.borders)
        check_size(size, "The reduced stiffness", "Raise target, or lower the degree.")
        self.shapes = np.column_stack([self.shapes, shape])
        self.amounts = np.pad(self.amounts, [(0, 0), (0, 1)])

    def update(self, tolerance: float) -> Floats:
        """Solve for all the amounts at once (eq. 3.40), and return their change."""
        operator = partial(self.product, self.borders)
        residual = self._load_on(self.shapes) - operator(self.amounts)
        change = conjugate_gradients(operator, np.asarray, residual, tolerance)
        self.amounts += change
        return change

    def product(self, borders: list[Floats], amounts: Floats) -> Floats:
        """E[A λ ψᵢ] as (P, m), where the symmetric A has these rows and columns, and no others."""
        result = np.zeros(amounts.shape)
        for border in borders:
            _add_border_product(*self.equations.triples.layout, border, amounts, result)
        return result

    def _best_shape(self, amount: Floats) -> Floats:
        """Eq. 3.36 for one pair, on the residual."""
        equations, parts = self.equations, self.equations.parts
        moments = equations.triples.with_factor(amount) @ np.column_stack([amount, self.amounts])
        weights = equations.stiffness.T @ moments
        forces = np.sum(weights[parts.owners, 1:] * (parts.rows @ self.shapes), axis=1)
        residual = equations.loads @ (equations.load_terms @ amount) - parts.to_unknowns @ forces
        operator = parts.matrix(weights[:, 0]).dot
        return conjugate_gradients(operator, equations.solve_mean, residual, _ROUGH)

    def _best_amount(self, shape: Floats) -> Floats:
        """Eq. 3.35 for one pair, on the residual."""
        border, amounts = self._border(shape), np.pad(self.amounts, [(0, 0), (0, 1)])
        residual = self._load_on(shape[:, None]) - self.product([border], amounts)[:, -1:]
        operator = partial(self.product, [border[:, -1:].copy()])
        return conjugate_gradients(operator, np.asarray, residual, _ROUGH)[:, 0]

    def _border(self, shape: Floats) -> Floats:
        """The expansion (Γ, m + 1) of the stiffness between `shape` and each shape, itself last."""
        parts = self.equations.parts
        work = shape[parts.unknowns, None] * (parts.rows @ np.column_stack([self.shapes, shape]))
        return self.equations.stiffness @ (self._to_owners @ work)

    def _load_on(self, shapes: Floats) -> Floats:
        return self.equations.load_terms.T @ (self.equations.loads.T @ shapes)

    def _energy(self, shape: Floats) -> float:
        return float(shape @ (self.equations.mean @ shape))

    def _unit(self, shape: Floats) -> Floats:
        return shape / np.sqrt(self._energy(shape))


@kernel
def _add_border_product(
    starts: Integers,
    rows: Integers,
    columns: Integers,
    values: Floats,
    border: Floats,
    amounts: Floats,
    result: Floats,
) -> None:
    last = border.shape[1] - 1
    for term in range(len(border)):
        for t in range(starts[term], starts[term + 1]):
            i, j, total = rows[t], columns[t], 0.0
            own = values[t] * amounts[j, last]
            for k in range(last):
                total += border[term, k] * amounts[j, k]
                result[i, k] += border[term, k] * own
            result[i, last] += values[t] * total + border[term, last] * own
