"""Conditional distribution functions, densities, quantiles and samples."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from math import prod
from typing import cast

import numpy as np

from .._kernel_sums import (
    KernelTiles,
    LocalConstantSmoother,
    LocalModel,
    Mixtures,
    NodeMixtures,
    QueryTiles,
    StepSupport,
    Support,
    make_smoother,
)
from .._rows.sample import Sample
from .._rows.statistics import robust_scale
from .._support.reporting import collect_batches
from .._support.threads import chunk_slices
from .._support.types import Batches, Floats, Indices, Mask
from .response_kernels import ResponseKernel


class ConditionalDistributions:
    """The estimate ``F(t | x) = sum_j w_j(x) prod_k C_k(t_k, y_jk)`` at any queries.

    The ``w_j`` are Nadaraya-Watson weights, and ``C_k`` is the integrated kernel of
    response k. Results come in batches, as pairs of query numbers and their values.

    Parameters
    ----------
    sample : Sample
        The training rows.
    bandwidth : ndarray of shape (n_columns,)
        The bandwidths of X.
    kernels : sequence of ResponseKernel
        The kernel of each response.
    binned : bool
        Whether to answer from a grid along the only column, for the queries that the
        grid serves. The others are computed from the rows.
    pruned : bool, default=False
        Whether quantiles may skip rows of negligible weight.
    """

    def __init__(
        self,
        sample: Sample,
        bandwidth: Floats,
        kernels: Sequence[ResponseKernel],
        binned: bool,
        pruned: bool = False,
    ) -> None:
        self._sample = sample
        self._bandwidth = bandwidth
        self._kernels = kernels
        self._pruned = pruned
        self._supports = [
            kernel.support(y) for kernel, y in zip(kernels, sample.y.T, strict=True)
        ]
        self._grid = (
            NodeMixtures(sample, bandwidth, self._supports[0]) if binned else None
        )

    def quantiles(
        self,
        queries: Floats,
        levels: Floats,
        n_jobs: int | None,
        n_effective: Floats | None,
    ) -> Batches:
        """Yield the marginal quantiles, one response after another.

        Parameters
        ----------
        queries : ndarray of shape (n_queries, n_columns)
            The queries.
        levels : ndarray of shape (n_queries, n_levels)
            Each query's levels.
        n_jobs : int or None
            The number of workers.
        n_effective : ndarray of shape (n_queries,), or None
            If given, it is filled with `effective_rows` in the same pass.

        Yields
        ------
        batch : ndarray of int
            The numbers of some queries.
        quantiles : ndarray of shape (len(batch), n_responses * n_levels)
            Their quantiles.
        """
        invert = self._supports[0].quantiles
        off_grid = yield from self._answer_on_grid(invert, queries, levels, n_jobs)
        if n_effective is not None and len(off_grid) < len(queries):
            on_grid = np.delete(np.arange(len(queries)), off_grid)
            n_effective[on_grid] = self._binned_effective_rows(queries[on_grid], n_jobs)
        if not len(off_grid):
            return
        if self._pruned:
            yield from self._pruned_quantiles(
                queries, levels, n_jobs, off_grid, n_effective
            )
        else:
            yield from self._invert_cdf(
                self._tiles,
                self._supports,
                queries,
                levels,
                n_jobs,
                off_grid,
                n_effective,
            )

    def evaluate(
        self, function: str, queries: Floats, thresholds: Floats, n_jobs: int | None
    ) -> Batches:
        """Yield the ``"cdf"`` or the ``"pdf"``, of shape (len(batch), n_thresholds).

        ``thresholds`` has shape (n_queries or 1, n_thresholds, n_responses).
        """

        def from_rows(tiles: QueryTiles, batch: Indices) -> Floats:
            t = thresholds if len(thresholds) == 1 else thresholds[batch]
            return self._average_kernels(function, tiles, t)

        # A grid is only ever built for a single response.
        shape = (len(queries), thresholds.shape[1])
        per_query = np.broadcast_to(thresholds[:, :, 0], shape)
        method = getattr(self._supports[0], function)
        off_grid = yield from self._answer_on_grid(method, queries, per_query, n_jobs)
        if len(off_grid):
            yield from self._tiles.map(from_rows, queries, n_jobs, off_grid)

    def draw_rows(
        self, queries: Floats, uniforms: Floats, n_jobs: int | None
    ) -> Batches:
        """Yield the numbers of training rows, drawn by their weights at each query.

        They are drawn by inversion from ``uniforms``, of shape (n_queries, n_draws).
        """
        row_numbers = StepSupport(np.arange(len(self._sample), dtype=np.float64))
        return self._invert_cdf(self._tiles, [row_numbers], queries, uniforms, n_jobs)

    def effective_rows(self, queries: Floats, n_jobs: int | None) -> Batches:
        """Yield Kish's effective sample size ``1 / sum_j w_j(x)^2`` at each query."""

        def from_rows(tiles: QueryTiles, batch: Indices) -> Floats:
            sums = np.zeros((2, len(batch)))
            for tile_queries, rows, tile in tiles.iter_with_rows():
                sums[:, tile_queries] += self._weight_sums(rows, tile)
            return np.asarray(sums[0] ** 2 / sums[1])

        is_on_grid = self._is_on_grid(queries)
        if is_on_grid.any():
            n_effective = self._binned_effective_rows(queries[is_on_grid], n_jobs)
            yield np.flatnonzero(is_on_grid), n_effective
        if not is_on_grid.all():
            off_grid = np.flatnonzero(~is_on_grid)
            yield from self._tiles.map(from_rows, queries, n_jobs, off_grid)

    def _weight_sums(self, rows: Indices, tile: Floats) -> Floats:
        """Return the sums of the weights and of their squares, overwriting the tile."""
        weights = self._sample.weights[rows]
        total = tile @ weights
        total_of_squares = np.square(tile, out=tile) @ weights**2
        return np.array([total, total_of_squares])

    def _binned_effective_rows(self, queries: Floats, n_jobs: int | None) -> Floats:
        """Return the effective sample size at queries that the grid serves."""
        log_total, log_total_of_squares = (
            collect_batches(
                sums.log_mass_and_means(queries, n_jobs), (len(queries), 1)
            )[:, 0]
            for sums in self._binned_weight_sums
        )
        return np.exp(2 * log_total - log_total_of_squares)

    @cached_property
    def _binned_weight_sums(self) -> list[LocalConstantSmoother]:
        """Binned smoothers for the sums of the weights and of their squares."""

        def binned(sample: Sample, bandwidth: Floats) -> LocalConstantSmoother:
            return cast(
                LocalConstantSmoother,
                make_smoother(sample, bandwidth, LocalModel(), True),
            )

        sample = self._sample.with_y(self._sample.y[:, :0])
        squared = replace(sample, row_weights=np.maximum(sample.weights**2, 1e-300))
        # The square of a normal kernel is one of half the variance.
        narrower = self._bandwidth / np.sqrt(2)
        return [binned(sample, self._bandwidth), binned(squared, narrower)]

    def _is_on_grid(self, queries: Floats) -> Mask:
        """Return which of the queries can be answered from the grid."""
        if self._grid is None:
            return np.zeros(len(queries), dtype=bool)
        return self._grid.should_use_grid(queries[:, 0])

    @cached_property
    def _tiles(self) -> KernelTiles:
        """The kernel matrix between any queries and the training rows, in tiles."""
        # A pair costs more here than for a mean, so finer pruning pays.
        return KernelTiles(self._sample, self._bandwidth, leaf_size=256)

    def _answer_on_grid(
        self,
        method: Callable[[Mixtures, Floats], Floats],
        queries: Floats,
        arguments: Floats,
        n_jobs: int | None,
    ) -> Generator[tuple[Indices | slice, Floats], None, Indices]:
        """Yield the answers that the grid can give, and return the other queries.

        ``method`` is a `Support`'s, and takes each query's row of ``arguments``.
        """
        is_on_grid = self._is_on_grid(queries)
        if self._grid is not None and is_on_grid.any():
            on_grid = np.flatnonzero(is_on_grid)
            yield from self._grid.map(method, queries[:, 0], arguments, on_grid, n_jobs)
        return np.flatnonzero(~is_on_grid)

    def _pruned_quantiles(
        self,
        queries: Floats,
        levels: Floats,
        n_jobs: int | None,
        subset: Indices,
        n_effective: Floats | None,
    ) -> Batches:
        """Yield quantiles from fewer rows, or from all where pruning could move them.

        Skipping a share of the weight moves F by no more than that share, so the exact
        quantile lies between the pruned ones at levels that far to either side. Only
        the queries in ``subset`` are answered.
        """
        # Pruning skips this share of a query's weight.
        skipped_share = 2e-5
        # That and an approximate support together move F by at most this.
        max_cdf_error = 2.5e-5
        # The estimator promises quantiles to within this share of y's spread.
        max_relative_error = 1e-3

        offsets = np.array([[-max_cdf_error], [0], [max_cdf_error]])
        bracketing_levels = (levels[:, None] + offsets).clip(0, 1)
        pruned_tiles = self._tiles.with_tolerance(skipped_share)
        supports = [support.with_low_precision() for support in self._supports]
        scales = [robust_scale(y, self._sample.row_weights) for y in self._sample.y.T]
        tolerance = max_relative_error * np.array(scales)[:, None]
        n_responses = len(supports)
        n_levels = levels.shape[1]
        quantiles = np.empty((len(queries), n_responses, n_levels))
        is_accurate = np.ones(quantiles.shape, dtype=bool)

        for batch, values in self._invert_cdf(
            pruned_tiles,
            supports,
            queries,
            bracketing_levels.reshape(len(levels), -1),
            n_jobs,
            subset,
            n_effective,
        ):
            brackets = values.reshape(-1, n_responses, len(offsets), n_levels)
            low, middle, high = np.moveaxis(brackets, 2, 0)
            quantiles[batch] = middle
            is_accurate[batch] = high <= low + tolerance
            done = batch[is_accurate[batch].all(axis=(1, 2))]
            yield done, quantiles[done].reshape(len(done), n_responses * n_levels)

        inaccurate = np.flatnonzero(~is_accurate.all(axis=(1, 2)))
        for batch, values in self._invert_cdf(
            self._tiles, self._supports, queries, levels, n_jobs, inaccurate
        ):
            # Only the inaccurate levels change, so no level depends on the others.
            exact = values.reshape(-1, n_responses, n_levels)
            merged = np.where(is_accurate[batch], quantiles[batch], exact)
            yield batch, merged.reshape(values.shape)

    def _invert_cdf(
        self,
        kernel_tiles: KernelTiles,
        supports: list[Support],
        queries: Floats,
        levels: Floats,
        n_jobs: int | None,
        subset: Indices | None = None,
        n_effective: Floats | None = None,
    ) -> Iterator[tuple[Indices, Floats]]:
        """Yield the quantiles on each of ``supports``, from the rows' kernel weights.

        Only the queries in ``subset`` are answered, if it is given. The other arguments
        and the results are as in `quantiles`.
        """

        def invert(tiles: QueryTiles, batch: Indices) -> Floats:
            reached = tiles.needed_rows
            reached = reached[supports[0].cell_of_row[reached].argsort(kind="stable")]
            mixtures = [
                support.empty_mixtures(reached, len(batch)) for support in supports
            ]
            weight_sums = np.zeros((2, len(batch)))
            for rows, tile in tiles.iter_row_chunks(reached):
                weights = self._sample.weights[rows]
                for support, mixture in zip(supports, mixtures, strict=True):
                    mixture.add(*support.cell_moments(rows, weights, tile))
                if n_effective is not None:
                    weight_sums += self._weight_sums(rows, tile)
            if n_effective is not None:
                n_effective[batch] = weight_sums[0] ** 2 / weight_sums[1]
            quantiles = []
            for support, mixture in zip(supports, mixtures, strict=True):
                kernel_mass = mixture.moments[:, :, :1].sum(axis=1, keepdims=True)
                mixture.moments *= 1 / kernel_mass
                quantiles.append(support.quantiles(mixture, levels[batch]))
            return np.hstack(quantiles)

        n_floats = sum((s.n_cells + levels.shape[1]) * s.n_terms for s in supports)
        return kernel_tiles.map(
            invert, queries, n_jobs, subset, floats_per_query=n_floats
        )

    def _average_kernels(
        self,
        function: str,
        tiles: QueryTiles,
        thresholds: Floats,
        *,
        chunk_size: int = 512,
    ) -> Floats:
        """Return the weighted mean of the response kernels' ``"cdf"`` or ``"pdf"``.

        ``thresholds`` has shape (n_queries or 1, n_thresholds, n_responses). Those that
        the queries share are taken ``chunk_size`` at a time.
        """
        n_thresholds = thresholds.shape[1]
        kernel_mass = np.zeros((len(tiles), 1))
        sums = np.zeros((len(tiles), n_thresholds))
        methods = [getattr(kernel, function) for kernel in self._kernels]

        def product_kernel(t: Floats, y: Floats) -> Floats:
            factors = (f(t[:, k, None], y[:, k]) for k, f in enumerate(methods))
            return np.asarray(prod(factors))

        for tile_queries, rows, tile in tiles.iter_with_rows():
            y = self._sample.y[rows]
            tile *= self._sample.weights[rows]
            kernel_mass[tile_queries, 0] += tile.sum(axis=1)
            if len(thresholds) == 1:
                for chunk in chunk_slices(n_thresholds, chunk_size):
                    t = thresholds[0, chunk]
                    sums[tile_queries, chunk] += tile @ product_kernel(t, y).T
            else:
                for k in range(n_thresholds):
                    t = thresholds[tile_queries, k]
                    sums[tile_queries, k] += np.einsum(
                        "ij,ij->i", tile, product_kernel(t, y)
                    )
        return sums / kernel_mass
