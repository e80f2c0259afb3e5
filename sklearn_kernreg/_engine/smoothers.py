"""Kernel-weighted means and their slopes, by either algorithm."""

from collections.abc import Iterator

import numpy as np

from .._typing import CONTINUOUS, Floats, Indices, Kinds
from .grid import Grid, distinct_cells, grid_level, interpolate
from .kernel import FARTHEST
from .queries import QueryTiles, index_rows, map_queries
from .single_tile import MOST_ROWS
from .sorting import is_sorted, lexical_order, run_starts
from .threads import chunks, map_in_order
from .windows import log_factor, window_sums

Batches = Iterator[tuple[Indices | slice, Floats]]


def can_bin(kinds: Kinds) -> bool:
    return kinds.tolist() == [CONTINUOUS]


def should_bin(algorithm: str, kinds: Kinds, n_rows: int) -> bool:
    """Settle ``algorithm`` for the columns that take part in the kernel."""
    wanted = n_rows > MOST_ROWS if algorithm == "auto" else algorithm != "exact"
    return wanted and can_bin(kinds)


def usable_bandwidth(x: Floats, bandwidth: float) -> float:
    """The same kernel on sorted ``x``, to rounding, but safe from overflow."""
    span = x[-1] - x[0]
    return float(np.clip(bandwidth, span / FARTHEST, span * 1e9))


class ExactSmoother:
    """Means of ``y`` (n, k) weighted by the product kernel and the rows' weights."""

    def __init__(
        self,
        kinds: Kinds,
        bandwidth: Floats,
        points: Floats,
        y: Floats,
        weights: Floats,
    ) -> None:
        self._leaves = leaves = index_rows(kinds, bandwidth, points, weights)
        self._targets = np.empty((len(y), 1 + y.shape[1]))
        self._targets[:, 0] = leaves.weights
        self._targets[:, 1:] = leaves.weights[:, None] * y[leaves.order]
        self._numeric = np.flatnonzero(kinds == CONTINUOUS)

    def means(self, queries: Floats, n_jobs: int | None) -> Batches:
        """Yield batches of query numbers and their means, (m, k)."""
        return map_queries(
            lambda tiles, _: _ratio(tiles.sums(self._targets)),
            self._leaves,
            queries,
            n_jobs,
        )

    def log_totals(self, queries: Floats, n_jobs: int | None) -> Batches:
        """`means`, after a first column with the log of the total weight."""
        return map_queries(
            lambda tiles, _: _log_and_ratio(
                tiles.sums(self._targets), tiles.log_factor
            ),
            self._leaves,
            queries,
            n_jobs,
        )

    def slopes(self, queries: Floats, n_jobs: int | None) -> Batches:
        """Yield batches of query numbers and their slopes, (m, continuous, k)."""

        def slopes(tiles: QueryTiles, _: Indices) -> Floats:
            sums = tiles.slope_sums(self._targets, self._numeric)
            return _slopes(sums, self._leaves.kernel.width[self._numeric])

        return map_queries(slopes, self._leaves, queries, n_jobs)


class BinnedSmoother:
    """`ExactSmoother` for one continuous column, at a cost linear in the rows."""

    def __init__(
        self,
        kinds: Kinds,
        bandwidth: Floats,
        points: Floats,
        y: Floats,
        weights: Floats,
    ) -> None:
        x, targets = points[:, 0], [weights, *(weights * y.T)]
        if not is_sorted(x):
            order = lexical_order([x])
            x, targets = x[order], [target[order] for target in targets]
        # Joining ties keeps the exact windows short where there are few values.
        if 2 * np.count_nonzero(x[1:] == x[:-1]) > len(x):
            starts = run_starts(x)
            x, targets = x[starts], [np.add.reduceat(t, starts) for t in targets]
        self._x, self._targets, self._total = x, targets, float(weights.sum())
        self._bandwidth = usable_bandwidth(x, bandwidth[0])
        self._grid = Grid.from_rows(x, targets, grid_level(x, self._bandwidth))

    def means(self, queries: Floats, n_jobs: int | None) -> Batches:
        return map_in_order(
            lambda part: (part, _ratio(self._sums(queries[part, 0], [0])[0])),
            self._batches(queries),
            n_jobs,
        )

    def slopes(self, queries: Floats, n_jobs: int | None) -> Batches:
        width = np.array([self._bandwidth])
        return map_in_order(
            lambda part: (part, _slopes(self._sums(queries[part, 0], [0, 1]), width)),
            self._batches(queries),
            n_jobs,
        )

    def log_totals(self, queries: Floats, n_jobs: int | None) -> Batches:
        def run(part: slice) -> tuple[slice, Floats]:
            x = queries[part, 0]
            factor = np.zeros(len(x))
            return part, _log_and_ratio(self._sums(x, [0], factor)[0], factor)

        return map_in_order(run, self._batches(queries), n_jobs)

    def _batches(self, queries: Floats) -> list[slice]:
        return chunks(len(queries), max(2**19 // len(self._targets), 256))

    def _sums(
        self, queries: Floats, powers: list[int], factor: Floats | None = None
    ) -> Floats:
        """Shape (powers, queries, targets). ``factor`` receives any log scaling."""
        cell, position = self._grid.locate(queries)
        cells, which = distinct_cells(cell)
        at_nodes = self._grid.smooth(cells, self._bandwidth, powers)
        sums = interpolate(at_nodes, which, position)
        remote = np.flatnonzero(~self._grid.resolves(cell, sums[0, 0], self._total))
        if len(remote):
            remote = remote[np.argsort(queries[remote])]
            sums[:, :, remote] = window_sums(
                self._x,
                self._targets,
                self._total,
                queries[remote],
                self._bandwidth,
                powers,
            )
            if factor is not None:
                factor[remote] = log_factor(self._x, queries[remote], self._bandwidth)
        return sums.transpose(0, 2, 1)


def _ratio(sums: Floats) -> Floats:
    return sums[:, 1:] / sums[:, :1]


def _log_and_ratio(sums: Floats, factor: Floats) -> Floats:
    return np.column_stack([np.log(sums[:, 0]) + factor, _ratio(sums)])


def _slopes(sums: Floats, bandwidth: Floats) -> Floats:
    """The weighted covariance of y and x over h^2, whatever the origin of x."""
    plain, tilted = sums[0], sums[1:]
    covariance = (tilted[:, :, 1:] - _ratio(plain) * tilted[:, :, :1]) / plain[:, :1]
    return covariance.transpose(1, 0, 2) / bandwidth[:, None]
