"""Exact leave-out sums at every training row, from pairs of k-d tree leaves.

The kernel matrix is symmetric, so only tiles on or above its diagonal are computed, and
each adds to the sums of both of its leaves. Pairs of distant leaves are pruned.
"""

from collections.abc import Callable

import numpy as np

from ..._rows.sample import Sample
from ..._support.threads import map_in_order
from ..._support.types import Floats
from ..profiles import Profile
from .kd_tree import Leaves
from .precision import DOUBLE, Precision, symmetric_factors, weighted_sums
from .product_kernel import PreparedQueries, ProductKernel
from .row_subset import RowSubsetSums

# The number of a leaf, with the numbers of the leaves that it is to be paired with.
_LeafPairs = list[tuple[int, list[int]]]


class AllPairsSums:
    """The `LeaveOutSums` of all rows, for any kernel and any number of rows.

    The factor of a row's kernel values is 1 unless the row is isolated. Isolated rows
    are summed again by `RowSubsetSums`, which rescales them.

    Parameters
    ----------
    sample, profile, gap, n_jobs
        As in `leave_out_sums`.
    bandwidth : ndarray of shape (n_columns,)
        The bandwidth of each column.
    precision : Precision
        The precision of the tiles.
    max_leaf_size : int
        The most rows in a leaf.
    max_pruning_decay : float
        Pruning assumes that no lambda is below ``exp(-max_pruning_decay)``. Weights
        across levels vanish with lambda, but their derivative does not.
    max_cache_bytes : int
        Tiles are kept between `sums` and `gradient`, up to this many bytes.
    """

    def __init__(
        self,
        sample: Sample,
        profile: Profile,
        gap: int,
        n_jobs: int | None,
        bandwidth: Floats,
        precision: Precision,
        max_leaf_size: int = 320,
        max_pruning_decay: float = 3.0,
        max_cache_bytes: int = 12 * 2**20,
    ) -> None:
        self._sample = sample
        self._bandwidth = bandwidth
        self._gap = gap
        self._n_jobs = n_jobs
        self._precision = precision
        kernel = ProductKernel(sample, bandwidth, profile, precision)
        self._kernel = kernel

        # Two divisions that round up make the leaves as equal as they can be.
        min_leaves = -(-len(sample) // max_leaf_size)
        leaf_size = -(-len(sample) // min_leaves)
        decay = np.minimum(kernel.decay, max_pruning_decay)
        leaves = Leaves(kernel, sample, leaf_size, decay)
        self._leaves = leaves
        basis = kernel.basis(leaves.points)
        self._leaf_bases = [basis[:, leaf] for leaf in leaves.slices]
        self._leaf_queries = _leaves_as_queries(leaves)
        self._may_underflow = leaves.log_lower_bound() < precision.log_floor

        self._tile_floats = leaf_size**2
        n_leaves = len(leaves.slices)
        n_tiles = n_leaves * (n_leaves + 1) // 2
        tile_bytes = self._tile_floats * kernel.dtype.itemsize
        n_slots = min(n_tiles, max_cache_bytes // tile_bytes)
        self._cache = np.empty((n_slots, self._tile_floats), kernel.dtype)
        self._cache_slots: dict[tuple[int, int], int] = {}

    def sums(self, targets: Floats) -> Floats:
        """Return the leave-out sums, of shape (n_rows, n_targets).

        The first target must be the rows' weights.
        """
        leaves = self._leaves
        ordered_targets = targets[leaves.order].astype(self._kernel.dtype, copy=False)
        # The diagonal tiles give a lower bound on each row's kernel mass, and so show
        # which of the other tiles can be pruned.
        diagonal = [(leaf, [leaf]) for leaf in range(len(leaves.slices))]
        ordered_sums = self._sum_and_cache(diagonal, ordered_targets)
        self._off_diagonal = self._select_pairs(ordered_sums[:, 0])
        ordered_sums += self._sum_and_cache(self._off_diagonal, ordered_targets)

        sums = np.empty_like(ordered_sums)
        sums[leaves.order] = ordered_sums
        is_isolated = (sums[:, 0] < self._precision.isolated_mass) & (self._gap >= 0)
        self._isolated = np.flatnonzero(is_isolated)
        self.log_factor = np.zeros(len(sums))
        if len(self._isolated):
            self._isolated_sums = RowSubsetSums(
                self._sample,
                self._isolated,
                self._kernel.profile,
                self._gap,
                self._n_jobs,
                self._bandwidth,
                DOUBLE,
            )
            sums[self._isolated] = self._isolated_sums.sums(targets)
            self.log_factor[self._isolated] = self._isolated_sums.log_factor
        return sums

    def gradient(self, left: Floats, right: Floats) -> Floats:
        """Return ``sum_ij (left_i . right_j) dK_ij / d log h`` for each bandwidth h."""
        order = self._leaves.order
        dtype = self._kernel.dtype
        row_factors, column_factors = symmetric_factors(left, right, self._isolated)
        row_factors = row_factors[order].astype(dtype, copy=False)
        column_factors = column_factors.astype(dtype).take(order, axis=1)
        pairs = [(leaf, [leaf, *others]) for leaf, others in self._off_diagonal]
        gradient = self._sum_in_parallel(
            lambda task: self._task_gradient(task, row_factors, column_factors), pairs
        )
        if len(self._isolated):
            gradient += self._isolated_sums.gradient(left[self._isolated], right)
        return gradient

    def _select_pairs(self, mass_in_own_leaf: Floats) -> _LeafPairs:
        """Return for each leaf the later leaves that it needs, or that need it."""
        leaves = self._leaves
        if len(leaves.slices) == 1:
            return [(0, [])]
        min_mass = np.minimum.reduceat(mass_in_own_leaf, leaves.starts)
        needed = leaves.select_needed(
            leaves.log_upper_bound(leaves.low, leaves.high),
            np.log(np.maximum(min_mass, self._precision.isolated_mass)),
            self._precision.tolerance,
        )
        needed = np.triu(needed | needed.T, k=1)
        return [(leaf, np.flatnonzero(row).tolist()) for leaf, row in enumerate(needed)]

    def _sum_and_cache(self, pairs: _LeafPairs, targets: Floats) -> Floats:
        """Return the sums over some tiles, and cache as many of the tiles as fit."""
        for leaf, others in pairs:
            n_free_slots = len(self._cache) - len(self._cache_slots)
            for other in others[:n_free_slots]:
                self._cache_slots[leaf, other] = len(self._cache_slots)
        return self._sum_in_parallel(lambda task: self._task_sums(task, targets), pairs)

    def _sum_in_parallel(
        self,
        function: Callable[[_LeafPairs], Floats],
        pairs: _LeafPairs,
        n_tasks: int = 8,
        min_tiles_for_threads: int = 64,
    ) -> Floats:
        """Divide the pairs among tasks, and return the sum of ``function`` over them.

        ``n_tasks`` does not depend on the number of threads, so neither does rounding.
        Fewer tiles than ``min_tiles_for_threads`` make a single task.
        """
        n_tiles = sum(len(others) for _, others in pairs)
        if n_tiles < min_tiles_for_threads:
            return function(pairs)
        tasks = [pairs[first::n_tasks] for first in range(n_tasks)]
        return np.asarray(sum(map_in_order(function, tasks, self._n_jobs)))

    def _task_sums(self, pairs: _LeafPairs, targets: Floats) -> Floats:
        """Return what some tiles add to the sums. All arrays are in k-d order."""
        slices = self._leaves.slices
        sums = np.zeros(targets.shape)
        scratch = np.empty(self._tile_floats, targets.dtype)
        for leaf, others in pairs:
            for other in others:
                tile = self._tile_buffer(leaf, other, scratch)
                self._compute_tile(tile, leaf, other)
                sums[slices[leaf]] += weighted_sums(tile, targets[slices[other]])
                if other != leaf:
                    sums[slices[other]] += weighted_sums(tile.T, targets[slices[leaf]])
        return sums

    def _task_gradient(
        self, pairs: _LeafPairs, row_factors: Floats, column_factors: Floats
    ) -> Floats:
        """Return what some tiles add to the gradient, given `symmetric_factors`."""
        kernel = self._kernel
        leaves = self._leaves
        gradient = np.zeros(len(kernel.decay))
        scratch, product_buffer = np.empty((2, self._tile_floats), kernel.dtype)
        for leaf, others in pairs:
            queries = self._leaf_queries[leaf]
            leaf_factors = row_factors[leaves.slices[leaf]]
            moments = np.zeros(queries.coefficients.shape)
            direct_sums = np.zeros_like(gradient)
            for other in others:
                tile = self._tile_buffer(leaf, other, scratch)
                if (leaf, other) not in self._cache_slots:
                    self._compute_tile(tile, leaf, other)
                other_rows = leaves.slices[other]
                # A diagonal tile holds each pair twice, so its factors are halved.
                weighted = np.matmul(
                    leaf_factors / 2 if other == leaf else leaf_factors,
                    column_factors[:, other_rows],
                    out=product_buffer[: tile.size].reshape(tile.shape),
                )
                weighted *= tile
                tile_moments, tile_direct_sums = kernel.partial_distance_sums(
                    queries,
                    leaves.points[other_rows],
                    self._leaf_bases[other],
                    weighted,
                )
                moments += tile_moments
                direct_sums += tile_direct_sums
            gradient += kernel.finish_distance_sums(queries, moments, direct_sums)
        return gradient

    def _tile_buffer(self, leaf: int, other: int, scratch: Floats) -> Floats:
        """Return a tile's memory: its slot in the cache, or else ``scratch``."""
        slot = self._cache_slots.get((leaf, other))
        buffer = scratch if slot is None else self._cache[slot]
        height = self._leaf_bases[leaf].shape[1]
        width = self._leaf_bases[other].shape[1]
        return buffer[: height * width].reshape(height, width)

    def _compute_tile(self, tile: Floats, leaf: int, other: int) -> None:
        """Write the kernel between two leaves to ``tile``, with 0 for left-out rows."""
        leaves = self._leaves
        other_rows = leaves.slices[other]
        self._kernel.log_tile(
            self._leaf_queries[leaf],
            leaves.points[other_rows],
            self._leaf_bases[other],
            out=tile,
        )
        if self._may_underflow[leaf, other]:
            self._precision.exponentiate(tile, exact_zero=True)
        else:
            np.exp(tile, out=tile)
        if self._gap > 0 or (self._gap == 0 and self._sample.groups is not None):
            query_rows = leaves.order[leaves.slices[leaf]]
            leaves.fill_left_out(tile, query_rows, other_rows, self._gap, 0.0)
        elif other == leaf and self._gap == 0:
            np.fill_diagonal(tile, 0.0)


def _leaves_as_queries(leaves: Leaves) -> list[PreparedQueries]:
    """Return the rows of each leaf, prepared as queries."""
    kernel = leaves.kernel
    queries = kernel.prepare_queries(leaves.points)
    if kernel.kinds.has_slope[queries.direct_columns].any():
        # Preparing each leaf by itself confines the slower pairwise differences to the
        # leaves that hold values far from the centre.
        return [kernel.prepare_queries(leaves.points[leaf]) for leaf in leaves.slices]
    return [queries.take(np.arange(leaf.start, leaf.stop)) for leaf in leaves.slices]
