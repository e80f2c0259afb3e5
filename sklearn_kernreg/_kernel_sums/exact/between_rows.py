"""Exact leave-out sums between the rows themselves, each pair computed once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._rows.sample import Sample
from ..._support.threads import map_in_order
from ..._support.types import Floats
from ..profiles import Profile
from .leaves import Leaves
from .precision import DOUBLE, Precision, both_ways, weighted_sums
from .product_kernel import ProductKernel
from .some_rows import SomeSums

_LEAF_SIZE = 320
# Weights across levels vanish with lambda but their derivative does not, so tiles
# are never skipped on the strength of a smaller lambda than exp(-3).
_LARGEST_SKIPPING_DECAY = 3.0
# Tiles are kept between the sums and the gradient, up to this many bytes.
_KEPT_BYTES = 12 * 2**20
# Work is dealt into a fixed number of lanes so that rounding is the same for any
# number of threads.
_LANES = 8
_LEAST_TILES_FOR_THREADS = 64

# Each leaf, with the leaves that it is to be paired with.
_Strips = list[tuple[int, list[int]]]


class TiledSums:
    """``sum_j K_ij T_j`` over rows ``j`` more than ``gap`` positions from row ``i``.

    Call `sums`, then `gradient` if it is wanted. Each row's kernel values share a
    factor, the same in both, which adding ``log_factor`` to their logs undoes. It is 1
    but for isolated rows. A gap of 0 leaves out the row, or its group if the sample
    has groups, and -1 leaves nothing out.
    """

    def __init__(
        self,
        sample: Sample,
        profile: Profile,
        gap: int,
        n_jobs: int | None,
        bandwidth: Floats,
        precision: Precision,
    ) -> None:
        self._sample, self._bandwidth = sample, bandwidth
        self._gap, self._n_jobs = gap, n_jobs
        self._kernel = kernel = ProductKernel(sample, bandwidth, profile, precision)
        self._precision = precision
        n_leaves = -(-len(sample) // _LEAF_SIZE)
        self._size = -(-len(sample) // n_leaves)
        decay = np.minimum(kernel.decay, _LARGEST_SKIPPING_DECAY)
        self._leaves = leaves = Leaves(kernel, sample, self._size, decay)
        basis, probes = kernel.basis(leaves.points), kernel.probe(leaves.points)
        self._bases = [basis[:, rows] for rows in leaves.slices]
        # Only the leaves that hold far-flung values need their slower arithmetic.
        uneven = kernel.kinds.has_slope[probes.direct].any()
        self._probes = [
            kernel.probe(leaves.points[rows])
            if uneven
            else probes.take(np.arange(rows.start, rows.stop))
            for rows in leaves.slices
        ]
        self._may_underflow = leaves.log_least() < precision.log_floor
        n_leaves = len(leaves.slices)
        n_slots = min(
            n_leaves * (n_leaves + 1) // 2,
            _KEPT_BYTES // (self._size**2 * kernel.dtype.itemsize),
        )
        self._store = np.empty((n_slots, self._size**2), kernel.dtype)
        self._slots: dict[tuple[int, int], int] = {}

    def sums(self, targets: Floats) -> Floats:
        """The sums, of shape (n, c). The first target must be the rows' weights."""
        leaves = self._leaves
        ordered = targets[leaves.order].astype(self._kernel.dtype, copy=False)
        # Each leaf's own tile shows how much weight its rows have at least, and so
        # how far away the other leaves still matter.
        diagonal = [(leaf, [leaf]) for leaf in range(len(leaves.slices))]
        total = self._add_tiles(diagonal, ordered)
        self._strips = self._plan_strips(total[:, 0])
        total += self._add_tiles(self._strips, ordered)

        sums = np.empty_like(total)
        sums[leaves.order] = total
        lonely = (sums[:, 0] < self._precision.isolated) & (self._gap >= 0)
        self._isolated = np.flatnonzero(lonely)
        self.log_factor = np.zeros(len(sums))
        if len(rows := self._isolated):
            shared = self._kernel.profile, self._gap, self._n_jobs, self._bandwidth
            self._apart = SomeSums(self._sample, rows, *shared, DOUBLE)
            sums[rows] = self._apart.sums(targets)
            self.log_factor[rows] = self._apart.log_factor
        return sums

    def gradient(self, left: Floats, right: Floats) -> Floats:
        """``sum_ij (left_i . right_j) dK_ij / d log bandwidth``, one per column."""
        order, dtype = self._leaves.order, self._kernel.dtype
        forward, backward = both_ways(left, right, self._isolated)
        forward = forward[order].astype(dtype, copy=False)
        backward = backward.astype(dtype).take(order, axis=1)
        strips = [(leaf, [leaf, *others]) for leaf, others in self._strips]
        gradient = self._over_lanes(
            lambda lane: self._lane_gradient(lane, forward, backward), strips
        )
        if len(self._isolated):
            gradient += self._apart.gradient(left[self._isolated], right)
        return gradient

    def _plan_strips(self, own_weight: Floats) -> _Strips:
        """For each leaf, the later leaves that matter to it or it to them."""
        leaves = self._leaves
        if len(leaves.slices) == 1:
            return [(0, [])]
        least = np.minimum.reduceat(own_weight, leaves.starts)
        needed = leaves.matter(
            leaves.log_bound(leaves.low, leaves.high),
            np.log(np.maximum(least, self._precision.isolated)),
            self._precision.tolerance,
        )
        needed = np.triu(needed | needed.T, k=1)
        return [(leaf, np.flatnonzero(row).tolist()) for leaf, row in enumerate(needed)]

    def _add_tiles(self, strips: _Strips, targets: Floats) -> Floats:
        for leaf, others in strips:
            for other in others[: len(self._store) - len(self._slots)]:
                self._slots[leaf, other] = len(self._slots)
        return self._over_lanes(lambda lane: self._lane_sums(lane, targets), strips)

    def _over_lanes(self, function: Callable[[Any], Floats], strips: _Strips) -> Floats:
        if sum(len(others) for _, others in strips) < _LEAST_TILES_FOR_THREADS:
            return function(strips)
        lanes = [strips[lane::_LANES] for lane in range(_LANES)]
        return np.asarray(sum(map_in_order(function, lanes, self._n_jobs)))

    def _lane_sums(self, strips: _Strips, targets: Floats) -> Floats:
        slices = self._leaves.slices
        sums = np.zeros(targets.shape)
        scratch = np.empty(self._size**2, targets.dtype)
        for leaf, others in strips:
            for other in others:
                tile = self._buffer(leaf, other, scratch)
                self._fill(tile, leaf, other)
                sums[slices[leaf]] += weighted_sums(tile, targets[slices[other]])
                if other != leaf:
                    sums[slices[other]] += weighted_sums(tile.T, targets[slices[leaf]])
        return sums

    def _lane_gradient(
        self, strips: _Strips, forward: Floats, backward: Floats
    ) -> Floats:
        kernel, leaves = self._kernel, self._leaves
        gradient = np.zeros(len(kernel.decay))
        scratch, product = np.empty((2, self._size**2), kernel.dtype)
        for leaf, others in strips:
            probes = self._probes[leaf]
            moments = np.zeros(probes.coefficients.shape)
            direct = np.zeros_like(gradient)
            for other in others:
                tile = self._buffer(leaf, other, scratch)
                if (leaf, other) not in self._slots:
                    self._fill(tile, leaf, other)
                first, rows = forward[leaves.slices[leaf]], leaves.slices[other]
                weighted = np.matmul(
                    first / 2 if other == leaf else first,
                    backward[:, rows],
                    out=product[: tile.size].reshape(tile.shape),
                )
                weighted *= tile
                parts = kernel.distance_sums(
                    probes, leaves.points[rows], self._bases[other], weighted
                )
                moments += parts[0]
                direct += parts[1]
            gradient += kernel.finish_distance_sums(probes, moments, direct)
        return gradient

    def _buffer(self, leaf: int, other: int, scratch: Floats) -> Floats:
        slot = self._slots.get((leaf, other))
        flat = scratch if slot is None else self._store[slot]
        height, width = self._bases[leaf].shape[1], self._bases[other].shape[1]
        return flat[: height * width].reshape(height, width)

    def _fill(self, tile: Floats, leaf: int, other: int) -> None:
        leaves = self._leaves
        rows = leaves.slices[other]
        self._kernel.log_tile(
            self._probes[leaf], leaves.points[rows], self._bases[other], out=tile
        )
        if self._may_underflow[leaf, other]:
            self._precision.exponentiate(tile, exact_zero=True)
        else:
            np.exp(tile, out=tile)
        if self._gap > 0 or (self._gap == 0 and self._sample.groups is not None):
            own = leaves.order[leaves.slices[leaf]]
            leaves.leave_out(tile, own, rows, self._gap, 0.0)
        elif other == leaf and self._gap == 0:
            np.fill_diagonal(tile, 0.0)
