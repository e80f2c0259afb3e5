"""The adaptive estimator of a mean."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_is_fitted

from .._estimator.base import AutoOrFlag, Features, KernelEstimator, Periods
from .._estimator.outliers import drop_outliers
from .._estimator.scoring import r_squared
from .._estimator.training_data import TrainingData
from .._intervals.critical import bonferroni_critical_value
from .._intervals.request import ConfidenceInterval
from .._rows.sample import Sample
from .._rows.statistics import effective_sample_size
from .._selection.specification import Specification
from .._series.series import series_from_sample
from .._support import parameters as check
from .._support.reporting import CorrelatedNoiseWarning, collect_chunks, warn
from .._support.threads import serial_blas
from .._support.types import Floats, Mask
from .inputs import prepare_search, read_training_data
from .mean import MeanFit, candidate_transforms, fit_mean
from .missing import fill_missing, restore_missing
from .power_transform import Smearing
from .search import MAX_SMOOTHED_ROWS, Search
from .summary import choose_importance_rows, permutation_importance, summary_table


class AdaptiveKernelRegressor(RegressorMixin, KernelEstimator):
    """Regression of the mean on a whole table, with no preprocessing.

    Each column gets a smooth term, whose smoothness is learnt from the data. A kernel
    smooth of those terms' residuals then adds the interactions, if they improve
    predictions. A positive y may be fitted as a root or a log, but predictions are
    always of its mean. Missing values, skewed columns, dates and categories with
    thousands of levels need no preparation. It takes up to 1,000 columns and 50,000
    levels, in time that is linear in the rows.

    Parameters
    ----------
    bandwidth : str, strategy, number, list or dict, default="auto"
        The bandwidths of the interactions, as `NadarayaWatsonRegressor` takes them.
        They do not affect the terms. A continuous column is first warped, so
        that windows widen where rows thin out. Its bandwidth is then a width in the
        column's own units, which holds roughly in the bulk of the rows.
    interactions : "auto" or bool, default="auto"
        ``"auto"`` keeps searched interactions only if they clearly lower the
        out-of-sample error. True always keeps them. False gives a purely additive
        model of y itself, whose terms are the whole story.
    categorical_features, ordered_features : "from_dtype", list or None, \
