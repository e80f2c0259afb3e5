"""Local fits at queries, from exact tiles."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._rows.sample import Sample
from ..._rows.statistics import mean_and_deviation, robust_scale
from ..._support.types import Batches, Floats, Indices
from ..fits import Finish, Means, Polynomials
from ..local_fit import LocalModel
from .anchored_moments import AnchoredFit, Anchors, LeafTargets, Monomials
from .at_queries import KernelTiles, QueryTiles
from .precision import DOUBLE

# Of sixteen, which leaves enough for a badly spread window.
_LOST_DIGITS = 3.0
# In units of y's spread, of which 1e-3 is promised.
_PRUNING_ERROR = 5e-4
# A skipped row moves a line more than a mean. On six long tables the error was under
# 1e-5 times the leverage, so fits with more than this are done again in full.
_MOST_LEVERAGE = 60.0


class ExactMeans(Means):
    """If ``pruned``, means skip what cannot move them by much."""

    def __init__(
        self, sample: Sample, bandwidth: Floats, model: LocalModel, pruned: bool = False
    ) -> None:
        self._rows = KernelTiles(sample, bandwidth, model.profile)
        self._near = self._rows.skipping(_harmless(sample)) if pruned else self._rows
        leaves = self._rows.leaves
        self._targets = np.empty((len(sample), 1 + sample.y.shape[1]))
        self._targets[:, 0] = leaves.weights
        self._targets[:, 1:] = leaves.weights[:, None] * sample.y[leaves.order]
        self._numeric = np.flatnonzero(sample.kinds.has_slope)
        self.widths = leaves.kernel.width[self._numeric]

    def map(
        self, finish: Finish, queries: Floats, n_jobs: int | None, tilted: bool = False
    ) -> Batches:
        columns = self._numeric.tolist() if tilted else []

        def run(tiles: QueryTiles, _: Indices) -> Floats:
            return finish(tiles.slope_sums(self._targets, columns), tiles.log_factor)

        return (self._rows if tilted else self._near).map(run, queries, n_jobs)


class ExactPolynomials(Polynomials):
    """If ``pruned``, so are the values of fits whose window is well spread."""

    def __init__(
        self, sample: Sample, bandwidth: Floats, model: LocalModel, pruned: bool = False
    ) -> None:
        self._rows = KernelTiles(sample, bandwidth, model.profile)
        self._near = self._rows.skipping(_harmless(sample)) if pruned else None
        self._anchors = Anchors(Monomials(sample, model), bandwidth, _LOST_DIGITS)
        self._y = sample.y

    def fits(self, queries: Floats, n_jobs: int | None) -> Batches:
        units = np.append(1.0, self._anchors.slope_unit)
        for rows, fit in self._fits(self._rows, queries, n_jobs):
            yield (
                rows,
                fit.coefficients[: len(units)].transpose(2, 0, 1) / units[:, None],
            )

    def means(self, queries: Floats, n_jobs: int | None) -> Batches:
        rest = np.arange(len(queries))
        if self._near is not None:
            done = np.zeros(len(queries), dtype=bool)
            for rows, fit in self._fits(self._near, queries, n_jobs):
                done[rows] = steady = fit.leverage() < _MOST_LEVERAGE
                yield rows[steady], fit.coefficients[0].T[steady]
            queries, rest = queries[~done], rest[~done]
        if len(rest):
            yield from ((rest[r], fit) for r, fit in super().means(queries, n_jobs))

    def _fits(
        self, table: KernelTiles, queries: Floats, n_jobs: int | None
    ) -> Iterator[tuple[Indices, AnchoredFit]]:
        def run(targets: LeafTargets, tiles: QueryTiles, batch: Indices) -> AnchoredFit:
            return targets.fit(tiles, queries[batch])

        for anchor, group in self._anchors.groups(queries):
            targets = LeafTargets(self._anchors, anchor, table.leaves, self._y)
            size = 8 * targets.shape[1]
            yield from table.map(
                partial(run, targets), queries, n_jobs, among=group, floats_each=size
            )


def _harmless(sample: Sample) -> float:
    """The share of a query's weight that moves no mean by `_PRUNING_ERROR` of y."""
    shares = [
        robust_scale(
            y, sample.row_weights, mean_and_deviation(y, sample.row_weights)[1]
        )
        / np.ptp(y)
        for y in sample.y.T
        if np.ptp(y)
    ]
    return max(_PRUNING_ERROR * min(shares, default=1.0), DOUBLE.tolerance)
