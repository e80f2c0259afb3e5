"""The base class of the density estimators."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import DensityMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from .._estimator.bandwidth_choice import BandwidthChoice, read_bandwidth
from .._estimator.base import KernelEstimator
from .._estimator.fitted_rows import FittedRows
from .._estimator.training_data import TableReader, TrainingData
from .._intervals.request import (
    ConfidenceInterval,
    IntervalRequest,
    interval_containing,
)
from .._rows.sample import Sample
from .._selection.normal_reference import NormalReference
from .._selection.specification import BandwidthRequest
from .._support import parameters as check
from .._support.reporting import collect_batches
from .._support.threads import chunk_slices
from .._support.types import Floats
from .._table.bounds import read_bounds
from .._table.numbers import read_weights
from .._table.reading import decode_table, require_continuous
from .folding import Folding
from .intervals import DensityBand, ResamplingPlan, saturating_exp
from .prediction import DensityEstimate


class DensityEstimator(DensityMixin, KernelEstimator, ABC):
    """Base class that evaluates and samples the density that a subclass builds."""

    categorical_features = "from_dtype"
    ordered_features = "from_dtype"
    bounds: Any
    _rows: FittedRows

    def score_samples(self, X: Any) -> Floats:
        """Return the log density, which is minus infinity outside the bounds.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.

        Returns
        -------
        ndarray of shape (n_queries,)
        """
        return self._log_density(self._encode(X))

    def score(
        self, X: Any, y: None = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the total log-likelihood of the rows of X. ``y`` is ignored.

        Weights are scaled to average one over the rows that have any.
        """
        log_density = self.score_samples(X)
        weights = read_weights(sample_weight, len(log_density))
        if weights is None:
            return float(log_density.sum())
        has_weight = weights > 0
        mean = np.average(log_density[has_weight], weights=weights[has_weight])
        return float(mean * has_weight.sum())

    def pdf(self, X: Any) -> Floats:
        """Return the density at each query, of shape (n_queries,).

        In extreme units, a density of several columns can pass the range of a float. It
        is then 0 or infinite, but `score_samples` still holds its logarithm.
        """
        return saturating_exp(self.score_samples(X))

    def cdf(self, X: Any) -> Floats:
        """Return the probability that no column exceeds the query's.

        The shape is (n_queries,). A periodic column counts from 0, and reaches 1 at its
        period.
        """
        queries = self._encode(X)
        batches = self._cached(self._build_density).cdf(queries, self.n_jobs)
        return collect_batches(batches, (len(queries),), self.verbose).clip(0, 1)

    def sample(
        self, n_samples: int = 1, random_state: Any = None
    ) -> Floats | pd.DataFrame:
        """Draw independent rows from the density.

        Parameters
        ----------
        n_samples : int, default=1
            The number of rows.
        random_state : int, RandomState or None, default=None
            The seed.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            A data frame if any column holds dates or durations. Periodic values lie
            between 0 and the period.
        """
        check_is_fitted(self)
        check.check_count("n_samples", n_samples, 1)
        check.check_seed(random_state)
        density = self._cached(self._build_density)
        draws = density.sample(n_samples, check_random_state(random_state))
        return decode_table(draws, self._columns)

    def summary(self) -> pd.DataFrame:
        """Describe how each column is used.

        Returns
        -------
        DataFrame of shape (n_features, 4)
            ``column``, ``kind``, ``bandwidth``, and ``smoothed_out``, which is never
            true of a density.
        """
        check_is_fitted(self)
        return self._rows.summary(self._columns, self.bandwidth_)

    @abstractmethod
    def _build_density(
        self, factor: float = 1.0, targets: Floats | None = None
    ) -> DensityEstimate:
        """Return the fitted density at ``factor`` times the bandwidth.

        It also averages any ``targets``, of shape (n_rows, n_targets).
        """

    @property
    def _folding(self) -> Folding:
        """The bounds and periods that the user gave."""
        return Folding(self._bounds, self._kinds.is_periodic)

    def _read_training_data(self, X: Any, sample_weight: Any) -> TrainingData:
        """Return the validated table, and store its columns and bounds."""
        data = TableReader(self, X, sample_weight).read(None)
        self._columns = data.columns
        require_continuous(self._columns, self)
        self._bounds = read_bounds(self.bounds, self._columns, data.sample.points)
        return data

    def _read_bandwidth(self) -> BandwidthRequest:
        """Return the parsed ``bandwidth``, which may name a rule and must be finite."""
        bandwidth: Any = self.bandwidth
        if check.is_option(bandwidth, ["scott", "silverman"]):
            bandwidth = NormalReference(rule=bandwidth)
        request = read_bandwidth(self, bandwidth)
        self._check_finite(request.fixed)
        return request

    def _store_choice(self, sample: Sample, choice: BandwidthChoice) -> None:
        """Store the chosen bandwidths, the fitted strategy and the rows."""
        self._check_finite(choice.bandwidth)
        self.bandwidth_ = choice.bandwidth
        self.selector_ = choice.selector
        self._rows = FittedRows.of(
            sample, self._columns, choice.bandwidth, choice.active
        )

    def _check_finite(self, bandwidth: Floats) -> None:
        if np.isinf(bandwidth).any():
            check.reject("A density's bandwidth", "finite", self.bandwidth)

    def _log_density(self, queries: Floats) -> Floats:
        """Return the log density at queries that are already encoded as numbers."""
        density = self._cached(self._build_density)
        batch_size = 2**20 if queries.shape[1] == 1 else 2**14
        batches = (
            (batch, density.evaluate(queries[batch], self.n_jobs)[:, 0])
            for batch in chunk_slices(len(queries), batch_size)
        )
        return collect_batches(batches, (len(queries),), self.verbose)

    def _compute_interval(
        self,
        request: IntervalRequest,
        plan: ResamplingPlan,
        log_volumes: Floats,
        adaptivity: float = 0.0,
        n_neighbors: float = 1.0,
    ) -> ConfidenceInterval:
        """Return the density and its interval. `DensityBand` describes the inputs."""
        n_rows = len(self._rows.points)
        if n_rows < 2 * plan.block_length:
            raise ValueError(
                f"An interval from runs of about {plan.block_length:.0f} rows needs at "
                f"least twice as many; got n_samples={n_rows}. Use shorter blocks."
            )
        weights = self._rows.sample.weights
        band = DensityBand(
            self._build_density,
            log_volumes,
            weights,
            plan,
            request,
            adaptivity,
            n_neighbors,
        )
        low, high = band.bounds()
        log_density = self._log_density(request.queries)
        # Outside the bounds, the density is known to be zero.
        high[np.isinf(log_density)] = 0.0
        return interval_containing(saturating_exp(log_density), low, high)
