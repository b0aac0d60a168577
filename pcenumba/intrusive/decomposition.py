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
_ROUGH, _FINE = 1e-2, 1e-4  # each solve finds only a correction, so neither need be tight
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
        changes.append(np.sum(pairs.update(_FINE) ** 2))
        variance, recent = np.sum(pairs.amounts[1:] ** 2), sum(changes[-3:])
        if recent <= target * variance + _ROUND_OFF * np.sum(pairs.amounts**2):
            break
        if len(changes) == max_pairs < len(shape):
            warn(
                f"After {max_pairs} pairs, the last ones still change the solution by more than "
                f"the target {target:g}. Raise max_pairs, or use pce.galerkin."
            )
            break
    pairs.update(_FINE**2)
    check_definite(partial(pairs.product, pairs.reduced), np.asarray, np.ones(pairs.amounts.shape))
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
    reduced : (Γ, m, m) array
        The expansion of `shapes.T @ K @ shapes`.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations, parts = equations, equations.parts
        count, terms = len(parts.owners), len(equations.stiffness)
        self.shapes = np.zeros((len(equations.loads), 0))
        self.amounts = np.zeros((len(equations.indices), 0))
        self.reduced = np.zeros((terms, 0, 0))
        self._to_owners = sparse.csr_array(
            (np.ones(count), (parts.owners, np.arange(count))), (equations.stiffness.shape[1], count)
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
        size = len(self.reduced) * (self.shapes.shape[1] + 1) ** 2
        check_size(size, "The reduced stiffness", "Raise target, or lower the degree.")
        self.shapes = np.column_stack([self.shapes, shape])
        self.amounts = np.pad(self.amounts, [(0, 0), (0, 1)])
        self.reduced = np.pad(self.reduced, [(0, 0), (0, 1), (0, 1)])
        self.reduced[:, -1] = self.reduced[:, :, -1] = self._stiffness_between(shape, self.shapes)

    def update(self, tolerance: float) -> Floats:
        """Solve for all the amounts at once (eq. 3.40), and return their change."""
        residual = self._load_on(self.shapes) - self.product(self.reduced, self.amounts)
        operator = partial(self.product, self.reduced)
        change = conjugate_gradients(operator, np.asarray, residual, tolerance)
        self.amounts += change
        return change

    def product(self, matrices: Floats, amounts: Floats) -> Floats:
        """E[A λ ψᵢ] as (P, a), for the expansions of A (Γ, a, b) and λ (P, b)."""
        result = np.zeros((len(amounts), matrices.shape[1]))
        arrays = map(np.ascontiguousarray, (matrices, amounts))
        _add_reduced_product(*self.equations.triples.layout, *arrays, result)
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
        between = self._stiffness_between(shape, np.column_stack([shape, self.shapes]))[:, None]
        residual = self._load_on(shape[:, None]) - self.product(between[..., 1:], self.amounts)
        operator = partial(self.product, between[..., :1])
        return conjugate_gradients(operator, np.asarray, residual, _ROUGH)[:, 0]

    def _stiffness_between(self, shape: Floats, others: Floats) -> Floats:
        """The expansion (Γ, m) of `shape @ K @ others`."""
        parts = self.equations.parts
        work = shape[parts.unknowns, None] * (parts.rows @ others)
        return self.equations.stiffness @ (self._to_owners @ work)

    def _load_on(self, shapes: Floats) -> Floats:
        return self.equations.load_terms.T @ (self.equations.loads.T @ shapes)

    def _energy(self, shape: Floats) -> float:
        return float(shape @ (self.equations.mean @ shape))

    def _unit(self, shape: Floats) -> Floats:
        return shape / np.sqrt(self._energy(shape))


@kernel
def _add_reduced_product(
    starts: Integers,
    rows: Integers,
    columns: Integers,
    values: Floats,
    matrices: Floats,
    amounts: Floats,
    result: Floats,
) -> None:
    for term in range(len(matrices)):
        for t in range(starts[term], starts[term + 1]):
            i, j = rows[t], columns[t]
            for a in range(matrices.shape[1]):
                total = 0.0
                for b in range(matrices.shape[2]):
                    total += matrices[term, a, b] * amounts[j, b]
                result[i, a] += values[t] * total
