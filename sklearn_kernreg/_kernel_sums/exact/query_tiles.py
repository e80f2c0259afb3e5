"""Exact kernel sums at arbitrary queries, pruned with a k-d tree.

Queries are taken in batches of neighbours, and each is compared only with the leaves
that hold a noticeable part of its kernel mass.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Protocol, TypeVar

import numpy as np

from ..._rows.sample import Sample
from ..._support.threads import chunk_slices, map_in_order
from ..._support.types import Floats, Indices, Mask
from ..profiles import GAUSSIAN, Profile
from .kd_tree import Leaves, kd_order
from .precision import DOUBLE, Precision, weighted_sums, zero_far_outliers
from .product_kernel import ProductKernel

Result = TypeVar("Result")
# For each leaf that is visited: the queries that need it, and its slice of k-d order.
_LeafVisits = list[tuple[Indices, slice]]


class Targets(Protocol):
    """The values to be summed, of shape (n_rows, n_targets) and in k-d order.

    This is an array, or an object that computes a slice of one on demand.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, leaf: slice, /) -> Floats: ...


class QueryTiles:
    """The kernel between a batch of queries and the leaves that each of them needs.

    Iterating yields ``(query_indices, leaf, tile)``, where ``tile`` is the kernel
    between ``queries[query_indices]`` and ``leaves.points[leaf]``. To prevent
    underflow, all the values of a query are divided by one positive factor, whose log
    is `log_factor`.

    Parameters
    ----------
    leaves : Leaves
        The training rows.
    queries : ndarray of shape (n_queries, n_columns)
        The batch of queries.
    query_rows : ndarray of int, of shape (n_queries,)
        Which of the sample's rows each query is. It matters only with a ``gap``.
    gap : int or None
        Rows within this many places of a query's own row, or in its group, get no
        weight. None leaves nothing out.
    tolerance : float
        The pruned leaves hold less than this fraction of a query's kernel mass.
    """

    def __init__(
        self,
        leaves: Leaves,
        queries: Floats,
        query_rows: Indices,
        gap: int | None,
        tolerance: float,
    ) -> None:
        self.leaves = leaves
        self.queries = leaves.kernel.prepare_queries(queries)
        self._query_rows = query_rows
        self._gap = gap
        self._precision = leaves.kernel.precision
        log_bound = self._log_upper_bound()
        # A query's mass in its most promising leaf is a lower bound on its whole mass.
        best_leaf = (log_bound + leaves.log_mass).argmax(axis=1)
        log_min_mass = self._log_mass_in_leaf(best_leaf)
        needed = [
            leaves.select_needed(log_bound[chunk], log_min_mass[chunk], tolerance)
            for chunk in self._query_chunks()
        ]
        self._needed = np.vstack(needed)
        self._visits = self._group_by_leaf(self._needed)
        self._is_isolated = log_min_mass < self._precision.log_isolated_mass
        self._log_shift = self._isolated_log_maximum()

    def __iter__(self) -> Iterator[tuple[Indices, slice, Floats]]:
        for query_indices, leaf, tile in self._log_tiles(self._visits):
            if self._is_isolated[query_indices].any():
                tile -= self._log_shift[query_indices, None]
            yield query_indices, leaf, self._precision.exponentiate(tile)

    def __len__(self) -> int:
        return len(self._is_isolated)

    def iter_with_rows(self) -> Iterator[tuple[Indices, Indices, Floats]]:
        """Yield ``(query_indices, rows, tile)``, with the sample's own row numbers."""
        for query_indices, leaf, tile in self:
            yield query_indices, self.leaves.order[leaf], tile

    @cached_property
    def needed_rows(self) -> Indices:
        """The sample's rows that any of the queries needs."""
        return np.concatenate([self.leaves.order[leaf] for _, leaf in self._visits])

    def iter_row_chunks(self, rows: Indices) -> Iterator[tuple[Indices, Floats]]:
        """Yield the kernel between all the queries and successive chunks of ``rows``.

        ``rows`` are the sample's row numbers, in any order. Each item is a chunk of
        them and its tile, of shape (n_queries, chunk_size). The values are the same as
        when iterating, with zeros for pruned leaves, except that ``gap`` is ignored.
        """
        leaves = self.leaves
        kernel = leaves.kernel
        needed = self._needed.T.astype(kernel.dtype, "C")
        has_direct_columns = len(self.queries.direct_columns) > 0
        max_tile_floats = 2**17
        for chunk in chunk_slices(len(rows), max_tile_floats // max(len(self), 64)):
            positions = leaves.position_of_row[rows[chunk]]
            # Only direct columns read the points, so otherwise none are copied.
            points = leaves.points[positions if has_direct_columns else slice(0)]
            out = np.empty((len(self), len(positions)), kernel.dtype, order="F")
            tile = kernel.log_tile(self.queries, points, leaves.basis(positions), out)
            if self._is_isolated.any():
                tile -= self._log_shift[:, None]
            self._precision.exponentiate(tile)
            leaf_of_row = leaves.starts.searchsorted(positions, "right") - 1
            tile *= needed.take(leaf_of_row, axis=0).T
            yield rows[chunk], tile

    @property
    def log_factor(self) -> Floats:
        """The log of the factor by which each query's kernel values are divided."""
        return np.asarray(self._log_shift - 0.5 * (self.queries.excess**2).sum(axis=1))

    def sums(self, targets: Targets) -> Floats:
        """Return ``sum_j K_ij targets_j``, of shape (n_queries, n_targets).

        The targets must be in k-d order.
        """
        return np.asarray(self.sums_and_derivatives(targets, [])[0])

    def sums_and_derivatives(self, targets: Targets, columns: Sequence[int]) -> Floats:
        """Return the kernel sums, and their derivatives by some columns of the query.

        Returns
        -------
        ndarray of shape (1 + len(columns), n_queries, n_targets)
            First `sums`, then for each column the same with ``h dK / dx`` in place of
            ``K``. For a query that was moved onto the edge of the rows' range, ``x``
            is where it was put.
        """
        kernel = self.leaves.kernel
        profile = kernel.profile
        is_unmoved = ~self.queries.excess.any(axis=1, keepdims=True)
        sums = np.zeros((1 + len(columns), len(self), targets.shape[1]))
        for query_indices, leaf, tile, values in self._tiles_with_targets(targets):
            sums[0, query_indices] += weighted_sums(tile, values)
            for index, column in enumerate(columns, start=1):
                query_values = self.queries.points[query_indices, column, None]
                difference = self.leaves.points[leaf, column] - query_values
                # This comes first because the steps below may overwrite the difference.
                abs_difference = np.abs(difference) if profile.compact else None
                derivative = kernel.kinds[column].tangent_offset(difference)
                derivative /= kernel.width[column]
                if abs_difference is not None:
                    factor = profile.derivative_factor(
                        kernel.distance(column, abs_difference)
                    )
                    derivative *= factor * is_unmoved.take(query_indices, axis=0)
                derivative *= tile
                sums[index, query_indices] += derivative @ values
        return sums

    def gradient(self, left: Floats, right: Targets) -> Floats:
        """Return ``sum_ij (left_i . right_j) dK_ij / d log h`` for each bandwidth h.

        ``left`` has shape (n_queries, n_targets), and ``right`` is in k-d order.
        """
        kernel = self.leaves.kernel
        moments = np.zeros(self.queries.coefficients.shape)
        direct_sums = np.zeros(len(kernel.decay))
        left = zero_far_outliers(left, self.log_factor).astype(kernel.dtype)
        for query_indices, leaf, tile, values in self._tiles_with_targets(right):
            tile *= left[query_indices] @ values.T
            points = self.leaves.points[leaf]
            basis = self.leaves.basis(leaf)
            tile_moments, tile_direct_sums = kernel.partial_distance_sums(
                self.queries.take(query_indices), points, basis, tile
            )
            moments[query_indices] += tile_moments
            direct_sums += tile_direct_sums
        return kernel.finish_distance_sums(self.queries, moments, direct_sums)

    def _tiles_with_targets(
        self, targets: Targets
    ) -> Iterator[tuple[Indices, slice, Floats, Floats]]:
        """Yield each tile with its leaf's targets, which are fetched once per leaf."""
        for leaf, tiles in groupby(self, key=itemgetter(1)):
            values = targets[leaf].astype(self._precision.float_type, copy=False)
            for query_indices, _, tile in tiles:
                yield query_indices, leaf, tile, values

    def _query_chunks(self, cache_floats: int = 2**15) -> list[slice]:
        """Return slices of the queries, each with about ``cache_floats`` bounds."""
        chunk_size = cache_floats // len(self.leaves.slices) + 1
        return chunk_slices(len(self._query_rows), chunk_size)

    def _log_upper_bound(self) -> Floats:
        """Return an upper bound on ``log K``, of shape (n_queries, n_leaves)."""
        points = self.queries.points
        excess = self.queries.excess
        bounds = [
            self.leaves.log_upper_bound(points[chunk], points[chunk], excess[chunk])
            for chunk in self._query_chunks()
        ]
        return np.vstack(bounds)

    def _group_by_leaf(self, needed: Mask) -> _LeafVisits:
        """Return the visits that a mask of shape (n_queries, n_leaves) asks for."""
        needed_by_leaf = needed.T
        return [
            (np.flatnonzero(needed_by_leaf[index]), self.leaves.slices[index])
            for index in np.flatnonzero(needed_by_leaf.any(axis=1))
        ]

    def _log_tiles(
        self, visits: _LeafVisits, max_tile_queries: int = 384
    ) -> Iterator[tuple[Indices, slice, Floats]]:
        """Yield ``(query_indices, leaf, log K)``, with ``-inf`` for left-out rows.

        A tile has at most ``max_tile_queries`` queries, so that it stays in the cache.
        """
        leaves = self.leaves
        kernel = leaves.kernel
        for leaf_queries, leaf in visits:
            points = leaves.points[leaf]
            basis = leaves.basis(leaf)
            for chunk in chunk_slices(len(leaf_queries), max_tile_queries):
                query_indices = leaf_queries[chunk]
                tile = kernel.log_tile(self.queries.take(query_indices), points, basis)
                if self._gap is not None:
                    query_rows = self._query_rows[query_indices]
                    leaves.fill_left_out(tile, query_rows, leaf, self._gap, -np.inf)
                yield query_indices, leaf, tile

    def _log_mass_in_leaf(self, leaf_of_query: Indices) -> Floats:
        """Return the log of each query's kernel mass in one leaf, by log-sum-exp."""
        log_mass = np.empty(len(leaf_of_query))
        n_leaves = len(self.leaves.slices)
        visits = self._group_by_leaf(leaf_of_query[:, None] == np.arange(n_leaves))
        for query_indices, leaf, tile in self._log_tiles(visits):
            tile += np.log(self.leaves.weights[leaf], dtype=tile.dtype)
            maximum = tile.max(axis=1)
            log_mass[query_indices] = maximum
            tile -= np.where(np.isinf(maximum), 0, maximum)[:, None]
            self._precision.exponentiate(tile)
            log_mass[query_indices] += np.log(tile.sum(axis=1))
        return log_mass

    def _isolated_log_maximum(self) -> Floats:
        """Return the largest ``log K`` of each isolated query, and 0 for the others."""
        # These are the very tiles that __iter__ computes, so even their rounding
        # errors, which can be large for a distant query, cancel against the shift.
        visits = [
            (query_indices, leaf)
            for query_indices, leaf in self._visits
            if self._is_isolated[query_indices].any()
        ]
        maximum = np.full(len(self), -np.inf)
        for indices, _, tile in self._log_tiles(visits):
            maximum[indices] = np.maximum(maximum[indices], tile.max(axis=1))
        return np.where(self._is_isolated, maximum, 0.0)


class KernelTiles:
    """The training rows in a k-d tree, from which to compute the kernel at queries.

    Parameters
    ----------
    sample : Sample
        The training rows.
    bandwidth : ndarray of shape (n_columns,)
        The bandwidth of each column.
    profile : Profile
        The kernel of the numeric columns.
    precision : Precision
        The precision of the tiles.
    leaf_size : int
        The most rows in a leaf. On a long table it grows with the square root of the
        number of rows, up to twice this, or bounding the leaves would cost more than
        it saves.
    """

    def __init__(
        self,
        sample: Sample,
        bandwidth: Floats,
        profile: Profile = GAUSSIAN,
        precision: Precision = DOUBLE,
        leaf_size: int = 512,
    ) -> None:
        kernel = ProductKernel(sample, bandwidth, profile, precision)
        leaf_size = int(np.clip(len(sample) ** 0.5, leaf_size, 2 * leaf_size))
        self.leaves = Leaves(kernel, sample, leaf_size, kernel.decay)
        self._tolerance = DOUBLE.tolerance

    def with_tolerance(self, tolerance: float) -> "KernelTiles":
        """Return a shallow copy that may prune this fraction of a query's mass."""
        tree = copy(self)
        tree._tolerance = tolerance
        return tree

    def map(
        self,
        function: Callable[[QueryTiles, Indices], Result],
        queries: Floats,
        n_jobs: int | None,
        query_indices: Indices | None = None,
        gap: int | None = None,
        floats_per_query: int = 1,
    ) -> Iterator[tuple[Indices, Result]]:
        """Yield ``(batch, function(tiles, batch))`` for batches of nearby queries.

        Parameters
        ----------
        function : callable
            It is given a batch's `QueryTiles`, and the batch's indices in ``queries``.
        queries : ndarray of shape (n_queries, n_columns)
            The points at which the kernel is wanted.
        n_jobs : int or None
            The number of threads.
        query_indices : ndarray of int, optional
            The indices of the queries to process. By default, all of them.
        gap : int, optional
            If given, ``queries`` are the training rows, and each leaves out itself and
            the rows within this many places of it, or its group.
        floats_per_query : int
            The number of floats that ``function`` needs for each query, which limits
            the size of a batch.
        """
        leaves = self.leaves
        max_batch_floats = 2**20
        min_batch_size = 4
        max_batch_size = 2048
        # A batch also holds a bound for each of its queries and each leaf.
        n_floats = max(len(leaves.slices), floats_per_query)
        batch_size = max_batch_floats // n_floats
        batch_size = int(np.clip(batch_size, min_batch_size, max_batch_size))
        subset = np.arange(len(queries)) if query_indices is None else query_indices
        order, batch_slices = kd_order(
            leaves.kernel, leaves.decay, queries[subset], batch_size
        )

        def process_batch(batch_slice: slice) -> tuple[Indices, Result]:
            batch = subset[order[batch_slice]]
            tiles = QueryTiles(leaves, queries[batch], batch, gap, self._tolerance)
            return batch, function(tiles, batch)

        return map_in_order(process_batch, batch_slices, n_jobs)
