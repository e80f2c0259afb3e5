"""Exact kernel sums at arbitrary queries, each touching only the leaves near it."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Protocol, TypeVar

import numpy as np

from ..._rows.sample import Sample
from ..._support.threads import chunks, map_in_order
from ..._support.types import Floats, Indices, Mask
from ..profiles import GAUSSIAN, Profile
from .leaves import Leaves, kd_order
from .precision import DOUBLE, Precision, weighted_sums, without_remote
from .product_kernel import ProductKernel

_LEAF_SIZE = 512
_BATCH_SIZE = 2048
# A leaf meets at most this many queries at a time, so that a tile stays in the cache.
_TILE_HEIGHT = 384


Result = TypeVar("Result")
# Leaves, each with the queries that it matters to.
_Plan = list[tuple[Indices, slice]]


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
    rows within that many positions of those, or in their group, get no weight. The
    leaves that are skipped hold less than ``tolerance`` of a query's weight.
    """

    def __init__(
        self,
        leaves: Leaves,
        queries: Floats,
        own: Indices,
        gap: int | None,
        tolerance: float,
    ) -> None:
        self.leaves, self._own, self._gap = leaves, own, gap
        self.probes = leaves.kernel.probe(queries)
        self._precision = leaves.kernel.precision
        bound = self._log_bound()
        least_total = self._log_weight_in((bound + leaves.log_mass).argmax(axis=1))
        needed = [
            leaves.matter(bound[part], least_total[part], tolerance)
            for part in self._parts()
        ]
        self._needed = np.vstack(needed)
        self._plan = self._by_leaf(self._needed)
        self._far = least_total < self._precision.log_isolated
        self._shift = self._largest_log_weight()

    def __iter__(self) -> Iterator[tuple[Indices, slice, Floats]]:
        for which, rows, tile in self._log_tiles(self._plan):
            if self._far[which].any():
                tile -= self._shift[which, None]
            yield which, rows, self._precision.exponentiate(tile)

    def __len__(self) -> int:
        return len(self._far)

    def by_row(self) -> Iterator[tuple[Indices, Indices, Floats]]:
        """As iterating, with ``rows`` in the table's own numbering."""
        for which, rows, tile in self:
            yield which, self.leaves.order[rows], tile

    @cached_property
    def reached(self) -> Indices:
        """The rows that matter to any of the queries, in the table's numbering."""
        return np.concatenate([self.leaves.order[rows] for _, rows in self._plan])

    def over(self, rows: Indices) -> Iterator[tuple[Indices, Floats]]:
        """Yield ``(rows, tile)`` for all the queries, with ``rows`` in any order.

        The values are those of iterating, but for any gap, and zero where it skips.
        """
        leaves, kernel = self.leaves, self.leaves.kernel
        needed = self._needed.T.astype(kernel.dtype, "C")
        for part in chunks(len(rows), 2**17 // max(len(self), 64)):
            places = leaves.places[rows[part]]
            points = leaves.points[places if len(self.probes.direct) else slice(0)]
            out = np.empty((len(self), len(places)), kernel.dtype, order="F")
            tile = kernel.log_tile(self.probes, points, leaves.basis(places), out)
            if self._far.any():
                tile -= self._shift[:, None]
            self._precision.exponentiate(tile)
            tile *= needed.take(leaves.starts.searchsorted(places, "right") - 1, 0).T
            yield rows[part], tile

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
        kernel, profile = self.leaves.kernel, self.leaves.kernel.profile
        within = ~self.probes.excess.any(axis=1, keepdims=True)
        sums = np.zeros((1 + len(columns), len(self), targets.shape[1]))
        for which, rows, tile, values in self._with_targets(targets):
            sums[0, which] += weighted_sums(tile, values)
            for position, column in enumerate(columns, start=1):
                own = self.probes.points[which, column, None]
                difference = self.leaves.points[rows, column] - own
                gap = np.abs(difference) if profile.compact else None
                weighted = kernel.kinds[column].offset(difference)
                weighted /= kernel.width[column]
                if gap is not None:
                    tilt = profile.tilt(kernel.distance(column, gap))
                    weighted *= tilt * within.take(which, axis=0)
                weighted *= tile
                sums[position, which] += weighted @ values
        return sums

    def gradient(self, left: Floats, right: Targets) -> Floats:
        """``sum_ij (left_i . right_j) dK_ij / d log bandwidth``."""
        kernel = self.leaves.kernel
        moments = np.zeros(self.probes.coefficients.shape)
        direct = np.zeros(len(kernel.decay))
        left = without_remote(left, self.log_factor).astype(kernel.dtype)
        for which, rows, tile, values in self._with_targets(right):
            tile *= left[which] @ values.T
            points, basis = self.leaves.points[rows], self.leaves.basis(rows)
            parts = kernel.distance_sums(self.probes.take(which), points, basis, tile)
            moments[which] += parts[0]
            direct += parts[1]
        return kernel.finish_distance_sums(self.probes, moments, direct)

    def _with_targets(
        self, targets: Targets
    ) -> Iterator[tuple[Indices, slice, Floats, Floats]]:
        for rows, tiles in groupby(self, key=itemgetter(1)):
            values = targets[rows].astype(self._precision.type, copy=False)
            for which, _, tile in tiles:
                yield which, rows, tile, values

    def _parts(self) -> list[slice]:
        """Runs of queries whose bounds stay in the cache."""
        return chunks(len(self._own), 2**15 // len(self.leaves.slices) + 1)

    def _log_bound(self) -> Floats:
        points, excess = self.probes.points, self.probes.excess
        bound = self.leaves.log_bound
        return np.vstack(
            [bound(points[p], points[p], excess[p]) for p in self._parts()]
        )

    def _by_leaf(self, needed: Mask) -> _Plan:
        slices, needed = self.leaves.slices, needed.T
        found = np.flatnonzero(needed.any(axis=1))
        return [(np.flatnonzero(needed[leaf]), slices[leaf]) for leaf in found]

    def _log_tiles(self, plan: _Plan) -> Iterator[tuple[Indices, slice, Floats]]:
        leaves, kernel = self.leaves, self.leaves.kernel
        for queries, rows in plan:
            points, basis = leaves.points[rows], leaves.basis(rows)
            for part in chunks(len(queries), _TILE_HEIGHT):
                which = queries[part]
                tile = kernel.log_tile(self.probes.take(which), points, basis)
                if self._gap is not None:
                    leaves.leave_out(tile, self._own[which], rows, self._gap, -np.inf)
                yield which, rows, tile

    def _log_weight_in(self, leaf: Indices) -> Floats:
        """The log of each query's weight in one leaf, which its total exceeds."""
        found = np.empty(len(leaf))
        plan = self._by_leaf(leaf[:, None] == np.arange(len(self.leaves.slices)))
        for which, rows, tile in self._log_tiles(plan):
            tile += np.log(self.leaves.weights[rows], dtype=tile.dtype)
            found[which] = largest = tile.max(axis=1)
            tile -= np.where(np.isinf(largest), 0, largest)[:, None]
            found[which] += np.log(self._precision.exponentiate(tile).sum(axis=1))
        return found

    def _largest_log_weight(self) -> Floats:
        # These are the very tiles that __iter__ computes, so even their rounding
        # errors, which can be large for a far query, cancel against the shift.
        largest = np.full(len(self), -np.inf)
        plan = [(which, rows) for which, rows in self._plan if self._far[which].any()]
        for which, _, tile in self._log_tiles(plan):
            largest[which] = np.maximum(largest[which], tile.max(axis=1))
        return np.where(self._far, largest, 0.0)


class KernelTiles:
    """Weighted rows, arranged so that the kernel at any query is quick to get."""

    def __init__(
        self,
        sample: Sample,
        bandwidth: Floats,
        profile: Profile = GAUSSIAN,
        precision: Precision = DOUBLE,
        leaf_size: int = _LEAF_SIZE,
    ) -> None:
        kernel = ProductKernel(sample, bandwidth, profile, precision)
        # Leaves grow with the table, or bounding them would cost more than it saves.
        size = int(np.clip(len(sample) ** 0.5, leaf_size, 2 * leaf_size))
        self.leaves = Leaves(kernel, sample, size, kernel.decay)
        self._tolerance = DOUBLE.tolerance

    def skipping(self, tolerance: float) -> "KernelTiles":
        """The same rows, of which a query may skip that share of its weight."""
        table = copy(self)
        table._tolerance = tolerance
        return table

    def map(
        self,
        function: Callable[[QueryTiles, Indices], Result],
        queries: Floats,
        n_jobs: int | None,
        among: Indices | None = None,
        gap: int | None = None,
        floats_each: int = 1,
    ) -> Iterator[tuple[Indices, Result]]:
        """Yield ``(batch, function(tiles, batch))`` over batches of nearby queries.

        ``among`` picks some of the queries. With a ``gap``, the queries are the rows,
        and leave themselves out. ``function`` needs ``floats_each`` floats per query.
        """
        leaves = self.leaves
        # A batch holds a bound for each of its queries and each leaf.
        floats_each = max(len(leaves.slices), floats_each)
        size = int(np.clip(2**20 // floats_each, 4, _BATCH_SIZE))
        among = np.arange(len(queries)) if among is None else among
        order, runs = kd_order(leaves.kernel, leaves.decay, queries[among], size)

        def run(part: slice) -> tuple[Indices, Result]:
            batch = among[order[part]]
            tiles = QueryTiles(leaves, queries[batch], batch, gap, self._tolerance)
            return batch, function(tiles, batch)

        return map_in_order(run, runs, n_jobs)
