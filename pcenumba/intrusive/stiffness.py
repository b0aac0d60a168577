"""A random stiffness matrix, and its product with a whole expansion of the unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from _pcejit import in_threads, kernel, thread_count
from pcenumba.arrays import Floats, Integers
from pcenumba.intrusive.triples import Triples

_BLOCK = 64  # rows at a time, so that their expansions stay in the cache
_WORTH_THREADS = 2**24  # rows times triples


@dataclass(frozen=True, eq=False)
class Parts:
    """The non-zero `rows` (R, n) of matrices K_k. Row r is row `unknowns[r]` of K_`owners[r]`.

    An element's matrix has few such rows, so a matrix for each element costs little.
    """

    rows: sparse.csr_array
    unknowns: Integers
    owners: Integers

    @classmethod
    def of(cls, matrices: Sequence[sparse.csr_array]) -> "Parts":
        """The parts of whole (n, n) matrices."""
        used = [np.flatnonzero(np.diff(matrix.indptr)) for matrix in matrices]
        rows = sparse.vstack([m[own] for m, own in zip(matrices, used, strict=True)], format="csr")
        owners = np.repeat(np.arange(len(used)), [len(own) for own in used])
        return cls(rows, np.concatenate(used), owners)

    @cached_property
    def to_unknowns(self) -> sparse.csr_array:
        """The (n, R) matrix that adds each row to its unknown's equation."""
        count, n = self.rows.shape
        return sparse.csr_array((np.ones(count), (self.unknowns, np.arange(count))), (n, count))

    def matrix(self, amounts: Floats) -> sparse.csr_array:
        """Σ `amounts[k]` K_k."""
        return self.to_unknowns @ sparse.diags_array(amounts[self.owners]) @ self.rows

    def product(self, coefficients: Floats, triples: Triples, u: Floats) -> Floats:
        """E[K u ψᵢ] as (n, P), for u (n, P) and K = Σ `coefficients[γ, k]` ψ_γ K_k."""
        result, rows = np.zeros(u.shape), self.rows
        threads = thread_count() if len(self.owners) * len(triples.values) > _WORTH_THREADS else 1
        shares = self.unknowns * threads // len(u)  # no two threads add to one equation
        layout = rows.indptr, rows.indices, rows.data, self.unknowns, self.owners
        arrays = *layout, coefficients, *triples.layout, np.ascontiguousarray(u), result
        in_threads(lambda k: _add_product(np.flatnonzero(shares == k), *arrays), range(threads))
        return result


@kernel
def _add_product(
    chosen: Integers,
    first_entries: Integers,
    entry_columns: Integers,
    entries: Floats,
    unknowns: Integers,
    owners: Integers,
    coefficients: Floats,
    starts: Integers,
    rows: Integers,
    columns: Integers,
    values: Floats,
    u: Floats,
    result: Floats,
) -> None:
    terms = u.shape[1]
    forces, coupled = np.zeros((terms, _BLOCK)), np.zeros((terms, _BLOCK))
    force, amounts = np.empty(terms), np.zeros(_BLOCK)
    for start in range(0, len(chosen), _BLOCK):
        block = chosen[start : start + _BLOCK]
        for r, row in enumerate(block):
            force[:] = 0.0
            for entry in range(first_entries[row], first_entries[row + 1]):
                factor, source = entries[entry], u[entry_columns[entry]]
                for j in range(terms):
                    force[j] += factor * source[j]
            for j in range(terms):
                forces[j, r], coupled[j, r] = force[j], 0.0
        for term in range(len(coefficients)):
            present = False
            for r, row in enumerate(block):
                amounts[r] = coefficients[term, owners[row]]
                present |= amounts[r] != 0
            for t in range(starts[term], starts[term + 1] if present else 0):
                i, j, value = rows[t], columns[t], values[t]
                for r in range(len(block)):
                    coupled[i, r] += value * amounts[r] * forces[j, r]
        for r, row in enumerate(block):
            for i in range(terms):
                result[unknowns[row], i] += coupled[i, r]
