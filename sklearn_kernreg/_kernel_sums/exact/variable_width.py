"""Sums of Gaussian kernels with a width for each row, as in a sample-point estimator.

Row ``j``, with weight ``w_j`` and width ``s_j``, adds ``w_j K_ij`` at query ``i``,
where ``K_ij = exp(-|x_i - x_j|^2 / (2 s_j^2))``. The coordinates must be whitened, so
that the kernel is isotropic.

Rows more than a few of their own widths from a query are skipped, so these sums suit a
criterion that has a floor, and not a prediction. For the same reason the exponential is
in single precision, which is several times faster.
"""

from collections.abc import Iterator

import numpy as np

from ..._support.types import Floats, Indices


class VariableWidthKernels:
    """Rows that each have a Gaussian kernel of their own width.

    Parameters
    ----------
    points : ndarray of shape (n_rows, n_columns)
        The centres of the kernels.
    widths : ndarray of shape (n_rows,)
        Their standard deviations.
    weights : ndarray of shape (n_rows,)
        Their heights at the centre.
    cutoff : float
        A row may be skipped at more than this many of its widths from a query.
    max_tile_span : float
        The queries of a tile span at most this many of the smallest width, since
        expanding the squared distance loses digits.
    """

    def __init__(
        self,
        points: Floats,
        widths: Floats,
        weights: Floats,
        cutoff: float = 6.0,
        max_tile_span: float = 1e4,
    ) -> None:
        self.points = points
        self.widths = widths
        self.weights = weights
        columns = np.ascontiguousarray(points.T)
        self._low = columns - cutoff * widths
        self._high = columns + cutoff * widths
        self._max_span = max_tile_span * widths.min()

    def tiles(self, queries: Floats) -> Iterator[tuple[Indices, "VariableWidthTile"]]:
        """Yield ``(query_indices, tile)`` for some hundreds of nearby queries.

        They make a single tile unless they span too much. A tile has the rows that are
        within the cutoff of its queries' bounding box, and is omitted if none are.
        """
        pending = [np.arange(len(queries))] if len(queries) else []
        while pending:
            query_indices = pending.pop()
            batch = queries[query_indices]
            low = batch.min(axis=0)
            high = batch.max(axis=0)
            span = high - low
            if span.max() > self._max_span:
                column = span.argmax()
                midpoint = low[column] + span[column] / 2
                is_above = batch[:, column] > midpoint
                if is_above.any():
                    pending.append(query_indices[is_above])
                    pending.append(query_indices[~is_above])
                    continue
            overlaps = (self._low <= high[:, None]) & (self._high >= low[:, None])
            rows = np.flatnonzero(overlaps.all(axis=0))
            if len(rows):
                points = self.points.take(rows, axis=0) - low
                yield query_indices, VariableWidthTile(self, batch - low, rows, points)


class VariableWidthTile:
    """The kernel between some queries and some rows of a `VariableWidthKernels`.

    Parameters
    ----------
    kernels : VariedWidths
        All the rows.
    queries : ndarray of shape (n_queries, n_columns)
        The queries, measured from an origin near them.
    rows : ndarray of int, of shape (n_rows,)
        The rows of this tile, in increasing order.
    points : ndarray of shape (n_rows, n_columns)
        Those rows' points, measured from the same origin.
    log_floor : float
        The lowest value of ``log K``, which keeps ``exp`` clear of denormal numbers.
    """

    def __init__(
        self,
        kernels: VariableWidthKernels,
        queries: Floats,
        rows: Indices,
        points: Floats,
        log_floor: float = -80.0,
    ) -> None:
        self._queries = queries
        self._rows = rows
        self._points = points
        self._weights = kernels.weights[rows]
        self._inverse_variance = kernels.widths[rows] ** -2
        # -|q - x|^2 / 2 is the product of [q, -|q|^2 / 2, 1] and [x, 1, -|x|^2 / 2].
        n_columns = queries.shape[1]
        query_factors = np.ones((len(queries), n_columns + 2))
        query_factors[:, :n_columns] = queries
        query_factors[:, n_columns] = np.einsum("is,is->i", queries, queries) / -2
        row_factors = np.ones((n_columns + 2, len(rows)))
        row_factors[:n_columns] = points.T
        row_factors[-1] = np.einsum("js,js->j", points, points) / -2
        tile = query_factors @ (row_factors * self._inverse_variance)
        np.maximum(tile, log_floor, out=tile)
        np.exp(tile, out=tile, dtype=np.float32)
        self._kernel = tile

    def leave_out(self, query_rows: Indices, gap: int, kept_fraction: Floats) -> None:
        """Remove each query's own row from the tile, in place.

        Parameters
        ----------
        query_rows : ndarray of int, of shape (n_queries,)
            Which row each query is.
        gap : int
            If positive, all rows within this many places of that one are removed whole.
        kept_fraction : ndarray of shape (n_queries,)
            With no gap, the fraction of the query's own row that stays.
        """
        if gap:
            self._kernel[np.abs(query_rows[:, None] - self._rows) <= gap] = 0.0
            return
        positions = self._rows.searchsorted(query_rows)
        in_tile = np.flatnonzero(self._rows.take(positions, mode="clip") == query_rows)
        self._kernel[in_tile, positions[in_tile]] *= kept_fraction[in_tile]

    def totals(self) -> Floats:
        """Return ``sum_j w_j K_ij`` for each query ``i``."""
        return self._kernel @ self._weights

    def scatter_matrix(self, factors: Floats) -> Floats:
        """Return the weighted scatter matrix of the differences of queries and rows.

        It is ``sum_ij factors_i w_j K_ij (x_i - x_j) (x_i - x_j)' / s_j^2``, of shape
        (n_columns, n_columns), for ``factors`` of shape (n_queries,).
        """
        queries = self._queries
        points = self._points
        weights = self._weights * self._inverse_variance
        row_totals = weights * (factors @ self._kernel)
        targets = np.column_stack([weights, weights[:, None] * points])
        sums = factors[:, None] * (self._kernel @ targets)
        query_totals = sums[:, 0]
        cross_products = queries.T @ sums[:, 1:]
        query_squares = (queries.T * query_totals) @ queries
        row_squares = (points.T * row_totals) @ points
        squares = query_squares + row_squares
        return np.asarray(squares - cross_products - cross_products.T)
