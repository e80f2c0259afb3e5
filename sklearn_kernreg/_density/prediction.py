"""Evaluating and sampling a Gaussian kernel density estimate of fixed bandwidth."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import product
from math import prod
from typing import Protocol, cast

import numpy as np
from scipy.special import ndtr

from .._kernel_sums import (
    AlgorithmThresholds,
    LocalConstantSmoother,
    LocalModel,
    Mixtures,
    NormalSupport,
    is_table_grid_cheaper,
    make_smoother,
)
from .._rows.kinds import MAX_SCALED_DISTANCE, ONE_CONTINUOUS_COLUMN, Kinds
from .._rows.sample import Sample
from .._rows.sorting import ensure_sorted, lexical_order
from .._support.reporting import collect_batches
from .._support.threads import chunk_slices, map_in_order
from .._support.types import Batches, Floats, Indices
from .folding import Folding


class DensityEstimate(Protocol):
    """The interface through which an estimator queries its fitted density."""

    def evaluate(self, queries: Floats, n_jobs: int | None) -> Floats:
        """Return the log density, then the kernel-weighted mean of each target.

        The shape is (n_queries, 1 + n_targets).
        """

    def cdf(self, queries: Floats, n_jobs: int | None) -> Batches:
        """Return batches of the probability that no column exceeds the query's."""

    def sample(self, n_samples: int, rng: np.random.RandomState) -> Floats:
        """Return independent draws, of shape (n_samples, n_features)."""


