"""Conditional distribution functions, densities, quantiles and samples."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from math import prod

import numpy as np

from .._kernel_sums.binned.node_mixtures import BinnedMixtures
from .._kernel_sums.exact.at_queries import QueryTiles, index_rows, map_queries
from .._kernel_sums.exact.leaves import Leaves
from .._kernel_sums.mixtures import Mixtures, StepSupport, Support, support_of
from .._support.threads import chunks, map_in_order
from .._support.types import Floats, Indices, Kinds
from .response_kernels import ResponseKernel

Batches = Iterator[tuple[Indices, Floats]]
Question = Callable[[Support, Mixtures, Indices], Floats]


class ConditionalDistributions:
    """``F(t | x) = sum_j w_j(x) prod_k C_k(t_k, y_jk)``.

    Methods yield batches of query numbers with their answers. ``binned`` needs one
    continuous column and one response.
    """

    def __init__(
        self,
        kinds: Kinds,
        bandwidth: Floats,
        points: Floats,
        y: Floats,
        weights: Floats,
        kernels: Sequence[ResponseKernel],
        binned: bool,
    ) -> None:
        self._table = (kinds, bandwidth, points, weights)
        self._y, self._kernels = y, kernels
        self._supports = list(map(support_of, y.T, kernels))
        self._binned = None
        if binned:
            self._binned = BinnedMixtures(
                points[:, 0], weights, bandwidth[0], self._supports[0]
            )

    def quantiles(self, queries: Floats, levels: Floats, n_jobs: int | None) -> Batches:
        """Marginal quantiles at ``levels`` (queries, q), one response after another."""
        return self._route(
            queries,
            lambda support, mixtures, batch: support.quantiles(mixtures, levels[batch]),
            levels.shape[1],
            lambda rest: self._exact_quantiles(
                self._supports, queries, rest, levels, n_jobs
            ),
            n_jobs,
        )

    def evaluate(
        self, name: str, queries: Floats, t: Floats, n_jobs: int | None
    ) -> Batches:
        """The ``"cdf"`` or ``"pdf"`` at ``t`` (queries or 1, k, responses)."""
        each = np.broadcast_to(t[:, :, 0], (len(queries), t.shape[1]))
        return self._route(
            queries,
            lambda support, mixtures, batch: getattr(support, name)(
                mixtures, each[batch]
            ),
            t.shape[1],
            lambda rest: self._map(
                lambda tiles, batch: self._sum_kernels(
                    name, tiles, t if len(t) == 1 else t[batch]
                ),
                queries,
                rest,
                n_jobs,
            ),
            n_jobs,
        )

    def draw_rows(self, queries: Floats, chance: Floats, n_jobs: int | None) -> Batches:
        """Row numbers drawn by their weights, from uniform ``chance`` (queries, s)."""
        rows: list[Support] = [StepSupport(np.arange(len(self._y), dtype=np.float64))]
        return self._exact_quantiles(
            rows, queries, np.arange(len(queries)), chance, n_jobs
        )

    def squared_weights(self, queries: Floats, n_jobs: int | None) -> Batches:
        """``sum_j w_j(x)^2``, the reciprocal of the effective number of rows."""

        def squares(tiles: QueryTiles, batch: Indices) -> Floats:
            total, squared = np.zeros((2, len(batch)))
            for which, rows, tile in tiles:
                tile *= self._leaves.weights[rows]
                total[which] += tile.sum(axis=1)
                squared[which] += np.einsum("ij,ij->i", tile, tile)
            return np.asarray(squared / total**2)

        return map_queries(squares, self._leaves, queries, n_jobs)

    @cached_property
    def _leaves(self) -> Leaves:
        return index_rows(*self._table)

    def _route(
        self,
        queries: Floats,
        question: Question,
        width: int,
        exact: Callable[[Indices], Batches],
        n_jobs: int | None,
    ) -> Batches:
        """Put ``question`` to the grid, and leave to ``exact`` what it cannot serve."""
        served = np.zeros(len(queries), dtype=bool)
        if (binned := self._binned) is not None:
            served = binned.serves(queries[:, 0])
        if binned is not None and served.any():
            numbers = np.flatnonzero(served)

            def answer(group: Indices) -> tuple[Indices, Floats]:
                answers = np.empty((len(group), width))
                for part, mixtures in binned.mixtures(queries[group, 0], width):
                    answers[part] = question(self._supports[0], mixtures, group[part])
                return group, answers

            groups = [numbers[group] for group in binned.groups(queries[numbers, 0])]
            yield from map_in_order(answer, groups, n_jobs)
        if not served.all():
            yield from exact(np.flatnonzero(~served))

    def _map(
        self,
        function: Callable[[QueryTiles, Indices], Floats],
        queries: Floats,
        numbers: Indices,
        n_jobs: int | None,
        floats_each: int = 1,
    ) -> Batches:
        """`map_queries` over some of the queries, which keep their numbers."""
        for batch, answers in map_queries(
            lambda tiles, batch: function(tiles, numbers[batch]),
            self._leaves,
            queries[numbers],
            n_jobs,
            floats_each=floats_each,
        ):
            yield numbers[batch], answers

    def _exact_quantiles(
        self,
        supports: list[Support],
        queries: Floats,
        numbers: Indices,
        levels: Floats,
        n_jobs: int | None,
    ) -> Batches:
        def invert(tiles: QueryTiles, batch: Indices) -> Floats:
            order, weights = self._leaves.order, self._leaves.weights
            moments = [np.zeros((len(batch), s.n_cells, s.n_terms)) for s in supports]
            for which, rows, tile in tiles:
                for support, sums in zip(supports, moments, strict=True):
                    cells, part = support.spread(order[rows], weights[rows], tile)
                    sums[which[:, None], cells] += part
            found = []
            for support, sums in zip(supports, moments, strict=True):
                sums /= sums[:, :, :1].sum(axis=1, keepdims=True)
                mixtures = Mixtures(np.arange(support.n_cells), sums)
                found.append(support.quantiles(mixtures, levels[batch]))
            return np.hstack(found)

        floats = sum((s.n_cells + levels.shape[1]) * s.n_terms for s in supports)
        return self._map(invert, queries, numbers, n_jobs, floats)

    def _sum_kernels(self, name: str, tiles: QueryTiles, t: Floats) -> Floats:
        """The plain formula, for shared thresholds or for one a query."""
        n_queries = len(tiles.probes.points)
        total, sums = np.zeros((n_queries, 1)), np.zeros((n_queries, t.shape[1]))

        def spread(at: Floats, y: Floats) -> Floats:
            return np.asarray(
                prod(
                    getattr(kernel, name)(at[:, k, None], y[:, k])
                    for k, kernel in enumerate(self._kernels)
                )
            )

        for which, rows, tile in tiles:
            y = self._y[self._leaves.order[rows]]
            tile *= self._leaves.weights[rows]
            total[which, 0] += tile.sum(axis=1)
            if len(t) == 1:
                for part in chunks(t.shape[1], 512):
                    sums[which, part] += tile @ spread(t[0, part], y).T
            else:
                for k in range(t.shape[1]):
                    sums[which, k] += np.einsum(
                        "ij,ij->i", tile, spread(t[which, k], y)
                    )
        return sums / total
