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

from .._estimator.base import KernelEstimator
from .._intervals.request import ConfidenceInterval, Request, around
from .._kernel_sums import Purpose
from .._rows.sample import Sample
from .._selection.normal_reference import NormalReference
from .._selection.specification import Specification
from .._support import parameters as check
from .._support.threads import chunks
from .._support.types import Floats, Indices, Mask
from .._table.bounds import read_bounds
from .._table.numbers import read_weights
from .._table.reading import decode_table, require_continuous
from .folding import Folding
from .intervals import DensityBand, Plan
from .prediction import Estimate


class DensityEstimator(DensityMixin, KernelEstimator, ABC):
    categorical_features = ordered_features = "from_dtype"
    bounds: Any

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
        return self._log_density(self._read_queries(X))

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
        queries = self._read_queries(X)
        batches = self._cached(self._density).cdf(queries, self.n_jobs)
        return self._collect(batches, (len(queries),)).clip(0, 1)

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

    @abstractmethod
    def _density(self, factor: float = 1.0, targets: Floats | None = None) -> Estimate:
        """At ``factor`` times the bandwidth, with any ``targets`` to be averaged."""

    @property
    def _purpose(self) -> Purpose:
        return "density"

    @property
    def _folding(self) -> Folding:
        return Folding(self._bounds, self._kinds.wraps)

    def _read_rows(self, X: Any, sample_weight: ArrayLike | None) -> Sample:
        given = self._read_training_rows(X, None, sample_weight).sample
        require_continuous(self._columns, self)
        self._bounds = read_bounds(self.bounds, self._columns, given.points)
        return given

    def _keep_rows(self, sample: Sample) -> None:
        if np.isinf(self.bandwidth_).any():
            check.reject("A density's bandwidth", "finite", self.bandwidth)
        super()._keep_rows(sample)

    def _specification(self) -> Specification:
        rule: Any = self.bandwidth
        named = check.is_option(rule, ["scott", "silverman"])
        return NormalReference(rule=rule) if named else self.bandwidth

    def _learn_response(self, y: Any, n_rows: int, kept: Indices | slice) -> Floats:
        return np.empty((n_rows, 0))[kept]

    def _columns_that_count(self, sample: Sample) -> Mask:
        return np.ones(len(sample.kinds), dtype=bool)

    def _log_density(self, queries: Floats) -> Floats:
        density = self._cached(self._density)
        parts = chunks(len(queries), 2**20 if queries.shape[1] == 1 else 2**14)
        batches = ((p, density.at(queries[p], self.n_jobs)[:, 0]) for p in parts)
        return self._collect(batches, (len(queries),))

    def _interval(
        self, request: Request, plan: Plan, log_volumes: Floats, *widths: float
    ) -> ConfidenceInterval:
        """``widths`` are the last fields of `DensityBand`."""
        if (n := len(self._points)) < 2 * plan.run:
            raise ValueError(
                f"An interval from runs of about {plan.run:.0f} rows needs at least "
                f"twice as many; got n_samples={n}. Use shorter blocks."
            )
        weights = self._active_part()[0].weights
        band = DensityBand(self._density, log_volumes, weights, plan, request, *widths)
        (low, high), log_density = band.bounds(), self._log_density(request.queries)
        high[np.isinf(log_density)] = 0.0
        return around(np.exp(log_density), low, high)
