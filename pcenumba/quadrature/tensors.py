"""Kernels that walk a list of tensor rules and number their distinct entries."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _pcejit import kernel
from pcenumba.arrays import Floats, Integers
from pcenumba.polynomials.index_sets import Indices, key_weights, positions_in_groups
from pcenumba.quadrature.rules import Ladder

Keys = NDArray[np.uint64]


@dataclass(frozen=True, eq=False)
class Numbering:
    """The distinct entries of all tensors, in order of first appearance.

    Attributes
    ----------
    members : (visits,) array
        The number of each entry of each tensor in turn.
    slots : (n, rank) array
        The 1-D nodes that make up each entry, then −1. Axes at step 0 are left out.
    weights : (n,) array
    """

    members: Integers
    slots: Integers
    weights: Floats


class Tensors:
    """The sum of tensor rules `steps` (B, d), each times its entry of `factors` (B,).

    Each 1-D rule in use above step 0 is held once, and all their nodes lie in one row of slots.
    Tensor t is the product of the rules `parts[starts[t]:starts[t + 1]]`.
    """

    def __init__(self, ladders: Sequence[Ladder], steps: Indices, factors: Floats) -> None:
        self.steps, self.factors, dimension = steps, factors, len(ladders)
        tensors, axes = np.nonzero(steps)
        codes = steps[tensors, axes].astype(np.int64) * dimension + axes
        used, self.parts = np.unique(codes, return_inverse=True)
        self.starts = np.searchsorted(tensors, np.arange(len(steps) + 1))
        self.rules = [ladders[code % dimension].rule(code // dimension) for code in used.tolist()]
        sizes = np.array([len(rule.nodes) for rule in self.rules], dtype=np.int64)
        self.first_slots = np.append(0, np.cumsum(sizes))
        self.sizes = np.ones(len(steps), np.int64)
        np.multiply.at(self.sizes, tensors, sizes[self.parts])

        self.centre = np.array([ladder.rule(0).nodes[0] for ladder in ladders])
        self.slot_axes = np.repeat(used % dimension, sizes)
        self.slot_degrees = positions_in_groups(sizes)
        self.slot_nodes = _joined([rule.nodes for rule in self.rules])
        self._slot_weights = _joined([rule.weights for rule in self.rules])

    def number_nodes(self, most: int) -> Numbering:
        """The distinct nodes, of which there are at most `most`."""
        salts = key_weights(len(self.centre))[self.slot_axes]
        keys = _scramble(self.slot_nodes, salts) - _scramble(self.centre[self.slot_axes], salts)
        return self._number(keys, most)

    def number_terms(self, most: int) -> Numbering:
        """The distinct polynomial terms that the tensors resolve."""
        salts = key_weights(len(self.centre))[self.slot_axes]
        return self._number(self.slot_degrees.astype(np.uint64) * salts, most)

    def _number(self, keys: Keys, most: int) -> Numbering:
        """Entries are told apart by the sums of their slots' keys, as terms are by `term_keys`."""
        members = np.empty(self.sizes.sum(), np.int32)
        slots = np.full((most, np.diff(self.starts).max()), -1, np.int32)
        weights, known = np.zeros(most), np.empty(most, np.uint64)
        bits = (2 * most).bit_length()
        table, shift = np.full(2**bits, -1, np.int32), np.uint64(64 - bits)
        scratch = np.empty(self.sizes.max(), np.uint64), np.empty(self.sizes.max())
        layout = self.starts, self.parts, self.first_slots, self.factors
        results = members, slots, weights
        n = _number(*layout, keys, self._slot_weights, table, shift, known, *scratch, *results)
        if n < 0:
            raise RuntimeError(f"The grid has more than the {most} entries that were counted.")
        return Numbering(members, slots[:n], weights[:n])

    def spread(self, entries: Numbering, values: Any, base: Any, columns: Integers) -> Any:
        """A row for each entry: `base`, with each slot's value in the column of its axis."""
        rows = np.tile(base, (len(entries.slots), 1))
        slot_columns = columns[self.slot_axes]
        for slots in entries.slots.T:
            present = np.flatnonzero(slots >= 0)
            rows[present, slot_columns[slots[present]]] = values[slots[present]]
        return rows

    def transform(self, nodes: Numbering, terms: Numbering, y: Floats, factors: Floats) -> Floats:
        """Coefficients (P, Q) from values (n, Q): each tensor's interpolant, times its factor."""
        matrices = _joined([rule.transform.ravel() for rule in self.rules])
        first_entries = np.append(0, np.cumsum(np.diff(self.first_slots) ** 2))
        coefficients = np.zeros((len(terms.slots), y.shape[1]))
        scratch = np.empty((2, self.sizes.max() * y.shape[1]))
        layout = self.starts, self.parts, self.first_slots, factors, self.sizes
        members = nodes.members, terms.members
        y = np.require(y, float, ["C", "W"])
        _transform(*layout, matrices, first_entries, *members, y, scratch, coefficients)
        return coefficients


