"""Kernel-weighted means and their slopes, by either algorithm."""

from collections.abc import Callable, Iterator

import numpy as np

from ..._support.threads import chunks, map_in_order
from ..._support.types import CONTINUOUS, Floats, Indices, Kinds
from ..binned.column_grid import TRUSTED_ERROR
from ..binned.column_smoother import Line
from ..local_fit import LocalModel
from ..profiles import GAUSSIAN, Profile, Shape
from .at_queries import QueryTiles, index_rows, map_queries

Batches = Iterator[tuple[Indices | slice, Floats]]


class ExactSmoother:
    """Means of ``y`` (n, k) weighted by the product kernel and the rows' weights."""

    def __init__(
        self,
        kinds: Kinds,
        bandwidth: Floats,
        points: Floats,
        y: Floats,
        weights: Floats,
        profile: Profile = GAUSSIAN,
    ) -> None:
        self._leaves = leaves = index_rows(kinds, bandwidth, points, weights, profile)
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
        profile: Profile = GAUSSIAN,
    ) -> None:
        self._line = Line(points[:, 0], y, weights, bandwidth[0], LocalModel(profile))
        self._compact, self._width = profile.compact, 1 + y.shape[1]

    def means(self, queries: Floats, n_jobs: int | None) -> Batches:
        return map_column(
            lambda x: _ratio(self._sums(x)[0][0]), queries, self._width, n_jobs
        )

    def log_totals(self, queries: Floats, n_jobs: int | None) -> Batches:
        def run(x: Floats) -> Floats:
            sums, log_factor = self._sums(x)
            return _log_and_ratio(sums[0], log_factor)

        return map_column(run, queries, self._width, n_jobs)

    def slopes(self, queries: Floats, n_jobs: int | None) -> Batches:
        width = np.array([self._line.bandwidth])
        return map_column(
            lambda x: _slopes(self._sums(x, tilted=True)[0], width),
            queries,
            self._width,
            n_jobs,
        )

    def _sums(self, x: Floats, tilted: bool = False) -> tuple[Floats, Floats]:
        """Shape (shapes, queries, targets), and the log factor of each query."""
        shapes = [Shape(0), Shape(1, True)][: 1 + tilted]
        sums, error = self._line.on_grid(x, shapes)
        # A compact kernel's derivative is too rough for the grid.
        remote = np.flatnonzero((error > TRUSTED_ERROR) | (tilted and self._compact))
        log_factor = np.zeros(len(x))
        if len(remote):
            exact = self._line.exact(x[remote], shapes, centred=self._compact)
            sums[:, :, remote], log_factor[remote] = exact
        return sums.transpose(0, 2, 1), log_factor


def map_column(
    function: Callable[[Floats], Floats],
    queries: Floats,
    width: int,
    n_jobs: int | None,
) -> Batches:
    """Apply ``function``, which needs ``width`` floats a query, to runs of x."""
    parts = chunks(len(queries), max(2**19 // width, 256))
    return map_in_order(lambda part: (part, function(queries[part, 0])), parts, n_jobs)


def _ratio(sums: Floats) -> Floats:
    return sums[:, 1:] / sums[:, :1]


def _log_and_ratio(sums: Floats, factor: Floats) -> Floats:
    return np.column_stack([np.log(sums[:, 0]) + factor, _ratio(sums)])


def _slopes(sums: Floats, bandwidth: Floats) -> Floats:
    """The quotient rule. For a Gaussian, the origin of the tilted sums cancels."""
    plain, tilted = sums[0], sums[1:]
    covariance = (tilted[:, :, 1:] - _ratio(plain) * tilted[:, :, :1]) / plain[:, :1]
    return covariance.transpose(1, 0, 2) / bandwidth[:, None]
