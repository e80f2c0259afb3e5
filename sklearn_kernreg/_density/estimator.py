"""Kernel density estimation, for independent rows and for time series."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import DensityMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from .._estimator.base import Algorithm, AutoOrFlag, KernelEstimator
from .._intervals.request import ConfidenceInterval, around, read_request
from .._kernel_sums import should_bin
from .._rows.sample import Sample
from .._rows.sorting import is_sorted
from .._selection.normal_reference import NormalReference
from .._selection.specification import Specification
from .._support import parameters as check
from .._support.reporting import warn
from .._support.storage import fresh_fit
from .._support.threads import chunks
from .._support.types import Floats, Indices, Mask
from .._table.bounds import read_bounds
from .._table.numbers import read_weights
from .._table.reading import decode_table, require_continuous
from . import intervals
from .prediction import Density
from .problem import DensityProblem


class BootstrapKDE(DensityMixin, KernelEstimator):
    """A Gaussian kernel density estimate whose bandwidths choose themselves.

    It stands in for scikit-learn's ``KernelDensity``, with one bandwidth a column.
    Columns are numbers, dates or durations; the last two count in days.

    Parameters
    ----------
    bandwidth : str, strategy, number, list or dict, default="auto"
        ``"auto"`` is `bandwidth.SmoothedBootstrap`, bagged on a large table of several
        columns. For a time series, use `bandwidth.StationaryBootstrap` or
        `bandwidth.MovingBlocksBootstrap`. ``"scott"`` and ``"silverman"`` are scaled to
        each column. Other forms are as for `NadarayaWatsonRegressor`.
    bounds : pair, list of pairs or dict, default=None
        Known limits ``(low, high)``, with None for an open end: for every column, one
        pair a column, or by column name. Mass is reflected at them, so none lies
        outside and there is no dip at the edge.
    algorithm : {"auto", "exact", "binned"}, default="auto"
        How the density is evaluated. ``"binned"`` needs a single column. ``"auto"``
        keeps the log density within 1e-2 of the exact one, however far out.
    n_jobs : int, default=None
        The number of workers; -1 uses every core. Results do not depend on it.
    verbose : int, default=0
        If positive, show the progress of anything long.
    frequency_weights : bool, default=False
        Whether each sample weight is a count of independent rows.
    merge_copies : "auto" or bool, default="auto"
        Whether identical rows are copies of one observation; ``"auto"`` guesses.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (n_features,)
        The kernel's standard deviation in each column.
    selector_ : BandwidthStrategy or None
        The fitted strategy, or None if nothing was left to choose.
    algorithm_ : {"exact", "binned"}
        How the density is evaluated.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    Examples
    --------
    >>> from sklearn_kernreg import BootstrapKDE
    >>> from sklearn_kernreg.datasets import make_series
    >>> X = make_series("exponential", 2000, random_state=0)
    >>> model = BootstrapKDE("stationary_bootstrap", bounds=(0, None)).fit(X)
    >>> model.cdf([[-1.0], [0.7], [20.0]]).round(1)
    array([0. , 0.5, 1. ])
    """

    categorical_features = ordered_features = "from_dtype"

    def __init__(
        self,
        bandwidth: Specification = "auto",
        *,
        bounds: Any = None,
        algorithm: Algorithm = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
        frequency_weights: bool = False,
        merge_copies: AutoOrFlag = "auto",
    ) -> None:
        self.bandwidth = bandwidth
        self.bounds = bounds
        self.algorithm = algorithm
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.frequency_weights = frequency_weights
        self.merge_copies = merge_copies

    def fit(
        self, X: Any, y: None = None, sample_weight: ArrayLike | None = None
    ) -> BootstrapKDE:
        """Choose the bandwidths, and keep the rows.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            The rows, in order of time if they are a series.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            Only the ratios matter. Strategies for a series do not take weights.

        Returns
        -------
        self
        """
        self._check_parameters()
        with fresh_fit(self):
            given = self._read_training_rows(X, y, sample_weight).sample
            require_continuous(self._columns, self)
            self._bounds = read_bounds(self.bounds, self._columns, given.points)
            self._keep_rows(self._choose_bandwidth(given, DensityProblem).rows)
            if np.isinf(self.bandwidth_).any():
                check.reject("A density's bandwidth", "finite", self.bandwidth)
            binned = should_bin(self.algorithm, self._active_part()[0])
            self.algorithm_ = "binned" if binned else "exact"
            self._keep_time_order(given)
        return self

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
        """The probability that no column exceeds the query's, of shape (n_queries,)."""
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
            A data frame if any column holds dates or durations.
        """
        check_is_fitted(self)
        check.check_count("n_samples", n_samples, 1)
        check.check_seed(random_state)
        drawn = self._cached(self._density).sample(
            n_samples, check_random_state(random_state)
        )
        return decode_table(drawn, self._columns)

    def confidence_interval(
        self,
        X: Any,
        confidence_level: float = 0.95,
        method: Literal["bootstrap", "subsampling"] = "bootstrap",
        simultaneous: bool = False,
        n_resamples: int = 999,
        random_state: Any = None,
    ) -> ConfidenceInterval:
        """A range for the true density, built around a bias-corrected estimate.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.
        confidence_level : float, default=0.95
            The nominal coverage.
        method : {"bootstrap", "subsampling"}, default="bootstrap"
            ``"bootstrap"`` resamples as the fitted strategy does: in blocks if it is
            one for a series, and otherwise as independent rows. ``"subsampling"``
            compares runs of ``sqrt(n)`` consecutive rows, whatever the strategy.
        simultaneous : bool, default=False
            Whether the band should hold at all the queries at once.
        n_resamples : int, default=999
            The number of resamples, or the most runs to use.
        random_state : int, RandomState or None, default=None
            The seed.

        Returns
        -------
        ConfidenceInterval
            ``(estimate, low, high)``, each of shape (n_queries,). ``estimate`` is
            `pdf`, and ``0 <= low <= estimate <= high``.
        """
        check.check_option("method", method, ["bootstrap", "subsampling"])
        queries = self._read_queries(X)
        asked = confidence_level, simultaneous, n_resamples, random_state
        request = read_request(self, queries, *asked, bootstrap=True)
        n = len(self._points)
        if method == "subsampling":
            plan = intervals.subsampling_plan(n_resamples, n, shuffle=self._is_sorted())
        else:
            plan = intervals.bootstrap_plan(self.selector_, self._points, n_resamples)
        if n < 2 * plan.run:
            raise ValueError(
                f"An interval from runs of about {plan.run:.0f} rows needs at least "
                f"twice as many; got n_samples={n}. Use shorter blocks."
            )
        weights = self._active_part()[0].weights
        fit = self._density, self.bandwidth_, weights
        low, high = intervals.DensityBand(*fit, plan, request).bounds()
        log_density = self._log_density(queries)
        estimate = np.exp(log_density)
        high[np.isinf(log_density)] = 0.0
        return around(estimate, low, high)

    def _specification(self) -> Specification:
        rule: Any = self.bandwidth
        named = check.is_option(rule, ["scott", "silverman"])
        return NormalReference(rule=rule) if named else self.bandwidth

    def _learn_response(self, y: Any, n_rows: int, kept: Indices | slice) -> Floats:
        return np.empty((n_rows, 0))[kept]

    def _columns_that_count(self, sample: Sample) -> Mask:
        return np.ones(len(sample.kinds), dtype=bool)

    def _keep_time_order(self, given: Sample) -> None:
        """Store the rows as they came, for subsampling, unless copies were merged."""
        if self.algorithm_ == "binned":
            # The search has sorted the rows, which is most of the work of binning them.
            self._cached(self._density)
        if len(given) == len(self._points):
            self._points, self._weights = given.points, given.row_weights
        in_order = self.selector_ is not None and self.selector_.uses_row_order
        if in_order and self._is_sorted():
            warn(
                f"The rows are sorted, but {self.selector_!r} reads their order as "
                "time. Pass them in the order observed, or use SmoothedBootstrap()."
            )

    def _is_sorted(self) -> bool:
        columns = [x for x in self._points.T if x[0] != x[-1]]
        return len(self._points) > 5 and any(
            is_sorted(x) or is_sorted(x[::-1]) for x in columns
        )

    def _log_density(self, queries: Floats) -> Floats:
        density = self._cached(self._density)
        parts = chunks(len(queries), 2**20 if self.algorithm_ == "binned" else 2**14)
        batches = ((p, density.at(queries[p], self.n_jobs)[:, 0]) for p in parts)
        return self._collect(batches, (len(queries),))

    def _density(self, factor: float = 1.0, targets: Floats | None = None) -> Density:
        """At ``factor`` times the bandwidth, with any ``targets`` to be averaged."""
        sample, bandwidth = self._active_part()
        sample = sample if targets is None else sample.with_y(targets)
        binned = self.algorithm_ == "binned"
        return Density(sample, factor * bandwidth, self._bounds, binned)
