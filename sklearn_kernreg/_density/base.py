"""What the density estimators share: their answers, given a fitted estimate."""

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
from .._intervals.request import ConfidenceInterval, Request, around
from .._rows.sample import Sample
from .._selection.normal_reference import NormalReference
from .._selection.specification import BandwidthRequest
from .._support import parameters as check
from .._support.reporting import collect
from .._support.threads import chunks
from .._support.types import Floats
from .._table.bounds import read_bounds
from .._table.numbers import read_weights
from .._table.reading import decode_table, require_continuous
from .folding import Folding
from .intervals import DensityBand, Plan
from .prediction import Estimate


class DensityEstimator(DensityMixin, KernelEstimator, ABC):
    """The methods of a density, given a subclass's fitted estimate."""

    categorical_features = ordered_features = "from_dtype"
    bounds: Any
    _rows: FittedRows

    def score_samples(self, X: Any) -> Floats:
        """The log density, which is minus infinity outside the bounds.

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
        """The total log-likelihood of the rows of X. ``y`` is ignored.

        Weights are scaled to average one over the rows that have any.
        """
        logs = self.score_samples(X)
        weights = read_weights(sample_weight, len(logs))
        if weights is None:
            return float(logs.sum())
        kept = weights > 0
        return float(np.average(logs[kept], weights=weights[kept]) * kept.sum())

    def pdf(self, X: Any) -> Floats:
        """The density, of shape (n_queries,)."""
        return np.exp(self.score_samples(X))

    def cdf(self, X: Any) -> Floats:
        """The probability that no column exceeds the query's, of shape (n_queries,).

        A periodic column counts from 0, and reaches 1 at its period.
        """
        queries = self._encode(X)
        batches = self._cached(self._density).cdf(queries, self.n_jobs)
        return collect(batches, (len(queries),), self.verbose).clip(0, 1)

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
        drawn = self._cached(self._density).sample(
            n_samples, check_random_state(random_state)
        )
        return decode_table(drawn, self._columns)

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
    def _density(self, factor: float = 1.0, targets: Floats | None = None) -> Estimate:
        """At ``factor`` times the bandwidth, with any ``targets`` to be averaged."""

    @property
    def _folding(self) -> Folding:
        return Folding(self._bounds, self._kinds.wraps)

    def _read_training_data(self, X: Any, sample_weight: Any) -> TrainingData:
        """Read the table and the bounds."""
        data = TableReader(self, X, sample_weight).read(None)
        self._columns = data.columns
        require_continuous(self._columns, self)
        self._bounds = read_bounds(self.bounds, self._columns, data.sample.points)
        return data

    def _read_bandwidth(self) -> BandwidthRequest:
        """Read ``bandwidth``, which for a density may name a rule, and is finite."""
        bandwidth: Any = self.bandwidth
        if check.is_option(bandwidth, ["scott", "silverman"]):
            bandwidth = NormalReference(rule=bandwidth)
        request = read_bandwidth(self, bandwidth)
        self._check_finite(request.fixed)
        return request

    def _keep_choice(self, sample: Sample, choice: BandwidthChoice) -> None:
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
        density = self._cached(self._density)
        parts = chunks(len(queries), 2**20 if queries.shape[1] == 1 else 2**14)
        batches = ((p, density.at(queries[p], self.n_jobs)[:, 0]) for p in parts)
        return collect(batches, (len(queries),), self.verbose)

    def _interval(
        self, request: Request, plan: Plan, log_volumes: Floats, *widths: float
    ) -> ConfidenceInterval:
        """``widths`` are the last fields of `DensityBand`."""
        if (n := len(self._rows.points)) < 2 * plan.run:
            raise ValueError(
                f"An interval from runs of about {plan.run:.0f} rows needs at least "
                f"twice as many; got n_samples={n}. Use shorter blocks."
            )
        weights = self._rows.sample.weights
        band = DensityBand(self._density, log_volumes, weights, plan, request, *widths)
        (low, high), log_density = band.bounds(), self._log_density(request.queries)
        high[np.isinf(log_density)] = 0.0
        return around(np.exp(log_density), low, high)
