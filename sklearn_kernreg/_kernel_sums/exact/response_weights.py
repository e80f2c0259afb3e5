"""The equivalent kernel: a local fit as a weighted sum ``sum_j L_j(x) y_j``.

Error bands need the weights L themselves, which are the rows of the smoother matrix.
They are computed a tile at a time, from the differences between rows and queries, so
they are accurate at any degree.
"""

from collections.abc import Callable, Iterator
from math import factorial

import numpy as np

from ..._rows.sample import Sample
from ..._support.types import Floats, Indices
from ..local_fit import LocalFit, LocalModel, log_row_weight
from .anchored_moments import evaluate_monomials, unit_bounds
from .query_tiles import KernelTiles, QueryTiles


class ResponseWeights:
    """The weights L of the responses in a local polynomial, at any queries.

    Parameters
    ----------
    sample : Sample
        The training rows.
    bandwidth : ndarray of shape (n_columns,)
        The bandwidth of each column.
    model : LocalModel
        The kernel, the degree and the ridge.
    order : int, default=0
        The derivative that the weights give, up to the degree; 0 for the fitted value.
    column : int, default=0
        The position in the sample of the numeric column that it is taken along.
    step : float, default=1.0
        The length that counts as 1 in that column. One near the bandwidth keeps the
        squared weights within floating point, whatever the column's units.
    jumps : ndarray of shape (n_jumps,), default=None
        Sorted places on the first numeric column where the curve may jump. Each segment
        between them gets its own intercept, so no jump's size affects the estimate.
        The degree must be at least 1.

    Attributes
    ----------
    numeric_columns : ndarray of int, of shape (n_numeric_columns,)
        The columns that the polynomial is a function of.
    unit : ndarray of shape (n_numeric_columns,)
        The unit in which each one's offsets are measured.
    exponents : ndarray of int, of shape (n_monomials, n_numeric_columns)
        The terms of the polynomial.
    selector : ndarray of shape (n_monomials,)
        The combination of the terms' coefficients that gives the derivative.
    log_row_weight : float
        The log of the weight that counts as one row.
    """

    def __init__(
        self,
        sample: Sample,
        bandwidth: Floats,
        model: LocalModel,
        order: int = 0,
        column: int = 0,
        step: float = 1.0,
        jumps: Floats | None = None,
    ) -> None:
        self._tree = KernelTiles(sample, bandwidth, model.profile)
        self.numeric_columns = np.flatnonzero(sample.kinds.has_slope)
        min_unit, max_unit = unit_bounds(sample)[:, self.numeric_columns]
        self.unit = bandwidth[self.numeric_columns].clip(min_unit, max_unit)
        self.exponents = model.exponents(len(self.numeric_columns))
        self.model = model
        powers = order * (self.numeric_columns == column)
        factor = factorial(order) * np.prod((step / self.unit) ** powers)
        self.selector = factor * (self.exponents == powers).all(axis=1)
        self.jumps = np.empty(0) if jumps is None else jumps
        self.log_row_weight = log_row_weight(sample.weights)

    def map(
        self,
        function: Callable[["WeightTiles", Indices], Floats],
        queries: Floats,
        n_jobs: int | None,
        query_indices: Indices | None = None,
        gap: int | None = None,
        floats_per_query: int = 1,
    ) -> Iterator[tuple[Indices, Floats]]:
        """Yield ``(batch, function(tiles, batch))`` for batches of nearby queries.

        The arguments are those of `KernelTiles.map`, but ``tiles`` is a `WeightTiles`.
        """

        def process_batch(tiles: QueryTiles, batch: Indices) -> Floats:
            return function(WeightTiles(self, tiles), batch)

        # A tile's design matrices need some hundreds of floats per query and term.
        floats_per_term = 256 + len(self.jumps)
        floats_per_query = max(floats_per_query, floats_per_term * len(self.selector))
        return self._tree.map(
            process_batch, queries, n_jobs, query_indices, gap, floats_per_query
        )


