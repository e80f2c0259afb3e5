"""Sums of normal kernels whose width differs from row to row.

The weights are ``w_j exp(-|x - x_j|^2 / (2 s_j^2))``, on coordinates in which the
kernel is round. Rows more than `REACH` of their own widths from a query are skipped, so
these sums suit a criterion that has a floor, and not a prediction. For the same reason
the exponential is in single precision, which is several times faster.
"""

from collections.abc import Iterator

import numpy as np

from ..._support.types import Floats, Indices

REACH = 6.0
# Expanding the square loses digits, so a tile's queries span at most this many widths.
_MOST_SPAN = 1e4
# The most that a log weight can fall, which keeps exp clear of the denormals.
_LOG_FLOOR = -80.0


class VariedWidths:
    def __init__(self, points: Floats, widths: Floats, weights: Floats) -> None:
        self.points, self.widths, self.weights = points, widths, weights
        columns = np.ascontiguousarray(points.T)
        self._low, self._high = (columns + side * REACH * widths for side in (-1, 1))
        self._span = _MOST_SPAN * widths.min()

    def tiles(self, queries: Floats) -> Iterator[tuple[Indices, "VariedTile"]]:
        """Some hundreds of nearby queries, against the rows that reach them."""
        pending = [np.arange(len(queries))] * bool(len(queries))
        while pending:
            near = queries[which := pending.pop()]
            low, high = near.min(axis=0), near.max(axis=0)
            if (span := high - low).max() > self._span:
                above = near[:, span.argmax()] > (low + span / 2)[span.argmax()]
                if above.any():
                    pending += [which[above], which[~above]]
                    continue
            reach = (self._low <= high[:, None]) & (self._high >= low[:, None])
            if len(rows := np.flatnonzero(reach.all(axis=0))):
                yield (
                    which,
                    VariedTile(self, near - low, rows, self.points.take(rows, 0) - low),
                )


class VariedTile:
    """``rows`` are in increasing order, and ``points`` are theirs."""

    def __init__(
        self, table: VariedWidths, queries: Floats, rows: Indices, points: Floats
    ) -> None:
        self._queries, self._rows, self._points = queries, rows, points
        self._weights, self._sharpness = table.weights[rows], table.widths[rows] ** -2
        d = queries.shape[1]
        first, second = np.ones((len(queries), d + 2)), np.ones((d + 2, len(rows)))
        first[:, :d] = queries
        first[:, d] = np.einsum("is,is->i", queries, queries) / -2
        second[:d], second[-1] = points.T, np.einsum("js,js->j", points, points) / -2
        self._kernel = tile = first @ (second * self._sharpness)
        np.exp(np.maximum(tile, _LOG_FLOOR, out=tile), out=tile, dtype=np.float32)

    def leave_out(self, own: Indices, gap: int, kept: Floats) -> None:
        """Keep a share of each query's ``own`` row, or with a gap none near it."""
        if gap:
            self._kernel[np.abs(own[:, None] - self._rows) <= gap] = 0.0
            return
        places = self._rows.searchsorted(own)
        found = np.flatnonzero(self._rows.take(places, mode="clip") == own)
        self._kernel[found, places[found]] *= kept[found]

    def totals(self) -> Floats:
        return self._kernel @ self._weights

    def scatter(self, factors: Floats) -> Floats:
        """``sum_ij factors_i weight_ij (x_i - x_j) (x_i - x_j)' / s_j^2``."""
        queries, points = self._queries, self._points
        weights = self._weights * self._sharpness
        by_row = weights * (factors @ self._kernel)
        targets = np.column_stack([weights, weights[:, None] * points])
        sums = factors[:, None] * (self._kernel @ targets)
        crossed = queries.T @ sums[:, 1:]
        squares = (queries.T * sums[:, 0]) @ queries + (points.T * by_row) @ points
        return np.asarray(squares - crossed - crossed.T)
