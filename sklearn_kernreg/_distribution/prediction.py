"""Conditional distribution functions, densities, quantiles and samples."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from math import prod
from typing import cast

import numpy as np

from .._kernel_sums import (
    KernelTiles,
    LocalModel,
    Means,
    Mixtures,
    NodeMixtures,
    QueryTiles,
    StepSupport,
    Support,
    smoother,
)
from .._rows.sample import Sample
from .._rows.statistics import robust_scale
from .._support.reporting import collect
from .._support.threads import chunks
from .._support.types import Batches, Floats, Indices, Mask
from .response_kernels import ResponseKernel

# The share of a query's weight that pruning skips, and how far that and a rough support
# can move F.
_SKIPPED, _MOST_MOVED = 2e-5, 2.5e-5
# In units of y's spread.
_PROMISED_ERROR = 1e-3


class ConditionalDistributions:
    """``F(t | x) = sum_j w_j(x) prod_k C_k(t_k, y_jk)``."""

    def __init__(
        self,
        sample: Sample,
        bandwidth: Floats,
        kernels: Sequence[ResponseKernel],
        binned: bool,
        pruned: bool = False,
    ) -> None:
        self._sample, self._bandwidth, self._kernels = sample, bandwidth, kernels
        self._pruned = pruned
        self._supports = [
            k.support(y) for k, y in zip(kernels, sample.y.T, strict=True)
        ]
        self._grid = (
            NodeMixtures(sample, bandwidth, self._supports[0]) if binned else None
        )

    def quantiles(
        self, queries: Floats, levels: Floats, n_jobs: int | None, counts: Floats | None
    ) -> Batches:
        """Marginal quantiles at ``levels`` (queries, q), one response after another.

        Any ``counts`` are filled with `effective_rows`, in the same pass.
        """
        invert = self._supports[0].quantiles
        rest = yield from self._on_grid(invert, queries, levels, n_jobs)
        if counts is not None and len(rest) < len(queries):
            served = np.delete(np.arange(len(queries)), rest)
            counts[served] = self._count_on_grid(queries[served], n_jobs)
        if len(rest) and self._pruned:
            yield from self._pruned_quantiles(queries, levels, n_jobs, rest, counts)
        elif len(rest):
            yield from self._invert(
                self._rows, self._supports, queries, levels, n_jobs, rest, counts
            )

    def evaluate(
        self, name: str, queries: Floats, t: Floats, n_jobs: int | None
    ) -> Batches:
        """The ``"cdf"`` or ``"pdf"`` at ``t`` (queries or 1, k, responses)."""

        def exact(tiles: QueryTiles, batch: Indices) -> Floats:
            return self._sum_kernels(name, tiles, t if len(t) == 1 else t[batch])

        each = np.broadcast_to(t[:, :, 0], (len(queries), t.shape[1]))
        question = getattr(self._supports[0], name)
        rest = yield from self._on_grid(question, queries, each, n_jobs)
        if len(rest):
            yield from self._rows.map(exact, queries, n_jobs, rest)

    def draw_rows(self, queries: Floats, chance: Floats, n_jobs: int | None) -> Batches:
        """Row numbers drawn by their weights, from uniform ``chance`` (queries, s)."""
        rows = StepSupport(np.arange(len(self._sample), dtype=np.float64))
        return self._invert(self._rows, [rows], queries, chance, n_jobs)

    def effective_rows(self, queries: Floats, n_jobs: int | None) -> Batches:
        """``1 / sum_j w_j(x)^2``: how many equal rows would be as precise."""

        def count(tiles: QueryTiles, batch: Indices) -> Floats:
            sums = np.zeros((2, len(batch)))
            for which, rows, tile in tiles.by_row():
                sums[:, which] += self._weight_sums(rows, tile)
            return np.asarray(sums[0] ** 2 / sums[1])

        served = self._served(queries)
        if served.any():
            yield np.flatnonzero(served), self._count_on_grid(queries[served], n_jobs)
        if not served.all():
            yield from self._rows.map(count, queries, n_jobs, np.flatnonzero(~served))

    def _weight_sums(self, rows: Indices, tile: Floats) -> Floats:
        """The sums of the weights and of their squares. It overwrites the tile."""
        weights = self._sample.weights[rows]
        return np.array([tile @ weights, np.square(tile, out=tile) @ weights**2])

    def _count_on_grid(self, queries: Floats, n_jobs: int | None) -> Floats:
        plain, squared = (
            collect(sums.log_totals(queries, n_jobs), (len(queries), 1))[:, 0]
            for sums in self._binned_weight_sums
        )
        return np.exp(2 * plain - squared)

    @cached_property
    def _binned_weight_sums(self) -> list[Means]:
        # The square of a normal kernel is one of half the variance.
        rows, h = self._sample.with_y(self._sample.y[:, :0]), self._bandwidth
        squares = replace(rows, row_weights=np.maximum(rows.weights**2, 1e-300))
        pairs = (rows, h), (squares, h / np.sqrt(2))
        return [cast(Means, smoother(r, h, LocalModel(), True)) for r, h in pairs]

    def _served(self, queries: Floats) -> Mask:
        if self._grid is None:
            return np.zeros(len(queries), dtype=bool)
        return self._grid.serves(queries[:, 0])

    @cached_property
    def _rows(self) -> KernelTiles:
        # A pair costs more here than for a mean, so finer pruning pays.
        return KernelTiles(self._sample, self._bandwidth, leaf_size=256)

    def _on_grid(
        self,
        question: Callable[[Mixtures, Floats], Floats],
        queries: Floats,
        arguments: Floats,
        n_jobs: int | None,
    ) -> Generator[tuple[Indices | slice, Floats], None, Indices]:
        """Yield the answers that a grid can give, and return the other queries."""
        served = self._served(queries)
        if self._grid is not None and len(among := np.flatnonzero(served)):
            yield from self._grid.map(question, queries[:, 0], arguments, among, n_jobs)
        return np.flatnonzero(~served)

    def _pruned_quantiles(
        self,
        queries: Floats,
        levels: Floats,
        n_jobs: int | None,
        among: Indices,
        counts: Floats | None,
    ) -> Batches:
        """Quantiles from fewer rows, or from all where those could move them.

        Skipping a share of the weight moves F by no more than that, so the exact
        quantile lies between the pruned ones at levels that far to either side.
        """
        around = (levels[:, None] + [[-_MOST_MOVED], [0], [_MOST_MOVED]]).clip(0, 1)
        table = self._rows.skipping(_SKIPPED)
        supports = [support.rough() for support in self._supports]
        shape = (len(supports), 3, levels.shape[1])
        scales = [robust_scale(y, self._sample.row_weights) for y in self._sample.y.T]
        found = np.empty((len(queries), *shape[::2]))
        sure = np.ones(found.shape, dtype=bool)
        for rows, part in self._invert(
            table,
            supports,
            queries,
            around.reshape(len(levels), -1),
            n_jobs,
            among,
            counts,
        ):
            low, found[rows], high = np.moveaxis(part.reshape(-1, *shape), 2, 0)
            sure[rows] = high <= low + _PROMISED_ERROR * np.array(scales)[:, None]
            done = rows[sure[rows].all(axis=(1, 2))]
            yield done, found[done].reshape(len(done), found[0].size)
        rest = np.flatnonzero(~sure.all(axis=(1, 2)))
        for rows, part in self._invert(
            self._rows, self._supports, queries, levels, n_jobs, rest
        ):
            # Only doubtful levels change, so no level depends on the others.
            exact = part.reshape(-1, *shape[::2])
            yield rows, np.where(sure[rows], found[rows], exact).reshape(part.shape)

    def _invert(
        self,
        table: KernelTiles,
        supports: list[Support],
        queries: Floats,
        levels: Floats,
        n_jobs: int | None,
        among: Indices | None = None,
        counts: Floats | None = None,
    ) -> Iterator[tuple[Indices, Floats]]:
        def invert(tiles: QueryTiles, batch: Indices) -> Floats:
            reached = tiles.reached
            reached = reached[supports[0].cell_of_row[reached].argsort(kind="stable")]
            mixtures = [support.empty(reached, len(batch)) for support in supports]
            totals = np.zeros((2, len(batch)))
            for rows, tile in tiles.over(reached):
                weights = self._sample.weights[rows]
                for support, each in zip(supports, mixtures, strict=True):
                    each.add(*support.spread(rows, weights, tile))
                if counts is not None:
                    totals += self._weight_sums(rows, tile)
            if counts is not None:
                counts[batch] = totals[0] ** 2 / totals[1]
            found = []
            for support, each in zip(supports, mixtures, strict=True):
                each.moments *= 1 / each.moments[:, :, :1].sum(axis=1, keepdims=True)
                found.append(support.quantiles(each, levels[batch]))
            return np.hstack(found)

        floats = sum((s.n_cells + levels.shape[1]) * s.n_terms for s in supports)
        return table.map(invert, queries, n_jobs, among, floats_each=floats)

    def _sum_kernels(self, name: str, tiles: QueryTiles, t: Floats) -> Floats:
        """The plain formula, for shared thresholds or for one per query."""
        total, sums = np.zeros((len(tiles), 1)), np.zeros((len(tiles), t.shape[1]))
        functions = [getattr(kernel, name) for kernel in self._kernels]

        def spread(at: Floats, y: Floats) -> Floats:
            factors = (f(at[:, k, None], y[:, k]) for k, f in enumerate(functions))
            return np.asarray(prod(factors))

        for which, rows, tile in tiles.by_row():
            y = self._sample.y[rows]
            tile *= self._sample.weights[rows]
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