default="from_dtype"
        The unordered and the ordered columns, as names, positions or a mask.
    n_jobs : int, default=None
        The number of threads; -1 uses every core. Results do not depend on it.
    verbose : int, default=0
        If positive, show the progress of the fit and of long predictions.
    robust : bool, default=False
        Whether outliers in y lose their weight: those that a pilot fit misses by over
        six times the typical error nearby. The tail of a skewed y can count as such.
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
        The interactions' bandwidths: infinite, or a lambda of 1, for a column that
        takes no part in them. Passing this array as ``bandwidth`` reproduces the model,
        unless the strategy had a gap, which also shapes the terms.
    y_power_ : float
        The power of y on whose scale the terms add up: 1, 0.5, 0.25, or 0 for the log.
    robust_weights_ : ndarray of shape (n_samples,) or None
        With ``robust=True``, 0 for each outlier and 1 for the others.
    selector_ : BandwidthStrategy or None
        The fitted strategy, or None if nothing was left to choose.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    References
    ----------
    MacKay (1992), "Bayesian interpolation", for the terms' smoothness. Duan (1983),
    "Smearing estimate", for the mean of y from that of its power.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sklearn_kernreg import AdaptiveKernelRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame({"dose": rng.uniform(0, 3, 500)})
    >>> X["site"] = rng.choice(["north", "south"], 500)
    >>> y = np.sin(X.dose) + (X.site == "south") + rng.normal(scale=0.1, size=500)
    >>> X.loc[:9, "dose"] = np.nan
    >>> model = AdaptiveKernelRegressor().fit(X, y)
    >>> new = pd.DataFrame({"dose": 1.57, "site": ["north", "south"]})
    >>> model.predict(new).round(1)
    array([1., 2.])
    >>> model.summary().importance.round(1).tolist()
    [0.3, 0.5]
    """

    # A search's groups= is for its splitter, unless set_fit_request says otherwise.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": False}
    _allow_nan = True

    def __init__(
        self,
        bandwidth: Specification = "auto",
        *,
        interactions: AutoOrFlag = "auto",
        categorical_features: Features = "from_dtype",
        ordered_features: Features = "from_dtype",
        n_jobs: int | None = None,
        verbose: int = 0,
        robust: bool = False,
        frequency_weights: bool = False,
        merge_copies: AutoOrFlag = "auto",
        periodic_features: Periods = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.interactions = interactions
        self.categorical_features = categorical_features
        self.ordered_features = ordered_features
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.robust = robust
        self.frequency_weights = frequency_weights
        self.merge_copies = merge_copies
        self.periodic_features = periodic_features

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> AdaptiveKernelRegressor:
        """Fit each column's term, and then the interactions.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            The training rows. Values may be missing.
        y : array-like of shape (n_samples,)
            The responses.
        sample_weight : array-like of shape (n_samples,), default=None
            Only the ratios matter, unless ``frequency_weights``. Zero drops the row.
        groups : array-like of shape (n_samples,), default=None
            Labels for rows that share their errors, such as a patient's visits. The
            fit and its error bands are then those for new groups.

        Returns
        -------
        self
        """
        with self._fitting(), serial_blas():
            data = read_training_data(self, X, y, sample_weight, groups)
            self._columns = data.columns
            self.robust_weights_ = None
            if self.robust:
                data, self.robust_weights_ = _drop_outliers(data, self.n_jobs)
            data, search = prepare_search(self, data, interactions=self.interactions)
            sample = data.sample
            transforms = candidate_transforms(sample, linear_only=not self.interactions)
            fit = fit_mean(sample, search, transforms)

            self._mean = fit.mean
            self._smearing = _fit_smearing(sample, fit, clip=bool(self.interactions))
            group_weights = np.bincount(
                sample.leave_out_positions, sample.weights
            ).astype(np.float64)
            self._degrees_of_freedom = max(
                effective_sample_size(group_weights) - 1, 1.0
            )
            self._importance_rows = choose_importance_rows(sample)
            self.y_power_ = fit.mean.transform.exponent
            self.bandwidth_ = fit.interaction_fit.bandwidth
            self.selector_ = fit.interaction_fit.selector
            if not search.in_order:
                _warn_if_noise_is_correlated(sample, search.names)
        return self

    def predict(self, X: Any) -> Floats:
        """Predict the mean response. Far from the data, it levels off.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.

        Returns
        -------
        ndarray of shape (n_queries,)
        """
        points = self._encode(X)
        return collect_chunks(
            lambda rows: self._predict(points[rows]), (len(points),), self.verbose
        )

    def predict_gradient(self, X: Any) -> Floats:
        """Return the derivative of `predict` in each continuous column.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.

        Returns
        -------
        ndarray of shape (n_queries, n_continuous)
            In the order of X's continuous and periodic columns, per day for dates and
            durations. It is zero where the value is missing.
        """
        points = self._encode(X)
        has_slope = self._kinds.has_slope

        def gradient(rows: slice) -> Floats:
            mean = self._mean(points[rows], self.n_jobs).mean
            smearing_slope = self._smearing.slope(mean)
            slopes = self._mean.slopes(points[rows], self.n_jobs)
            return slopes[:, has_slope] * smearing_slope[:, None]

        return collect_chunks(gradient, (len(points), has_slope.sum()), self.verbose)

    def predict_effects(self, X: Any) -> pd.DataFrame:
        """Split each prediction into a term for each column, a constant, and the rest.

        A column's term depends on that column alone. It is how far the column moves the
        prediction of a row that is otherwise average. With a ``y_power_`` below 1 the
        columns partly multiply each other, and that counts as interaction.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.

        Returns
        -------
        DataFrame of shape (n_queries, n_features + 2)
            X's columns, then ``"constant"`` and ``"interactions"``, in y's units. Each
            row adds up to `predict`. If X has a column of either name, the new one
            gains a trailing underscore.
        """
        points = self._encode(X)

        def effects(rows: slice) -> Floats:
            terms = self._terms_in_y_units(self._mean.trend.terms(points[rows]))
            constant = self._constant
            interactions = self._predict(points[rows]) - constant - terms.sum(axis=1)
            return np.column_stack([terms, np.full(len(terms), constant), interactions])

        names = self._names
        for name in ("constant", "interactions"):
            while name in names:
                name += "_"
            names.append(name)
        index = X.index if isinstance(X, pd.DataFrame) else None
        values = collect_chunks(effects, (len(points), len(names)), self.verbose)
        return pd.DataFrame(values, index, names)

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the R^2 of the prediction."""
        return r_squared(y, self.predict(X), sample_weight)

    def confidence_interval(
        self,
        X: Any,
        confidence_level: float = 0.95,
        method: Literal["sandwich"] = "sandwich",
        simultaneous: bool = False,
        n_resamples: int = 999,
        random_state: Any = None,
    ) -> ConfidenceInterval:
        """Return a confidence interval for the true mean at each query.

        It is far narrower than an interval for a new response. It allows for noise that
        changes with X, for ``groups``, and for the bias of smoothing on average. So it
        covers less than it says at a sharp peak or a jump, and more where the truth is
        flat. It widens beyond the data.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.
        confidence_level : float, default=0.95
            The nominal coverage.
        method : {"sandwich"}, default="sandwich"
            The variance comes from out-of-sample residuals, summed by group.
        simultaneous : bool, default=False
            Whether to hold at all the queries at once, by Bonferroni's bound.
        n_resamples, random_state
            Not used, since this method draws nothing.

        Returns
        -------
        ConfidenceInterval
            ``(estimate, low, high)``, each of shape (n_queries,). The estimate is that
            of `predict`.
        """
        check.check_option("method", method, ["sandwich"])
        check.check_flag("simultaneous", simultaneous)
        points = self._encode(X)
        n_intervals = len(points) if simultaneous else 1
        multiples = self._error_multiples(confidence_level, n_intervals)

        def interval(rows: slice) -> Floats:
            mean = self._mean(points[rows], self.n_jobs).mean
            error = np.sqrt(self._mean.variance(points[rows], self.n_jobs))
            return np.column_stack(
                [self._smearing(mean + multiple * error) for multiple in multiples]
            )

        values = collect_chunks(interval, (len(points), 3), self.verbose)
        return ConfidenceInterval(*values.T)

    def summary(self) -> pd.DataFrame:
        """Describe how much each column matters.

        Returns
        -------
        DataFrame of shape (n_features, 6)
            ``column``, ``kind``, ``importance``, ``bandwidth``, ``interacts`` and
            ``smoothed_out``. The importance is the standard deviation of the
            predictions that is due to the column, alone or with others, in y's units.
            It is found by shuffling the column among 400 of the training rows. A column
            is smoothed out if it is zero.
        """
        check_is_fitted(self)
        importance = self._cached(self._importance)
        return summary_table(self._columns, self.bandwidth_, importance)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.check_flag_or_auto("interactions", self.interactions)
        check.check_flag("robust", self.robust)

    def _importance(self) -> Floats:
        return permutation_importance(self._predict, self._importance_rows)

    def _term_interval(
        self, X: Any, column: int, confidence_level: float
    ) -> ConfidenceInterval:
        """Return one column of `predict_effects`, with its pointwise interval."""
        points = self._encode(X)
        trend = self._mean.trend
        term = trend.terms(points)[:, column]
        error = np.sqrt(trend.term_variance(points, column))
        estimate, low, high = (
            self._terms_in_y_units(term + multiple * error)
            for multiple in self._error_multiples(confidence_level, 1)
        )
        return ConfidenceInterval(estimate, low, high)

    def _error_multiples(
        self, confidence_level: float, n_intervals: int
    ) -> list[float]:
        """Return the offsets of ``(estimate, low, high)``, in standard errors."""
        check.check_confidence_level(confidence_level)
        multiple = bonferroni_critical_value(
            confidence_level, n_intervals, self._degrees_of_freedom
        )
        return [0.0, -multiple, multiple]

    def _predict(self, points: Floats) -> Floats:
        return self._smearing(self._mean(points, self.n_jobs).mean)

    @property
    def _constant(self) -> float:
        """The prediction, in y's units, when every term and interaction is zero."""
        return float(self._smearing(np.array([self._mean.trend.constant]))[0])

    def _terms_in_y_units(self, terms: Floats) -> Floats:
        """Return how far each term alone moves the mean of y from the constant."""
        transform = self._smearing.transform
        if transform.origin is None:
            return terms * transform.scale
        return self._smearing(self._mean.trend.constant + terms) - self._constant