class WeightTiles:
    """The weights L of the responses at one batch of queries.

    Iterating yields ``(query_indices, rows, tile)``, where ``tile`` holds L for those
    queries of the batch and those rows of the sample.

    With the design matrix X about a query and the diagonal matrix W of kernel weights
    times row weights, ``L = e' (X' W X)^-1 X' W``, apart from the ridge. The vector
    ``e`` selects the intercept or a derivative.

    Attributes
    ----------
    log_kernel_mass : ndarray of shape (n_queries,)
        The log of each query's kernel mass, counted in rows at the query itself.
    """

    def __init__(self, weights: ResponseWeights, tiles: QueryTiles) -> None:
        self._weights = weights
        self._tiles = tiles
        n_queries = len(tiles)
        n_terms = len(weights.selector)
        self._segment_means = self._average_segments() if len(weights.jumps) else None
        gram = np.zeros((n_queries, n_terms, n_terms))
        for query_indices, _, tile, design in self._tiles_with_design():
            if n_terms == 1:
                gram[query_indices, 0, 0] += tile.sum(axis=1)
            else:
                design_by_query = design.transpose(1, 2, 0)
                gram[query_indices] += (design * tile).swapaxes(0, 1) @ design_by_query
        # Solving with e as the right-hand side gives a row of the inverse.
        selector = np.tile(weights.selector[:, None, None], n_queries)
        log_scale = tiles.log_factor - weights.log_row_weight
        # Diagonal entries below this fraction of the kernel mass count as rounding.
        noise = 1e-20
        fit = LocalFit(
            gram.transpose(1, 2, 0), selector, weights.model, log_scale, noise
        )
        self._inverse_row = fit.coefficients[:, 0]
        self.log_kernel_mass: Floats = np.log(gram[:, 0, 0]) + log_scale

    def __len__(self) -> int:
        return len(self.log_kernel_mass)

    def __iter__(self) -> Iterator[tuple[Indices, Indices, Floats]]:
        for query_indices, leaf, tile, design in self._tiles_with_design():
            inverse_row = self._inverse_row[:, query_indices]
            if len(inverse_row) == 1:
                tile *= inverse_row.T
            else:
                tile *= np.einsum("pi,pij->ij", inverse_row, design)
            yield query_indices, self._tiles.leaves.order[leaf], tile

    def _average_segments(self, min_share: float = 1e-12) -> Floats:
        """Return each term's weighted mean in each segment between the jumps.

        Subtracting these from the design gives each segment its own intercept, as in a
        fixed-effects regression. They are 0 in the query's segment, whose intercept is
        the fitted value. If that holds under ``min_share`` of the heaviest segment's
        weight, the heaviest takes its place. The shape is (n_terms, n_queries,
        n_segments).
        """
        n_terms = len(self._weights.selector)
        n_segments = len(self._weights.jumps) + 1
        sums = np.zeros((n_terms, len(self._tiles), n_segments))
        for query_indices, leaf, tile, design in self._tiles_with_monomials():
            segments = self._find_segments(self._tiles.leaves.points[leaf])
            present = np.unique(segments)
            membership = (segments[:, None] == present).astype(np.float64)
            sums[:, query_indices[:, None], present] += (design * tile) @ membership
        masses = sums[0]
        means = np.divide(sums, masses, out=np.zeros_like(sums), where=masses > 0)
        queries = np.arange(len(masses))
        own = self._find_segments(self._tiles.queries.points)
        has_rows = masses[queries, own] > min_share * masses.max(axis=1)
        means[:, queries, np.where(has_rows, own, masses.argmax(axis=1))] = 0.0
        return np.asarray(means)

    def _find_segments(self, points: Floats) -> Indices:
        """Return the number of jumps before each point."""
        column = self._weights.numeric_columns[0]
        return self._weights.jumps.searchsorted(points[:, column])

    def _tiles_with_design(self) -> Iterator[tuple[Indices, slice, Floats, Floats]]:
        """Yield what `_tiles_with_monomials` does, with X centred across any jumps."""
        for query_indices, leaf, tile, design in self._tiles_with_monomials():
            if self._segment_means is not None:
                segments = self._find_segments(self._tiles.leaves.points[leaf])
                design -= self._segment_means[:, query_indices[:, None], segments]
            yield query_indices, leaf, tile, design

    def _tiles_with_monomials(
        self, max_offset: float = 1e12
    ) -> Iterator[tuple[Indices, slice, Floats, Floats]]:
        """Yield ``(query_indices, leaf, W, X)`` for each tile.

        W has shape (n_queries, n_rows), and X (n_terms, n_queries, n_rows). With one
        term, X is only a placeholder. Offsets are clipped to ``max_offset`` units, so
        that their powers stay finite.
        """
        weights = self._weights
        columns = weights.numeric_columns
        queries = self._tiles.queries.points
        leaves = self._tiles.leaves
        kinds = leaves.kernel.kinds
        for query_indices, leaf, tile in self._tiles:
            tile *= leaves.weights[leaf]
            design = tile[None]
            if len(weights.exponents) > 1:
                row_values = leaves.points[leaf].T[columns, None]
                offsets = row_values - queries[query_indices].T[columns, :, None]
                for index in np.flatnonzero(kinds.is_periodic[columns]):
                    offsets[index] = kinds[columns[index]].tangent_offset(
                        offsets[index]
                    )
                offsets /= weights.unit[:, None, None]
                offsets.clip(-max_offset, max_offset, out=offsets)
                design = evaluate_monomials(weights.exponents, offsets)
            yield query_indices, leaf, tile, design
