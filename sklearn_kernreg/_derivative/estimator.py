"""Derivatives from weighted difference quotients."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._estimator.bandwidth_choice import (
    BandwidthChooser,
    arrange_rows,
    read_bandwidth,
)
from .._estimator.base import Algorithm, AutoOrFlag, KernelEstimator
from .._estimator.fitted_rows import FittedRows
from .._estimator.outliers import drop_outliers, kernel_pilot
from .._estimator.scoring import r_squared
from .._estimator.training_data import TableReader, TrainingData
from .._intervals.request import ConfidenceInterval, read_request
from .._kernel_sums import check_algorithm, should_bin
from .._regression.problem import RegressionProblem
from .._rows.sample import Sample
from .._selection.correlated import CorrelatedErrors
from .._selection.specification import Specification
from .._series.jumps import cumulative_jumps
from .._series.noise import noise_variance
from .._series.series import series_from_sample
from .._support import parameters as check
from .._support.reporting import CorrelatedNoiseWarning, warn
from .._support.types import Floats, Mask
from .._table.copies import sort_and_merge_copies
from .._table.description import find_column_position
from .._table.reading import encode_table, require_continuous, split_columns
from . import direct, transform
from .design import check_design_density
from .intervals import derivative_interval
from .jumps import locate_jumps, warn_of_jumps
from .problem import cubic_bandwidth
from .slope_table import integrate, interpolate

_METHODS = {"direct": direct, "transform": transform}


class DerivativeQuotientRegressor(RegressorMixin, KernelEstimator):
    """The rate of change of noisy, unevenly spaced measurements.

    Each row gets a weighted mean of the slopes between its neighbours on either side.
    A local cubic then smooths those difference quotients. Rows need not be sorted, and
    may tie. Beyond the data a derivative keeps its value at the edge.

    Parameters
    ----------
    bandwidth : str, strategy or number, default="auto"
        The local cubic's bandwidth. With ``method="direct"`` it is in x's units, and a
        strategy chooses it for a cubic of y on x: by default
        `bandwidth.CorrelatedErrors` if the noise is correlated, the readings are
        stepped or the curve has sharp detail, and otherwise the widest that
        cross-validates within ``2 / n`` of the best. With ``"transform"``
        it is a share of the probability, chosen on the quotients, by default by
        `bandwidth.BimodalRSS`.
    order : {0, 1, 2}, default=1
        The derivative that `predict` gives. Order 0 is the integral of the first
        derivative, shifted to match y's mean, with any jumps put back.
    method : {"direct", "transform"}, default="direct"
        ``"transform"`` is the published method, which first makes x uniform by its
        estimated distribution function. ``"direct"`` works on x itself, and places each
        quotient where it is exact for a parabola. It is better on uneven designs.
    k : int or "auto", default="auto"
        The number of neighbours on each side, at most ``(n_samples - 1) // 2``. Beyond
        4,000 rows it is rounded to whole groups, with a warning.
    feature : str or int, default=None
        The column to differentiate by. The others are ignored. If X has several and
        this is None, the first is used, with a warning.
    algorithm : {"auto", "exact", "binned"}, default="auto"
        How the local cubics are computed.
    n_jobs : int, default=None
        The number of workers of the search. Results do not depend on it.
    verbose : int, default=0
        If positive, show the progress of the search.
    robust : bool, default=False
        Whether to drop outliers: rows whose residual from a pilot fit is over six times
        the median one nearby. The tail of a skewed y can count as outliers.
    remove_jumps : "auto" or bool, default="auto"
        Whether sudden, lasting shifts of y, such as a counter's reset, are left out of
        the derivative. ``"auto"`` warns of them, and removes them if ``bandwidth`` is
        ``"auto"`` or ``"correlated"`` and the method is direct.
    frequency_weights : bool, default=False
        Whether each sample weight is a count of independent rows.
    merge_copies : "auto" or bool, default="auto"
        Whether identical rows are copies of one observation; ``"auto"`` guesses.
    design_density : SciPy distribution, default=None
        The distribution of x where it is known, such as ``scipy.stats.beta(2, 2)``. It
        replaces the estimate that ``method="transform"`` would make.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (n_features,)
        The bandwidth; ``inf`` for the ignored columns.
    k_ : int
        The number of neighbouring rows that were used on each side.
    quotients_ : ndarray of shape (n_quotients,)
        The raw slopes, in order of x and in units of y over x. Beyond 4,000 rows they
        are those of 4,000 equal groups, or of more if the bandwidth is very narrow.
        Any whose neighbours all tie are left out.
    quotient_positions_ : ndarray of shape (n_quotients,)
        Where each belongs on x; for dates, in days from the earliest.
    jumps_, jump_sizes_ : ndarray of shape (n_jumps,)
        Where jumps were removed, in the same units, and by how much y rose at each.
    noise_variance_ : float
        The variance of y's errors, from neighbouring rows. It misses what they share.
    robust_weights_ : ndarray of shape (n_samples,) or None
        With ``robust=True``, 0 for each outlier and 1 for the others.
    selector_ : BandwidthStrategy or None
        The fitted strategy, or None if nothing was left to choose.
    algorithm_ : {"exact", "binned"}
        How the local cubics are computed.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    References
    ----------
    Liu and De Brabanter (2018), "Derivative estimation in random design".

    Examples
    --------
    >>> from sklearn_kernreg import DerivativeQuotientRegressor
    >>> from sklearn_kernreg.datasets import make_curve
    >>> X, y = make_curve("line", 2000, random_state=0)
    >>> DerivativeQuotientRegressor().fit(X, y).predict([[0.5]]).round(1)
    array([2.])
    """

    categorical_features = ordered_features = "from_dtype"
    # These defaults serve a subclass that is older than the parameters.
    robust: bool = False
    remove_jumps: AutoOrFlag = "auto"
    design_density: Any = None
    # A search's groups= is for its splitter, unless set_fit_request says otherwise.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": False}

    def __init__(
        self,
        bandwidth: Specification = "auto",
        *,
        order: int = 1,
        method: Literal["direct", "transform"] = "direct",
        k: int | Literal["auto"] = "auto",
        feature: str | int | None = None,
        algorithm: Algorithm = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
        robust: bool = False,
        remove_jumps: AutoOrFlag = "auto",
        frequency_weights: bool = False,
        merge_copies: AutoOrFlag = "auto",
        design_density: Any = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.order = order
        self.method = method
        self.k = k
        self.feature = feature
        self.algorithm = algorithm
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.robust = robust
        self.remove_jumps = remove_jumps
        self.frequency_weights = frequency_weights
        self.merge_copies = merge_copies
        self.design_density = design_density

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> DerivativeQuotientRegressor:
        """Form the quotients, and choose how much to smooth them.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            Numbers, dates or durations. The last two count in days.
        y : array-like of shape (n_samples,)
            The measurements.
        sample_weight : array-like of shape (n_samples,), default=None
            Only the ratios matter, unless ``frequency_weights``. Zero drops the row.
        groups : array-like of shape (n_samples,), default=None
            Labels for rows that share their errors, such as a patient's visits. The
            bandwidths and the error bands are then those for new groups.

        Returns
        -------
        self
        """
        with self._fitting():
            data = self._read_training_data(X, y, sample_weight, groups)
            self.robust_weights_ = None
            if self.robust:
                pilot = kernel_pilot(RegressionProblem, self.n_jobs)
                data, self.robust_weights_ = drop_outliers(data, pilot)
            self._method = self.method
            column = data.sample.select_columns(self._own_column)
            choose = partial(self._choose_bandwidth, merge_copies=data.merge_copies)
            if self.method == "direct":
                fitted = direct.fit(column, self.k, choose)
            else:
                column = self._prepare_transform(column, data.merge_copies)
                fitted = transform.fit(column, self.k, choose, self.design_density)

            self._rows = FittedRows.of(
                self._with_all_columns(fitted.rows),
                data.columns,
                self.bandwidth_,
                self._own_column,
            )
            self._stored = fitted.table_arguments
            self.k_ = fitted.k
            self.quotients_ = fitted.quotients
            self.quotient_positions_ = fitted.positions
            self.noise_variance_ = noise_variance(
                fitted.rows.points[:, 0], fitted.rows.y
            )
            binned = should_bin(self.algorithm, fitted.rows)
            self.algorithm_ = "binned" if binned else "exact"
        return self

    def predict(self, X: Any) -> Floats:
        """Predict the derivative of the given ``order``, per day for dates.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.

        Returns
        -------
        ndarray of shape (n_queries,)
        """
        self._check_order()
        return self._predict(self._read_queries(X)[:, 0])

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the R^2 of the order-0 curve, which needs no true derivatives."""
        curve = self._curve(self._read_queries(X)[:, 0])
        return r_squared(y, curve, sample_weight)

    def confidence_interval(
        self,
        X: Any,
        confidence_level: float = 0.95,
        method: Literal["robust"] = "robust",
        simultaneous: bool = False,
        n_resamples: int = 999,
        random_state: Any = None,
    ) -> ConfidenceInterval:
        """Return a confidence interval for the derivative of the given ``order``.

        The quotients are correlated and their smoothing has a bias, so the range is
        built from the responses: around that derivative of a less biased local
        polynomial, and widened if need be to hold the estimate with room to spare. It
        allows for ``groups``, for noise that is correlated along the column, and for
        the error in the size of each jump that was removed.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.
        confidence_level : float, default=0.95
            The nominal coverage.
        method : {"robust"}, default="robust"
            The method above.
        simultaneous : bool, default=False
            Whether the band should hold at all the queries at once.
        n_resamples : int, default=999
            The draws that calibrate a simultaneous band.
        random_state : int, RandomState or None, default=None
            Their seed.

        Returns
        -------
        ConfidenceInterval
            ``(estimate, low, high)``, each of shape (n_queries,). ``estimate`` is
            `predict`. Where there are no data the ends are infinite, with a warning.
        """
        check.check_option("method", method, ["robust"])
        self._check_order()
        queries = self._read_queries(X)
        request = read_request(
            self, queries, confidence_level, simultaneous, n_resamples, random_state
        )
        rows = self._rows.sample
        bandwidth = self._rows.bandwidth
        if self._method == "transform":  # Its own bandwidth is not in x's units.
            bandwidth = cubic_bandwidth(rows)
        jumps = (self.jumps_, self.jump_sizes_)
        estimate = self._predict(queries[:, 0])
        return derivative_interval(
            rows, bandwidth, jumps, self.order, estimate, request
        )

    def summary(self) -> pd.DataFrame:
        """Describe how each column is used.

        Returns
        -------
        DataFrame of shape (n_features, 4)
            ``column``, ``kind``, ``bandwidth``, and ``smoothed_out``, which is true
            for the columns that are ignored.
        """
        check_is_fitted(self)
        return self._rows.summary(self._columns, self.bandwidth_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # It sees one column, and what it predicts is not y.
        tags.regressor_tags.poor_score = True
        return tags

    def _check_parameters(self) -> None:
        super()._check_parameters()
        self._check_order()
        check.check_option("method", self.method, _METHODS)
        check_design_density(self.design_density, self.method)
        check.check_count("k", self.k, 1, ["auto"])
        check.check_flag("robust", self.robust)
        check.check_flag_or_auto("remove_jumps", self.remove_jumps)

    def _check_order(self) -> None:
        if not (check.is_integer(self.order) and 0 <= self.order <= 2):
            check.reject("order", "0, 1 or 2", self.order)

    def _check_column(self, x: Floats) -> None:
        """Raise ValueError if x has too few values, or too extreme a range."""
        name = self._columns[self._position]["name"]
        if not ((x > x.min()) & (x < x.max())).any():
            raise ValueError(
                f"Column {name!r} has fewer than 3 distinct values "
                f"(n_samples={len(x)}), too few for a derivative."
            )
        span = np.ptp(x)
        if not 1e-100 < span < 1e100:
            raise ValueError(
                f"Column {name!r} spans {span:.3g}. Outside 1e-100 to 1e100, its "
                "derivatives do not fit in floating point; rescale it."
            )

    def _read_training_data(
        self, X: Any, y: Any, sample_weight: Any, groups: Any
    ) -> TrainingData:
        """Read the table, with zeros for every column but the one to differentiate."""
        reader = TableReader(self, X, sample_weight)
        self._position = 0
        if self.feature is not None:
            self._position = find_column_position(self.feature, reader.names, "feature")
        elif len(reader.names) > 1:
            warn(
                f"X has {len(reader.names)} columns, and only the first is used: "
                f"{reader.names[0]!r}. Name the column you mean with feature=."
            )
        reader.isolate_column(self._position)
        data = reader.read(reader.read_single_response(y), groups)
        self._columns = data.columns
        require_continuous(self._columns, self)
        self._check_column(data.sample.points[:, self._position])
        return data

    def _read_queries(self, X: Any) -> Floats:
        """Return the queries' own column as numbers, of shape (n_queries, 1)."""
        check_is_fitted(self)
        values = split_columns(self, X, reset=False)[self._position]
        return encode_table([values], self._rows.columns, False)

    @property
    def _own_column(self) -> Mask:
        return np.asarray(np.arange(len(self._columns)) == self._position)

    def _choose_bandwidth(
        self,
        column: Sample,
        make_problem: Callable[..., Any],
        merge_copies: bool | str,
    ) -> tuple[Sample, float]:
        """Choose the bandwidth, and return it after the arranged rows.

        ``column`` holds the responses for the direct method, and otherwise quotients.
        """
        request = read_bandwidth(self, self.bandwidth)
        check_algorithm(self.algorithm, column.kinds)
        make_problem = partial(make_problem, algorithm=self.algorithm)
        sample = self._with_all_columns(column)
        chooser = BandwidthChooser(self, request, sample, make_problem, removable=False)
        if self.method == "direct" or request.uses_row_order:
            sample, _ = arrange_rows(sample, request.strategy, merge_copies)
        else:
            # Copies among quotients come from ties, and are not the user's.
            sample, _ = sort_and_merge_copies(sample)
        if self.method == "direct":
            sample = self._remove_jumps(sample)
        choice = chooser.choose(sample)
        self.bandwidth_ = choice.bandwidth
        self.selector_ = choice.selector
        arranged = sample.select_columns(self._own_column)
        arranged = self._reweight_copies(column, arranged, merge_copies)
        return arranged, self.bandwidth_[self._position]

    def _reweight_copies(
        self, given: Sample, merged: Sample, merge_copies: bool | str
    ) -> Sample:
        """Return the merged rows, unweighted if copies were only guessed.

        That holds only for a stated bandwidth, whose numbers are promised.
        """
        if given.row_weights is None and merge_copies == "auto":
            return merged if self._is_automatic else replace(merged, row_weights=None)
        return merged

    def _prepare_transform(self, column: Sample, merge_copies: bool | str) -> Sample:
        """Return the arranged rows for the published method, whose errors are iid."""
        if column.groups is not None:
            raise ValueError("groups need method='direct'.")
        arranged, _ = arrange_rows(column, None, merge_copies)
        column = self._reweight_copies(column, arranged, merge_copies)
        column = self._remove_jumps(self._with_all_columns(column)).select_columns(
            self._own_column
        )
        if self._is_automatic and any(
            s.correlation_evidence.is_strong for s in series_from_sample(column)
        ):
            warn(
                "The noise is correlated, which method='transform' takes for detail of "
                "the curve. Use method='direct'.",
                CorrelatedNoiseWarning,
            )
        return column

    @property
    def _is_automatic(self) -> bool:
        """Whether the strategy is one whose results are free to improve."""
        is_named = check.is_option(self.bandwidth, ["auto", "correlated"])
        return is_named or isinstance(self.bandwidth, CorrelatedErrors)

    def _remove_jumps(self, rows: Sample) -> Sample:
        """Set ``jumps_`` and ``jump_sizes_``, and return y without those jumps."""
        self.jumps_: Floats = np.empty(0)
        self.jump_sizes_: Floats = np.empty(0)
        if not self.remove_jumps:
            return rows
        places, sizes = locate_jumps(rows.select_columns(self._own_column))
        if not len(places):
            return rows
        if self.remove_jumps == "auto":
            removed = self._is_automatic and self.method == "direct"
            warn_of_jumps(places, sizes, self._columns[self._position], removed)
            if not removed:
                return rows
        self.jumps_ = places
        self.jump_sizes_ = sizes
        offsets = cumulative_jumps(rows.points[:, self._position], places, sizes)
        return rows.with_y(rows.y - offsets[:, None])

    def _chosen_parameters(self) -> dict[str, Any]:
        chosen = super()._chosen_parameters()
        if len(self.jumps_):
            chosen["remove_jumps"] = True
        return chosen

    def _with_all_columns(self, column: Sample) -> Sample:
        """Return one column's rows, with zeros for the ignored columns."""
        if len(self._columns) == 1:
            return column
        points = np.zeros((len(column), len(self._columns)), order="F")
        points[:, self._position] = column.points[:, 0]
        return replace(column, kinds=self._kinds, points=points)

    def _table(self, order: int) -> tuple[Floats, Floats]:
        """Return knots, and the first or second derivative at them."""
        (bandwidth,) = self._rows.bandwidth
        binned = self.algorithm_ == "binned"
        knots, values = _METHODS[self._method].tabulate(
            self._rows.sample, bandwidth, order, binned, **self._stored
        )
        return knots, values

    def _integration_constant(self) -> float:
        """Return the constant at which the residuals of the curve average zero."""
        fitted = integrate(self._rows.points[:, 0], *self._cached(self._table, 1))
        residuals = self._rows.y[:, 0] - fitted
        return float(np.average(residuals, weights=self._rows.weights))

    def _predict(self, x: Floats) -> Floats:
        """Return the derivative of the given ``order`` at each of ``x``."""
        if self.order == 0:
            return self._curve(x)
        return interpolate(x, *self._cached(self._table, self.order))

    def _curve(self, x: Floats) -> Floats:
        """Return the integral of the first derivative, with the jumps put back."""
        smooth = integrate(x, *self._cached(self._table, 1))
        offsets = cumulative_jumps(x, self.jumps_, self.jump_sizes_)
        return self._cached(self._integration_constant) + smooth + offsets
