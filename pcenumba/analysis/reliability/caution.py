"""Runs without a result, which a surrogate must not take for safe."""

import numpy as np

from pcenumba.analysis.reliability.response import Approximation
from pcenumba.arrays import Booleans, Floats


class CautiousResponse(Approximation):
    """Like `plain`, but a point fails if the nearest of the `runs` (n, d) was not `ok` (n,)."""

    def __init__(self, plain: Approximation, runs: Floats, ok: Booleans) -> None:
        from scipy.spatial import KDTree

        super().__init__(plain.inputs, plain.criterion)
        self._plain, self.n_runs = plain, plain.n_runs
        self._tree, self._ok = KDTree(runs), ok

    def _suspicion(self, u: Floats) -> Floats:
        """From −1 at a finished run to 1 at a failed one, going by the two nearest runs."""
        distances, nearest = self._tree.query(u, 2)
        ok, pair = self._ok[nearest], self._tree.data[nearest]
        gap = np.sum((pair[:, 0] - pair[:, 1]) ** 2, axis=1) + 1e-100
        lead = np.minimum((distances[:, 1] ** 2 - distances[:, 0] ** 2) / gap, 1)
        return np.where(ok[:, 0], -1, 1) * np.where(ok[:, 0] == ok[:, 1], 1, lead)

    def _demand(self, u: Floats) -> Floats:
        return np.where(self._suspicion(u) >= 0, np.inf, self._plain(u))

    def plausible(self, u: Floats, generator: np.random.Generator) -> Floats:
        """The model may break down anywhere between a finished run and a failed one."""
        demands = self._plain.plausible(u, generator)
        borders = np.linspace(-1, 1, len(demands) + 2)[1:-1, None]
        return np.where(self._suspicion(u) >= borders, np.inf, demands)
