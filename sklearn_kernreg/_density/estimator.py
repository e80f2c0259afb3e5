"""Kernel density estimation, for independent rows and for time series."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._estimator.bandwidth_choice import BandwidthChooser, arrange_rows
from .._estimator.base import Algorithm, AutoOrFlag, Periods
from .._intervals.request import ConfidenceInterval, read_request
from .._kernel_sums import check_algorithm, should_bin
from .._rows.sample import Sample
from .._rows.sorting import is_sorted
from .._selection.specification import Specification
from .._support import parameters as check
from .._support.reporting import warn
from .._support.types import Floats
from . import intervals
from .base import DensityEstimator
from .collinearity import is_collinear, warn_about_collinearity
from .prediction import FixedBandwidthDensity, drop_periodicity
from .problem import DensityProblem
from .ties import drop_rows, find_point_masses
from .weights import (
    cap_dominant_weight,
    check_several_rows_have_weight,
    drop_negligible_rows,
)


class BootstrapKDE(DensityEstimator):
    """A Gaussian kernel density estimate with automatic bandwidth selection.

    It stands in for scikit-learn's ``KernelDensity``, with one bandwidth per column.
    Columns are numbers, dates or durations; the last two count in days. For skewed
    values, narrow peaks beside flat regions, or correlated columns, `AdaptiveKDE` does
    better.

    Parameters
    ----------
    bandwidth : str, strategy, number, list or dict, default="auto"
        ``"auto"`` is `bandwidth.SmoothedBootstrap` with ``pilot="checked"``, bagged on
        a large table of several columns. It ignores negligible weights and one column's
        point masses, and caps a dominant weight. For a time series, use
        `bandwidth.StationaryBootstrap` or `bandwidth.MovingBlocksBootstrap`.
        ``"scott"`` and ``"silverman"`` are scaled to each column. Other forms are as
        for `NadarayaWatsonRegressor`.
    bounds : pair, list of pairs or dict, default=None
        Known limits ``(low, high)``, with None for an open end: for every column, one
        pair per column, or by column name. Mass is reflected at them, so none lies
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
    periodic_features : dict, default=None
        The period of each column that wraps around, by name or position, such as
        ``{"hour": 24}``. For dates it is a number of days, or a duration.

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
        periodic_features: Periods = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.bounds = bounds
        self.algorithm = algorithm
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.frequency_weights = frequency_weights
        self.merge_copies = merge_copies
        self.periodic_features = periodic_features

    def fit(
        self, X: Any, y: None = None, sample_weight: ArrayLike | None = None
    ) -> BootstrapKDE:
        """Choose the bandwidths, and store the rows.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            The rows, in order of time if they are a series.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            Only the ratios matter, unless ``frequency_weights``. Strategies for a
            series do not take weights.

        Returns
        -------
        self
        """
        with self._fitting():
            data = self._read_training_data(X, sample_weight)
            request = self._read_bandwidth()
            check_algorithm(self.algorithm, data.sample.kinds, "density")
            make_problem = partial(DensityProblem, algorithm=self.algorithm)
            usable = np.ones(self.n_features_in_, dtype=bool)
            chooser = BandwidthChooser(
                self, request, data.sample, make_problem, usable=usable
            )
            sample, _ = arrange_rows(data.sample, request.strategy, data.merge_copies)
            is_automatic = request.strategy is None and np.isnan(request.fixed).any()
            searched = _rows_for_automatic_search(sample) if is_automatic else sample
            self._store_choice(sample, chooser.choose(searched))
            binned = should_bin(self.algorithm, drop_periodicity(sample))
            self.algorithm_ = "binned" if binned else "exact"
            self._restore_row_order(data.sample)
        return self

    def confidence_interval(
        self,
        X: Any,
        confidence_level: float = 0.95,
        method: Literal["bootstrap", "subsampling"] = "bootstrap",
        simultaneous: bool = False,
        n_resamples: int = 999,
        random_state: Any = None,
    ) -> ConfidenceInterval:
        """Return a confidence interval for the density, with a bias correction.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.
        confidence_level : float, default=0.95
            The nominal coverage.
        method : {"bootstrap", "subsampling"}, default="bootstrap"
            How the variance is estimated. ``"bootstrap"`` redraws the rows, in blocks
            if the fitted strategy is one for a series, and adds no smoothing noise.
            ``"subsampling"`` compares runs of ``sqrt(n)`` consecutive rows, whatever
            the strategy.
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
        queries = self._encode(X)
        request = read_request(
            self,
            queries,
            confidence_level,
            simultaneous,
            n_resamples,
            random_state,
            bootstrap=True,
        )
        points = self._rows.points
        if method == "subsampling":
            plan = intervals.subsampling_plan(
                n_resamples, len(points), shuffle=self._has_sorted_column()
            )
        else:
            plan = intervals.bootstrap_plan(self.selector_, points, n_resamples)
        widths = np.minimum(self.bandwidth_, self._folding.uniform_bandwidth)
        log_volumes = np.full(len(queries), np.log(widths).sum())
        return self._compute_interval(request, plan, log_volumes)

    def _restore_row_order(self, original: Sample) -> None:
        """Store the rows as they came, for subsampling, unless copies were merged."""
        if self.algorithm_ == "binned":
            # Bin the rows while the search still has them sorted, since sorting is most
            # of that work.
            self._cached(self._build_density)
        if len(original) == len(self._rows.points):
            self._rows = replace(
                self._rows, points=original.points, weights=original.row_weights
            )
        uses_row_order = self.selector_ is not None and self.selector_.uses_row_order
        if uses_row_order and self._has_sorted_column():
            warn(
                f"The rows are sorted, but {self.selector_!r} reads their order as "
                "time. Pass them in the order observed, or use SmoothedBootstrap()."
            )

    def _has_sorted_column(self, min_rows: int = 6) -> bool:
        """Return whether a column that varies is sorted, in either direction.

        Fewer than ``min_rows`` rows could well be in order by chance.
        """
        points = self._rows.points
        if len(points) < min_rows:
            return False
        columns = [x for x in points.T if x[0] != x[-1]]
        return any(is_sorted(x) or is_sorted(x[::-1]) for x in columns)

    def _build_density(
        self, factor: float = 1.0, targets: Floats | None = None
    ) -> FixedBandwidthDensity:
        sample = self._rows.sample
        if targets is not None:
            sample = sample.with_y(targets)
        bandwidth = factor * self._rows.bandwidth
        binned = self.algorithm_ == "binned"
        return FixedBandwidthDensity(sample, bandwidth, self._folding, binned)


def _rows_for_automatic_search(sample: Sample) -> Sample:
    """Return the rows without the point masses and weights that shrink a bandwidth.

    It raises or warns if no bandwidth could suit them.
    """
    check_several_rows_have_weight(sample)
    sample = drop_negligible_rows(sample)
    if is_collinear(sample):
        warn_about_collinearity()
    return cap_dominant_weight(drop_rows(sample, find_point_masses(sample)))
