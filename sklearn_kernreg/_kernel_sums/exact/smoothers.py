"""Nadaraya-Watson means and local polynomials at queries, from exact kernel sums."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._rows.sample import Sample
from ..._rows.statistics import mean_and_deviation, robust_scale
from ..._support.types import Batches, Floats, Indices
from ..base import LocalConstantSmoother, LocalPolynomialSmoother, SumsFunction
from ..local_fit import LocalModel
from .anchored_moments import AnchoredFit, Anchors, LeafTargets, MonomialBasis
from .precision import DOUBLE
from .query_tiles import KernelTiles, QueryTiles


class ExactMeans(LocalConstantSmoother):
    """Nadaraya-Watson means, from exact kernel sums.

    If ``pruned``, the means skip rows that cannot move them by much (see
    `_pruning_tolerance`). The slopes never do.
    """

    def __init__(
        self, sample: Sample, bandwidth: Floats, model: LocalModel, pruned: bool = False
    ) -> None:
        self._tree = KernelTiles(sample, bandwidth, model.profile)
        self._tree_for_means = self._tree
        if pruned:
            self._tree_for_means = self._tree.with_tolerance(_pruning_tolerance(sample))
        leaves = self._tree.leaves
        self._targets = np.empty((len(sample), 1 + sample.y.shape[1]))
        self._targets[:, 0] = leaves.weights
        self._targets[:, 1:] = leaves.weights[:, None] * sample.y[leaves.order]
        self._numeric_columns = np.flatnonzero(sample.kinds.has_slope)
        self.bandwidths = leaves.kernel.width[self._numeric_columns]

    def map(
        self,
        finish: SumsFunction,
        queries: Floats,
        n_jobs: int | None,
        with_derivatives: bool = False,
    ) -> Batches:
        """Yield batches of queries, each with the result of ``finish`` on its sums."""
        tree = self._tree if with_derivatives else self._tree_for_means
        columns = self._numeric_columns.tolist() if with_derivatives else []

        def process_batch(tiles: QueryTiles, _: Indices) -> Floats:
            sums = tiles.sums_and_derivatives(self._targets, columns)
            return finish(sums, tiles.log_factor)

        return tree.map(process_batch, queries, n_jobs)


class ExactPolynomials(LocalPolynomialSmoother):
    """Local polynomials of degree 1 or more, from exact kernel sums.

    Parameters
    ----------
    sample : Sample
        The training rows.
    bandwidth : ndarray of shape (n_columns,)
        The bandwidth of each column.
    model : LocalModel
        The kernel, the degree and the ridge.
    pruned : bool
        Whether fitted values of low leverage may skip rows of little weight (see
        `_pruning_tolerance`). The slopes never do.
    max_lost_digits : float
        The digits, of sixteen, that shifting local moments may cancel (see `Anchors`).
        The default leaves enough for an ill-conditioned window.
    max_pruned_leverage : float
        A pruned fit with this leverage or more is computed again in full, since a
        skipped row moves a line more than a mean. On six long tables the error was
        under 1e-5 times the leverage.
    """

    def __init__(
        self,
        sample: Sample,
        bandwidth: Floats,
        model: LocalModel,
        pruned: bool = False,
        max_lost_digits: float = 3.0,
        max_pruned_leverage: float = 60.0,
    ) -> None:
        self._tree = KernelTiles(sample, bandwidth, model.profile)
        self._pruned_tree = None
        if pruned:
            self._pruned_tree = self._tree.with_tolerance(_pruning_tolerance(sample))
        basis = MonomialBasis(sample, model)
        self._anchors = Anchors(basis, bandwidth, max_lost_digits)
        self._y = sample.y
        self._max_pruned_leverage = max_pruned_leverage

    def values_and_slopes(self, queries: Floats, n_jobs: int | None) -> Batches:
        """Yield batches of queries, each with its fitted values and then its slopes.

        They have shape (batch_size, 1 + n_numeric_columns, n_responses).
        """
        units = np.append(1.0, self._anchors.slope_unit)
        for batch, fit in self._fit_batches(self._tree, queries, n_jobs):
            coefficients = fit.coefficients[: len(units)].transpose(2, 0, 1)
            yield batch, coefficients / units[:, None]

    def means(self, queries: Floats, n_jobs: int | None) -> Batches:
        """Yield batches of queries, each with its values (batch_size, n_responses)."""
        remaining = np.arange(len(queries))
        if self._pruned_tree is not None:
            is_done = np.zeros(len(queries), dtype=bool)
            for batch, fit in self._fit_batches(self._pruned_tree, queries, n_jobs):
                is_accurate = fit.leverage() < self._max_pruned_leverage
                is_done[batch] = is_accurate
                yield batch[is_accurate], fit.coefficients[0].T[is_accurate]
            queries = queries[~is_done]
            remaining = remaining[~is_done]
        if len(remaining):
            for indices, values in super().means(queries, n_jobs):
                yield remaining[indices], values

    def _fit_batches(
        self, tree: KernelTiles, queries: Floats, n_jobs: int | None
    ) -> Iterator[tuple[Indices, AnchoredFit]]:
        """Yield batches of queries that share an anchor, each with its fit."""

        def fit_batch(
            targets: LeafTargets, tiles: QueryTiles, batch: Indices
        ) -> AnchoredFit:
            return targets.fit(tiles, queries[batch])

        for anchor, members in self._anchors.group_queries(queries):
            targets = LeafTargets(self._anchors, anchor, tree.leaves, self._y)
            floats_per_query = 8 * targets.shape[1]
            yield from tree.map(
                partial(fit_batch, targets),
                queries,
                n_jobs,
                query_indices=members,
                floats_per_query=floats_per_query,
            )


def _pruning_tolerance(sample: Sample, max_error: float = 5e-4) -> float:
    """Return the fraction of a query's kernel mass that a mean may skip.

    Skipping a fraction moves a mean by at most that fraction of the range of y. The
    result keeps this within ``max_error`` times the robust scale of every response.
    The documentation promises 1e-3.
    """
    weights = sample.row_weights
    scale_ratios = []
    for y in sample.y.T:
        span = np.ptp(y)
        if span:
            _, deviation = mean_and_deviation(y, weights)
            scale_ratios.append(robust_scale(y, weights, deviation) / span)
    return max(max_error * min(scale_ratios, default=1.0), DOUBLE.tolerance)
