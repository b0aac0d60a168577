"""Products with a correlation matrix that may be too large to hold."""

import numpy as np

from _pcejit import in_threads, thread_count
from fem.checks import Floats
from fem.fields.correlations import Correlation

_TILE = 512


class CorrelationMatrix:
    """The correlations among (n, dim) points, tile by tile.

    Up to `keep` numbers are stored; the other tiles are computed again for each product.
    """

    def __init__(self, correlation: Correlation, points: Floats, keep: int = 2**26) -> None:
        self._correlation, self._points = correlation, points
        starts = range(0, len(points), _TILE)
        self._tiles = [(row, column) for row in starts for column in starts if column <= row]
        self._kept: dict[tuple[int, int], Floats | None] = dict.fromkeys(
            self._tiles[: keep // _TILE**2]
        )

    def times(self, vectors: Floats) -> Floats:
        """The product with (n, k) vectors."""

        def multiply(tiles: list[tuple[int, int]]) -> Floats:
            total = np.zeros(vectors.shape)
            for row, column in tiles:
                rows, columns = slice(row, row + _TILE), slice(column, column + _TILE)
                tile = self._kept.get((row, column))
                if tile is None:
                    tile = self._correlation(self._points[rows], self._points[columns])
                    if (row, column) in self._kept:
                        self._kept[row, column] = tile
                total[rows] += tile @ vectors[columns]
                if row != column:
                    total[columns] += tile.T @ vectors[rows]
            return total

        # Each thread sums into its own copy of the result, so large results get fewer threads.
        parts = max(1, min(thread_count(), len(self._tiles) // 8, 2**24 // vectors.size))
        first, *others = in_threads(multiply, [self._tiles[k::parts] for k in range(parts)])
        return sum(others, first)
