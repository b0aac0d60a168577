"""Runs without a result, which a surrogate must not take for safe."""

import numpy as np

from pcenumba.analysis.reliability.response import Approximation
from pcenumba.arrays import Booleans, Floats


class CautiousResponse(Approximation):
    """Like `plain`, but a point fails if the nearest of the `runs` (n, d) was not `ok` (n,)."""

    def __init__(self, plain: Approximation, runs: Floats, ok: Booleans) -> None:
        from scipy.spatial import KDTree

        super().__init__(plain.inputs, plain.criterion)
        self._plain, self._tree, self._ok = plain, KDTree(runs), ok

    def _is_trusted(self, u: Floats) -> Booleans:
        return self._ok[self._tree.query(u)[1]]

    def _demand(self, u: Floats) -> Floats:
        return np.where(self._is_trusted(u), self._plain(u), np.inf)

    def plausible(self, u: Floats, depth: Floats, generator: np.random.Generator) -> Floats:
        return np.where(self._is_trusted(u), self._plain.plausible(u, depth, generator), np.inf)
