"""Kernel density estimation with transformed columns and variable bandwidths."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._estimator.bandwidth_choice import BandwidthChooser, arrange_rows
from ..._estimator.base import AutoOrFlag, Periods
from ..._intervals.request import ConfidenceInterval, read_request
from ..._kernel_sums import AlgorithmThresholds
from ..._rows.sample import Sample
from ..._selection.specification import Specification
from ..._selection.strategy import BandwidthStrategy
from ..._support import parameters as check
from ..._support.reporting import warn
from ..._support.threads import serial_blas
from ..._support.types import Floats
from ..base import DensityEstimator
from ..collinearity import is_collinear, warn_about_collinearity
from ..folding import Folding
from ..intervals import bootstrap_plan
from ..problem import DensityProblem
from ..ties import drop_rows, find_point_masses, has_heaps, spread_ties
from ..weights import check_several_rows_have_weight, drop_negligible_rows
from .mixture import VariableBandwidthDensity
from .neighbor_distance import neighbor_count
from .point_masses import clipping_limits, restore_point_masses
from .problem import LikelihoodProblem
from .shape import DensityShape, ShapeSearch

_MAX_COLUMNS = 50


class AdaptiveKDE(DensityEstimator):
    """A kernel density estimate for skewed values, spikes, clusters and ridges.

    It starts from one Gaussian kernel of fixed width, and makes each of these changes
    only if rows that are left out become clearly more likely:

    - A column that is never negative is bounded at zero, and may be smoothed on the
      scale of ``log(x + shift)``.
    - The kernel follows correlated columns.
    - A row's kernel is narrow where rows are dense, and wide where they are sparse.

    Rounded and heaped values are first spread over the range that they stand for. On
    one column, a point mass, such as the pile of values that clipping leaves, becomes a
    narrow peak and has no part in these choices. At an end, it is taken as a bound.
    Columns are numbers, dates or durations; the last two count in days.

    Parameters
    ----------
    bandwidth : str, strategy, number, list or dict, default="auto"
        The kernel's standard deviation at a typical row, in the forms that
        `BootstrapKDE` takes. ``"auto"`` and `bandwidth.CrossValidation` maximise the
        likelihood of rows that are left out. For a time series, give the latter a
        ``gap``. Strategies that are for `BootstrapKDE` alone assume one uncorrelated
        kernel of fixed width, so with them only the scales adapt.
    bounds : pair, list of pairs or dict, default=None
        Known limits ``(low, high)``, with None for an open end: for every column, one
        pair per column, or by column name. No mass lies outside them. A logarithm is
        taken of the distance above a lower bound.
    periodic_features : dict, default=None
        The period of each column that wraps around, by name or position, such as
        ``{"hour": 24}``. For dates it is a number of days, or a duration.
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
        The kernel's standard deviation in each column, for a row at the median that has
        a typical distance to its neighbours.
    adaptivity_ : float
        Widths grow like the distance to a row's neighbours to this power: 0, 0.5 or 1.
    correlation_ : ndarray of shape (n_features, n_features)
        The kernel's correlation between the columns.
    power_ : ndarray of shape (n_features,)
        The Box-Cox power of each column's scale: 1 for its own, and 0 for a logarithm.
    bounds_ : ndarray of shape (n_features, 2)
        The limits of the density: those given, and any that were learnt, at zero or at
        a point mass.
    selector_ : BandwidthStrategy or None
        The fitted strategy, or None if nothing was left to choose.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_kernreg import AdaptiveKDE
    >>> incomes = np.random.default_rng(0).lognormal(10, 1, size=(1000, 1))
    >>> model = AdaptiveKDE().fit(incomes)
    >>> model.power_
    array([0.])
    >>> model.cdf([[0.0], [np.exp(10)], [1e7]]).round(1)
    array([0. , 0.5, 1. ])
    """

    def __init__(
        self,
        bandwidth: Specification = "auto",
        *,
        bounds: Any = None,
        periodic_features: Periods = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        frequency_weights: bool = False,
        merge_copies: AutoOrFlag = "auto",
    ) -> None:
        self.bandwidth = bandwidth
        self.bounds = bounds
        self.periodic_features = periodic_features
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.frequency_weights = frequency_weights
        self.merge_copies = merge_copies

    def fit(
        self, X: Any, y: None = None, sample_weight: ArrayLike | None = None
    ) -> AdaptiveKDE:
        """Choose the scales, the kernel and the widths, and store the rows.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            The rows, in order of time if they are a series.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            Only the ratios matter, unless ``frequency_weights``. Zero drops the row.
            So do the smallest weights, up to a millionth of the total between them.

        Returns
        -------
        self
        """
        with self._fitting():
            data = self._read_training_data(X, sample_weight)
            if self.n_features_in_ > _MAX_COLUMNS:
                raise ValueError(
                    f"AdaptiveKDE takes at most {_MAX_COLUMNS} columns; got "
                    f"{self.n_features_in_}. Select some, or reduce them with PCA."
                )
            request = self._read_bandwidth()
            if np.isnan(request.fixed).any():
                check_several_rows_have_weight(data.sample)
            data = replace(data, sample=drop_negligible_rows(data.sample))
            fixed_width = _assumes_fixed_width(request.strategy)
            self._shape = DensityShape.default(self._bounds)
            make_problem = DensityProblem if fixed_width else self._likelihood_problem
            usable = np.ones(self.n_features_in_, dtype=bool)
            chooser = BandwidthChooser(
                self, request, data.sample, make_problem, usable=usable
            )
            sample, _ = arrange_rows(data.sample, request.strategy, data.merge_copies)
            is_mass = find_point_masses(sample)
            limits = clipping_limits(sample, is_mass)
            continuous = drop_rows(sample, is_mass)
            continuous = self._fit_shape(continuous, limits, fixed_width)
            choice = chooser.choose(continuous)
            sample = restore_point_masses(sample, is_mass, continuous, self._shape)
            self._store_choice(sample, choice)
            self._thresholds = AlgorithmThresholds.current()
            shape = self._shape
            self.adaptivity_ = shape.adaptivity
            cholesky = shape.correlation_cholesky
            self.correlation_ = cholesky @ cholesky.T
            self.power_ = np.isinf(shape.transform.shifts).astype(np.float64)
            self.bounds_ = shape.transform.bounds.copy()
        return self

    def summary(self) -> pd.DataFrame:
        """Describe how each column is smoothed.

        Returns
        -------
        DataFrame of shape (n_features, 6)
            ``column``, ``kind``, ``bandwidth`` and ``smoothed_out``, which is never
            true of a density. Then the ``power`` of the scale, and the ``shift`` in its
            ``log(x - bound + shift)``, which is NaN without a logarithm.
        """
        table = super().summary()
        shifts = np.where(self.power_, np.nan, self._shape.transform.shifts)
        return table.assign(power=self.power_, shift=shifts)

    def confidence_interval(
        self,
        X: Any,
        confidence_level: float = 0.95,
        method: Literal["bootstrap"] = "bootstrap",
        simultaneous: bool = False,
        n_resamples: int = 999,
        random_state: Any = None,
    ) -> ConfidenceInterval:
        """Return a confidence interval for the density, with a bias correction.

        It resamples the rows, and is widened for the noise in widths that vary.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.
        confidence_level : float, default=0.95
            The nominal coverage.
        method : {"bootstrap"}, default="bootstrap"
            Rows are resampled in blocks if the fitted strategy is one for a series, and
            otherwise singly.
        simultaneous : bool, default=False
            Whether the band should hold at all the queries at once.
        n_resamples : int, default=999
            The number of resamples.
        random_state : int, RandomState or None, default=None
            The seed.

        Returns
        -------
        ConfidenceInterval
            ``(estimate, low, high)``, each of shape (n_queries,). ``estimate`` is
            `pdf`, and ``0 <= low <= estimate <= high``.
        """
        check.check_option("method", method, ["bootstrap"])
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
        shape = self._shape
        relative_widths = shape.relative_widths(shape.transform(queries))
        widths = np.outer(relative_widths, self.bandwidth_)
        widths = np.minimum(widths, self._folding.uniform_bandwidth)
        # Correlation shrinks the kernel's volume by the determinant of this factor.
        widths *= shape.correlation_cholesky.diagonal()
        log_volumes = np.log(widths).sum(axis=1) - shape.transform.log_jacobian(queries)
        plan = bootstrap_plan(self.selector_, self._rows.points, n_resamples)
        n_neighbors = neighbor_count(len(self._rows.points))
        return self._compute_interval(
            request, plan, log_volumes, shape.adaptivity, n_neighbors
        )

    def _fit_shape(self, sample: Sample, limits: Floats, fixed_width: bool) -> Sample:
        """Choose and store the shape, and return the rows as they are smoothed.

        Those rows are transformed, with their ties spread, and any relative widths as
        their y. With ``fixed_width``, only the transform is chosen. The
        ``limits`` at which the rows were clipped close any bounds that are open.
        """
        bounds = np.where(np.isinf(self._bounds), limits, self._bounds)
        low, high = bounds.T
        # The zero of a date is arbitrary, so it is no natural bound.
        has_origin = np.array([column["unit"] != "date" for column in self._columns])
        is_nonnegative = sample.points.min(axis=0) >= 0
        may_bound_at_zero = has_origin & np.isinf(low) & is_nonnegative
        jitter_bounds = np.column_stack([np.where(may_bound_at_zero, 0.0, low), high])
        untied = spread_ties(sample, Folding(jitter_bounds, sample.kinds.is_periodic))
        is_one_tied_column = untied is not sample and len(low) == 1
        is_heaped = is_one_tied_column and has_heaps(sample.points[:, 0])
        gap = getattr(self.bandwidth, "gap", 0)
        if not (check.is_integer(gap) and gap > 0):
            gap = 0
        search = ShapeSearch(bounds, may_bound_at_zero, fixed_width, gap)
        may_need_bound = has_origin[0] and np.isinf(self._bounds).all()
        with serial_blas():
            shape, transformed = search(untied)
            needs_bound = may_need_bound and search.needs_lower_bound(untied, shape)
            is_singular = shape.is_singular or is_collinear(sample)
        is_clipped = bool(np.isfinite(limits).any())
        self._shape = replace(shape, has_heaps=is_heaped, is_clipped=is_clipped)
        if needs_bound:
            minimum = float(sample.points.min())
            warn(
                f"The rows pile up against their least value, {minimum:g}, and that "
                "edge can make the whole curve jagged. If nothing lower can occur, "
                f"pass bounds=({minimum!r}, None), or your own limit just below it."
            )
        if is_singular:
            warn_about_collinearity()
        return transformed

    def _likelihood_problem(self, *args: Any, **options: Any) -> LikelihoodProblem:
        return LikelihoodProblem(*args, shape=self._shape, **options)

    def _build_density(
        self, factor: float = 1.0, targets: Floats | None = None
    ) -> VariableBandwidthDensity:
        bandwidth = factor * self._rows.bandwidth
        return VariableBandwidthDensity(
            self._rows.sample, self._shape, bandwidth, targets, self._thresholds
        )


def _assumes_fixed_width(strategy: BandwidthStrategy | None) -> bool:
    """Return whether the strategy, or the one that it bags, has no likelihood form."""
    inner_strategy = getattr(strategy, "selector", strategy)
    tasks = getattr(inner_strategy, "tasks", None)
    return tasks is not None and LikelihoodProblem.task not in tasks
