"""The non-zero triple products E[ψ_γ ψᵢ ψⱼ], which couple the terms of a Galerkin solution."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from _pcejit import kernel
from pcenumba.arrays import Floats, Integers, check_size
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.index_sets import Indices, key_weights, term_keys
from pcenumba.quadrature.tensors import Keys


@dataclass(frozen=True, eq=False)
class Triples:
    """Entries `starts[γ]` to `starts[γ + 1]` hold the `values` at (i, j) = (`rows`, `columns`)."""

    starts: Integers
    rows: Integers
    columns: Integers
    values: Floats

    @property
    def layout(self) -> tuple[Integers, Integers, Integers, Floats]:
        """The arrays in the order that kernels take them."""
        return self.starts, self.rows, self.columns, self.values

    def with_factor(self, coefficients: Floats) -> sparse.csr_array:
        """E[ψ_γ λ ψⱼ] as a (Γ, P) matrix, for the expansion λ with these (P,) coefficients."""
        entries = self.values * coefficients[self.rows], self.columns, self.starts
        return sparse.csr_array(entries, shape=(len(self.starts) - 1, len(coefficients)))


def triple_products(basis: Basis, matrix_terms: Indices, indices: Indices) -> Triples:
    """For i, j in `indices` (P, d), and γ in `matrix_terms` (Γ, d) of up to twice their degree."""
    top = indices.max(axis=0).astype(np.int64)
    size = max(top.max(), matrix_terms.max()) + 1
    tables = np.zeros((basis.dimension, top.max() + 1, top.max() + 1, size))
    for axis in np.flatnonzero(matrix_terms.any(axis=0)):
        table = basis.families[axis].triple_products(int(top[axis]))[..., :size]
        tables[axis, : len(table), : len(table), : table.shape[2]] = table
    keys = term_keys(indices)
    order = np.argsort(keys)
    terms = np.array(matrix_terms, np.int16), np.array(indices, np.int16)
    lookup = keys, keys[order], order, key_weights(basis.dimension)
    totals, starts = indices.sum(axis=1, dtype=np.int64), np.zeros(len(matrix_terms) + 1, np.int64)

    def listed(room: int) -> Triples:
        found = Triples(starts, np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room))
        _list_triples(*terms, totals, top, tables, *lookup, *found.layout)
        return found

    count = int(listed(0).starts[-1])
    check_size(2 * count, "The triple products", "Lower the degree, q or level.")
    return listed(count)


@kernel
def _list_triples(
    matrix_terms: Indices,
    indices: Indices,
    totals: Integers,
    top: Integers,
    tables: Floats,
    keys: Keys,
    sorted_keys: Keys,
    order: Integers,
    salts: Keys,
    starts: Integers,
    rows: Integers,
    columns: Integers,
    values: Floats,
) -> None:
    """Count all triples, and store those that there is room for.

    Term j equals term i outside γ's axes. On each of those, the three degrees form a triangle.
    """
    count, degree = 0, totals.max()
    low, high = np.empty(len(top), np.int64), np.empty(len(top), np.int64)
    for term in range(len(matrix_terms)):
        gamma = matrix_terms[term]
        axes = np.nonzero(gamma)[0]
        for i in range(len(indices)):
            least, choices = totals[i], 1
            for axis in axes:
                own = indices[i, axis]
                low[axis], high[axis] = abs(own - gamma[axis]), min(own + gamma[axis], top[axis])
                least += low[axis] - own
                choices *= max(0, high[axis] - low[axis] + 1)
            for choice in range(choices if least <= degree else 0):
                key, value, rest = keys[i], 1.0, np.int64(choice)
                for axis in axes:
                    span, own = high[axis] - low[axis] + 1, indices[i, axis]
                    other, rest = low[axis] + rest % span, rest // span
                    key += np.uint64(other - own) * salts[axis]
                    value *= tables[axis, own, other, gamma[axis]]
                if value == 0:
                    continue
                place = min(np.searchsorted(sorted_keys, key), len(keys) - 1)
                if sorted_keys[place] == key:
                    if count < len(values):
                        rows[count], columns[count], values[count] = i, order[place], value
                    count += 1
        starts[term + 1] = count