class FixedBandwidthDensity:
    """A `DensityEstimate` with the same Gaussian kernel at every row.

    Parameters
    ----------
    sample : Sample
        The rows. Any y holds the targets that `evaluate` averages.
    bandwidth : ndarray of shape (n_features,)
        The kernel's standard deviation in each column.
    folding : Folding
        The bounds and periods into which the mass is folded.
    binned : bool
        Whether to bin the rows. Several columns are binned only if their grid is small.
    correlation_cholesky : ndarray of shape (n_features, n_features), default=None
        The Cholesky factor of the kernel's correlation. `cdf` and `sample` ignore it.
    thresholds : AlgorithmThresholds, default=None
        The sizes that decide whether a grid is small.
    """

    def __init__(
        self,
        sample: Sample,
        bandwidth: Floats,
        folding: Folding,
        binned: bool,
        correlation_cholesky: Floats | None = None,
        thresholds: AlgorithmThresholds | None = None,
    ) -> None:
        sample = drop_periodicity(sample)
        if sample.kinds.is_one_continuous_column and not sample.y.size:
            sample = _sort_single_column(sample)
        bandwidth = np.minimum(bandwidth, folding.uniform_bandwidth)
        self._points = sample.points
        self._weights = sample.weights
        self._total_weight = sample.total_weight
        self._n_outputs = 1 + sample.y.shape[1]
        self._bandwidth = bandwidth
        self._folding = folding
        self._cholesky = correlation_cholesky
        log_kernel_volume = np.log(bandwidth * np.sqrt(2 * np.pi)).sum()
        self._log_normaliser = log_kernel_volume + np.log(self._total_weight)
        # Correlation makes the kernel extend up to this many times as far.
        self._max_stretch = 1.0
        if correlation_cholesky is not None:
            self._log_normaliser += np.log(correlation_cholesky.diagonal()).sum()
            self._max_stretch = float(np.linalg.norm(correlation_cholesky, 2))
            sample = replace(sample, points=self._whiten(sample.points))
            bandwidth = np.ones(len(correlation_cholesky))
        if binned and len(bandwidth) > 1:
            binned = is_table_grid_cheaper(sample, bandwidth, thresholds)
        self._sums = cast(
            LocalConstantSmoother,
            make_smoother(sample, bandwidth, LocalModel(), binned),
        )

    def evaluate(self, queries: Floats, n_jobs: int | None) -> Floats:
        """Return the log density and the targets' means: (n_queries, 1 + n_targets)."""
        values = np.zeros((len(queries), self._n_outputs))
        values[:, 0] = -np.inf
        self.add_to(values, queries, n_jobs)
        return values

    def add_to(
        self,
        values: Floats,
        queries: Floats,
        n_jobs: int | None,
        mixture_weight: float = 1.0,
        log_tolerance: float = -30.0,
    ) -> None:
        """Add this density, as one component of a mixture, to ``values`` in place.

        Parameters
        ----------
        values : ndarray of shape (n_queries, 1 + n_targets)
            The result of `evaluate` for the components so far.
        queries : ndarray of shape (n_queries, n_features)
            The queries. Nothing is added for those outside the bounds.
        n_jobs : int or None
            The number of workers.
        mixture_weight : float, default=1.0
            The factor on this density.
        log_tolerance : float, default=-30.0
            An image of a query is skipped if it would add less than
            ``exp(log_tolerance)`` times the density so far.
        """
        inside = np.flatnonzero(self._folding.contains(queries))
        queries = queries[inside]
        log_factor = np.log(mixture_weight) - self._log_normaliser
        maps_by_column = [
            self._folding.image_maps(column, bandwidth)
            for column, bandwidth in enumerate(self._bandwidth)
        ]
        for index, image_map in enumerate(product(*maps_by_column)):
            is_identity = index == 0
            signs, shifts = np.transpose(image_map)
            images = queries if is_identity else signs * queries + shifts
            rows = inside
            is_first = is_identity and np.isneginf(values[:, 0]).all()
            if not is_first:
                upper_bound = self._max_log_kernel_sum(images) + log_factor
                matters = upper_bound > values[inside, 0] + log_tolerance
                images = images[matters]
                rows = inside[matters]
            if len(rows):
                added = self._evaluate_unfolded(images, n_jobs)
                added[:, 0] += log_factor
                values[rows] = (
                    added if is_first else _add_densities(values[rows], added)
                )

    def cdf(self, queries: Floats, n_jobs: int | None) -> Batches:
        """Return batches of the probability that no column exceeds the query's."""
        queries = queries.clip(*self._folding.bounds.T)
        if queries.shape[1] == 1:
            cdf = self._univariate_cdf
            batch_size = 2**14
        else:
            cdf = self._joint_cdf
            batch_size = 64
        batches = chunk_slices(len(queries), batch_size)
        return map_in_order(lambda batch: (batch, cdf(queries[batch])), batches, n_jobs)

    def sample(self, n_samples: int, rng: np.random.RandomState) -> Floats:
        """Return independent draws, of shape (n_samples, n_features)."""
        probabilities = self._weights / self._total_weight
        rows = rng.choice(len(self._points), n_samples, p=probabilities)
        draws = self._points[rows]
        draws += self._bandwidth * rng.standard_normal(draws.shape)
        return self._folding.fold(draws)

    def _evaluate_unfolded(self, queries: Floats, n_jobs: int | None) -> Floats:
        """Return the log kernel sum and the targets' means, without any images."""
        batches = self._sums.log_mass_and_means(self._whiten(queries), n_jobs)
        return collect_batches(batches, (len(queries), self._n_outputs))

    def _whiten(self, points: Floats) -> Floats:
        """Return coordinates in which a correlated kernel is a standard normal.

        If the kernel is not correlated, the points are returned as they are.
        """
        if self._cholesky is None:
            return points
        origin = self._points[len(self._points) // 2]
        with np.errstate(over="ignore"):
            scaled = (points - origin) / self._bandwidth
        scaled = scaled.clip(-MAX_SCALED_DISTANCE, MAX_SCALED_DISTANCE)
        return np.asarray(np.einsum("is,ts->it", scaled, np.linalg.inv(self._cholesky)))

    def _max_log_kernel_sum(self, queries: Floats) -> Floats:
        """Return an upper bound on the log kernel sum at each query.

        It puts all the weight at the nearest row of a sorted column, or else at the
        nearest point of the rows' bounding box.
        """
        if queries.shape[1] == 1 and self._n_outputs == 1:
            after = self._points[:, 0].searchsorted(queries[:, 0])
            neighbours = self._points.take([after - 1, after], axis=0, mode="clip")
            distances = np.abs(neighbours - queries).min(axis=0)
        else:
            distances = np.abs(queries - queries.clip(*self._bounding_box))
        with np.errstate(over="ignore"):
            distances /= self._max_stretch * self._bandwidth
        squared_distances = (distances.clip(max=MAX_SCALED_DISTANCE) ** 2).sum(axis=1)
        return np.asarray(np.log(self._total_weight) - squared_distances / 2)

    @cached_property
    def _bounding_box(self) -> tuple[Floats, Floats]:
        return self._points.min(axis=0), self._points.max(axis=0)

    @cached_property
    def _cell_moments(self) -> tuple[NormalSupport, Indices, Floats]:
        """One column's grid, its cells, and the moments of the rows in each cell."""
        support = NormalSupport(self._points[:, 0], self._bandwidth[0])
        moments = np.zeros((1, support.n_cells, support.n_terms))
        batch_size = 2**15
        for batch in chunk_slices(len(self._points), batch_size):
            rows = np.arange(batch.start, batch.stop)
            shares = np.full((1, len(rows)), 1 / self._total_weight)
            cells, batch_moments = support.cell_moments(
                rows, self._weights[batch], shares
            )
            moments[:, cells] += batch_moments
        return support, np.arange(support.n_cells), moments

    def _folded_cdf(
        self, column: int, x: Floats, cdf: Callable[[Floats], Floats]
    ) -> Floats:
        return self._folding.folded_cdf(column, self._bandwidth[column], x, cdf)

    def _univariate_cdf(self, queries: Floats) -> Floats:
        support, cells, moments = self._cell_moments
        mixture = Mixtures(cells, moments)
        return self._folded_cdf(
            0, queries[:, 0], lambda t: support.cdf(mixture, t[None])[0]
        )

    def _joint_cdf(self, queries: Floats) -> Floats:
        """Return the mean over rows of the product of the columns' kernel CDFs."""

        def column_cdf(column: int, rows: slice) -> Floats:
            x = self._points[rows, column]
            h = self._bandwidth[column]
            with np.errstate(over="ignore"):
                return self._folded_cdf(
                    column, queries[:, column, None], lambda t: ndtr((t - x) / h)
                )

        sums = np.zeros(len(queries))
        rows_per_tile = 1024
        for rows in chunk_slices(len(self._points), rows_per_tile):
            tile = prod(column_cdf(column, rows) for column in range(queries.shape[1]))
            sums += tile @ self._weights[rows]
        return sums / self._total_weight


def drop_periodicity(sample: Sample) -> Sample:
    """Return the sample with periodic columns as ordinary ones, which images wrap."""
    return replace(sample, kinds=Kinds(ONE_CONTINUOUS_COLUMN * len(sample.kinds)))


def _add_densities(first: Floats, second: Floats) -> Floats:
    """Return the log of the sum of two densities, and their targets' pooled means.

    All three arrays are laid out as in `DensityEstimate.evaluate`.
    """
    log_total = np.logaddexp(first[:, :1], second[:, :1])
    if first.shape[1] == 1:
        return np.asarray(log_total)
    means = sum(
        np.exp(values[:, :1] - log_total) * values[:, 1:] for values in (first, second)
    )
    return np.hstack([log_total, means])


def _sort_single_column(sample: Sample) -> Sample:
    """Return the sample sorted, so that results do not depend on the stored order."""
    x = sample.points[:, 0]
    if sample.row_weights is None:
        return replace(sample, points=ensure_sorted(x)[:, None])
    return sample.take(lexical_order([x, sample.row_weights]))
