"""Exact kernel sums at arbitrary queries, each touching only the leaves near it."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import numpy as np

from ..._rows.sample import Sample
from ..._support.threads import chunks, map_in_order
from ..._support.types import Floats, Indices
from ..profiles import GAUSSIAN, Profile
from .leaves import Leaves, kd_order
from .product_kernel import ProductKernel

_LEAF_SIZE = 512
_BATCH_SIZE = 512
# The share of a query's weight that may be skipped.
_TOLERANCE = 1e-11
# A query whose largest log weight may be below this has that weight scaled to 1.
_FAR = -100.0
# exp is some fifty times slower where its result is denormal.
_LOG_FLOOR = -600.0


class Targets(Protocol):
    """An array of targets in the leaves' order, or what can compute a run of it."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, rows: slice, /) -> Floats: ...


class QueryTiles:
    """The kernel between a batch of queries and the leaves that matter to each.

    Iterating yields ``(which, rows, tile)``: the kernel between ``queries[which]``
    and ``leaves.points[rows]``. Each query's values share one positive factor, chosen
    to prevent underflow. With a ``gap``, the queries are the table's rows ``own``, and
    rows within that many positions of those, or in their group, get no weight.
    """

    def __init__(
        self, leaves: Leaves, queries: Floats, own: Indices, gap: int | None
    ) -> None:
        self.leaves, self._own, self._gap = leaves, own, gap
        self.probes = leaves.kernel.probe(queries)
        points = self.probes.points
        bound = leaves.log_bound(points, points, self.probes.excess)
        least_total = self._heaviest_row(bound.argmax(axis=1))
        needed = leaves.matter(bound, least_total, _TOLERANCE).T
        self._plan = [
            (np.flatnonzero(needed[leaf]), leaves.slices[leaf])
            for leaf in np.flatnonzero(needed.any(axis=1))
        ]
        self._far = least_total < _FAR
        self._shift = self._largest_log_weight()

    def __iter__(self) -> Iterator[tuple[Indices, slice, Floats]]:
        for which, rows in self._plan:
            tile = self._log_tile(which, rows)
            if self._far[which].any():
                tile -= self._shift[which, None]
            yield which, rows, np.exp(tile.clip(_LOG_FLOOR, 0.0, out=tile), out=tile)

    def __len__(self) -> int:
        return len(self._far)

    def by_row(self) -> Iterator[tuple[Indices, Indices, Floats]]:
        """As iterating, with ``rows`` in the table's own numbering."""
        for which, rows, tile in self:
            yield which, self.leaves.order[rows], tile

    @property
    def log_factor(self) -> Floats:
        """What to add to the log of a query's values to undo its factor."""
        return np.asarray(self._shift - 0.5 * (self.probes.excess**2).sum(axis=1))

    def sums(self, targets: Targets) -> Floats:
        """``sum_j K_ij targets_j``, for targets in the leaves' order."""
        return np.asarray(self.slope_sums(targets, [])[0])

    def slope_sums(self, targets: Targets, columns: Sequence[int]) -> Floats:
        """The sums, then for each column the sums with ``h dK / dx`` for K.

        For a query that was moved onto the rows' edge, ``x`` is where it was put.
        """
        profile = self.leaves.kernel.profile
        within = ~self.probes.excess.any(axis=1, keepdims=True)
        sums = np.zeros((1 + len(columns), len(self), targets.shape[1]))
        for which, rows, tile in self:
            sums[0, which] += tile @ targets[rows]
            for position, column in enumerate(columns, start=1):
                own = self.probes.points[which, column, None]
                weighted = self.leaves.points[rows, column] - own
                weighted /= self.leaves.kernel.width[column]
                if profile.compact:
                    weighted *= profile.tilt(weighted**2) * within.take(which, axis=0)
                weighted *= tile
                sums[position, which] += weighted @ targets[rows]
        return sums

    def gradient(self, left: Floats, right: Targets) -> Floats:
        """``sum_ij (left_i . right_j) dK_ij / d log bandwidth``."""
        kernel = self.leaves.kernel
        moments = np.zeros(self.probes.coefficients.shape)
        direct = np.zeros(len(kernel.decay))
        for which, rows, tile in self:
            tile *= left[which] @ right[rows].T
            points = self.leaves.points[rows]
            parts = kernel.distance_sums(
                self.probes.take(which), points, kernel.basis(points), tile
            )
            moments[which] += parts[0]
            direct += parts[1]
        return kernel.finish_distance_sums(self.probes, moments, direct)

    def _log_tile(self, which: Indices, rows: slice) -> Floats:
        kernel, points = self.leaves.kernel, self.leaves.points[rows]
        tile = kernel.log_tile(self.probes.take(which), points, kernel.basis(points))
        if self._gap is not None:
            tile[self.leaves.left_out(self._own[which], rows, self._gap)] = -np.inf
        return tile

    def _heaviest_row(self, nearest_leaf: Indices) -> Floats:
        """A lower bound on the log of each query's total weight."""
        heaviest = np.empty(len(nearest_leaf))
        for leaf in np.unique(nearest_leaf):
            which, rows = np.flatnonzero(nearest_leaf == leaf), self.leaves.slices[leaf]
            tile = self._log_tile(which, rows)
            tile += np.log(self.leaves.weights[rows])
            heaviest[which] = tile.max(axis=1)
        return heaviest

    def _largest_log_weight(self) -> Floats:
        # These are the very tiles that __iter__ computes, so even their rounding
        # errors, which can be large for a far query, cancel against the shift.
        largest = np.full(len(self), -np.inf)
        for which, rows in self._plan:
            if self._far[which].any():
                tile = self._log_tile(which, rows)
                largest[which] = np.maximum(largest[which], tile.max(axis=1))
        return np.where(self._far, largest, 0.0)


class KernelTiles:
    """Weighted rows, arranged so that the kernel at any query is quick to get."""

    def __init__(self, sample: Sample, bandwidth: Floats, profile: Profile = GAUSSIAN):
        kernel = ProductKernel(sample, bandwidth, profile)
        self.leaves = Leaves(kernel, sample, _LEAF_SIZE, kernel.decay)

    def map(
        self,
        function: Callable[[QueryTiles, Indices], Floats],
        queries: Floats,
        n_jobs: int | None,
        among: Indices | None = None,
        gap: int | None = None,
        floats_each: int = 1,
    ) -> Iterator[tuple[Indices, Floats]]:
        """Yield ``(batch, function(tiles, batch))`` over batches of nearby queries.

        ``among`` picks some of the queries. With a ``gap``, the queries are the rows,
        and leave themselves out. ``function`` needs ``floats_each`` floats a query.
        """
        leaves = self.leaves
        # A batch holds a bound for each of its queries and each leaf.
        floats_each = max(len(leaves.slices), floats_each)
        size = int(np.clip(2**20 // floats_each, 4, _BATCH_SIZE))
        if among is None:
            order = kd_order(leaves.kernel, leaves.decay, queries, size)
        else:
            order = among[kd_order(leaves.kernel, leaves.decay, queries[among], size)]

        def run(part: slice) -> tuple[Indices, Floats]:
            batch = order[part]
            tiles = QueryTiles(leaves, queries[batch], batch, gap)
            return batch, function(tiles, batch)

        return map_in_order(run, chunks(len(order), size), n_jobs)