def _joined(arrays: list[Floats]) -> Floats:
    return np.concatenate([np.empty(0), *arrays])


def _scramble(values: Floats, salts: Keys) -> Keys:
    """A random-looking integer for each number (the finaliser of SplitMix64)."""
    keys: Any = values.view(np.uint64) + salts
    keys = (keys ^ keys >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ keys >> 27) * np.uint64(0x94D049BB133111EB)
    return keys ^ keys >> 31


@kernel
def _number(
    starts: Integers,
    parts: Integers,
    first_slots: Integers,
    factors: Floats,
    slot_keys: Keys,
    slot_weights: Floats,
    table: Integers,
    shift: np.uint64,
    known: Keys,
    keys: Keys,
    shares: Floats,
    members: Integers,
    slots: Integers,
    weights: Floats,
) -> int:
    count = visit = 0
    for tensor in range(len(factors)):
        begin, end, size = starts[tensor], starts[tensor + 1], 1
        keys[0], shares[0] = 0, factors[tensor]
        for part in range(begin, end):  # an outer product in place, the first part fastest
            first, length = first_slots[parts[part]], first_slots[parts[part] + 1]
            length -= first
            for node in range(length - 1, -1, -1):
                for k in range(size):
                    keys[node * size + k] = keys[k] + slot_keys[first + node]
                    shares[node * size + k] = shares[k] * slot_weights[first + node]
            size *= length
        for k in range(size):
            place = np.int64(keys[k] >> shift)
            while table[place] >= 0 and known[table[place]] != keys[k]:
                place = (place + 1) & (len(table) - 1)
            if table[place] < 0:
                if count == len(weights):
                    return -1
                table[place], known[count], rest = count, keys[k], k
                for part in range(begin, end):
                    first = first_slots[parts[part]]
                    length = first_slots[parts[part] + 1] - first
                    slots[count, part - begin] = first + rest % length
                    rest //= length
                count += 1
            members[visit + k] = table[place]
            weights[table[place]] += shares[k]
        visit += size
    return count


@kernel
def _transform(
    starts: Integers,
    parts: Integers,
    first_slots: Integers,
    factors: Floats,
    sizes: Integers,
    matrices: Floats,
    first_entries: Integers,
    nodes: Integers,
    terms: Integers,
    y: Floats,
    scratch: Floats,
    coefficients: Floats,
) -> None:
    width, visit = y.shape[1], 0
    for tensor in range(len(factors)):
        size, stride, old, new = sizes[tensor], width, scratch[0], scratch[1]
        if factors[tensor] != 0:
            for k in range(size):
                for q in range(width):
                    old[k * width + q] = y[nodes[visit + k], q]
            for part in parts[starts[tensor] : starts[tensor + 1]]:
                length = first_slots[part + 1] - first_slots[part]
                for line in range(0, size * width, length * stride):
                    for degree in range(length):
                        target = line + degree * stride
                        for k in range(stride):
                            new[target + k] = 0.0
                        for node in range(length):
                            entry = matrices[first_entries[part] + degree * length + node]
                            for k in range(stride):
                                new[target + k] += entry * old[line + node * stride + k]
                old, new, stride = new, old, stride * length
            for k in range(size):
                for q in range(width):
                    coefficients[terms[visit + k], q] += factors[tensor] * old[k * width + q]
        visit += size