def _drop_outliers(
    data: TrainingData, n_jobs: int | None
) -> tuple[TrainingData, Floats]:
    """Apply `drop_outliers` to rows that may have missing values."""
    filled, placeholders = fill_missing(data.sample)

    def pilot(sample: Sample, _: Mask) -> Callable[[Mask], Floats]:
        sample = restore_missing(sample, placeholders[filled.varies])
        return partial(_predict_out_of_sample, sample, n_jobs)

    kept, robust_weights = drop_outliers(replace(data, sample=filled), pilot)
    kept = replace(kept, sample=restore_missing(kept.sample, placeholders))
    return kept, robust_weights


def _predict_out_of_sample(sample: Sample, n_jobs: int | None, inliers: Mask) -> Floats:
    """Return each row's prediction from the other ``inliers``, of shape (n_rows, 1)."""
    inlier_rows = np.flatnonzero(inliers)
    training = sample.take(inlier_rows)
    search = Search.among(len(sample.kinds), n_jobs=n_jobs, n_scored=MAX_SMOOTHED_ROWS)
    fit = fit_mean(training, search, candidate_transforms(training))
    predicted = np.full(len(sample), np.nan)
    z = fit.mean.transform(training.y[fit.rows, 0])
    predicted[inlier_rows[fit.rows]] = z - fit.residuals
    unscored = np.isnan(predicted)
    if unscored.any():
        predicted[unscored] = fit.mean(sample.points[unscored], n_jobs).mean
    return _fit_smearing(training, fit)(predicted)[:, None]


def _fit_smearing(sample: Sample, fit: MeanFit, clip: bool = True) -> Smearing:
    """Return the map from a fit's scale to y's mean, within y's limits if ``clip``."""
    weights = sample.weights[fit.rows]
    smearing = Smearing.learn(fit.mean.transform, fit.residuals, weights)
    return smearing.with_limits_of(sample.y[:, 0]) if clip else smearing


def _warn_if_noise_is_correlated(sample: Sample, names: list[Any]) -> None:
    """Warn if the rows are a series along one column, with clearly correlated noise."""
    x = sample.points[:, 0]
    if (
        not sample.kinds.is_one_continuous_column
        or sample.groups is not None
        or np.isnan(x).any()
    ):
        return
    # Repeated measurements at a few values of x are not a series.
    is_series = 2 * np.count_nonzero(np.diff(x)) > len(x)
    if is_series and any(
        series.correlation_evidence.is_strong for series in series_from_sample(sample)
    ):
        warn(
            f"The noise is correlated along {names[0]!r}, and the fit follows it. That "
            "is right for filling gaps between these rows, but bands are too narrow. "
            "For a trend, put the rows in order, and use "
            "bandwidth=CrossValidation(gap='auto').",
            CorrelatedNoiseWarning,
        )
