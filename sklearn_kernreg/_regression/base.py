"""What the Nadaraya-Watson and local polynomial regressors share."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from .._estimator.bandwidth_choice import BandwidthChooser, arrange_rows, read_bandwidth
from .._estimator.base import Algorithm, KernelEstimator
from .._estimator.fitted_rows import FittedRows
from .._estimator.kernel_weights import RowSources, kernel_weights
from .._estimator.outliers import drop_outliers, kernel_pilot
from .._estimator.scoring import r_squared
from .._estimator.training_data import TableReader, TrainingData
from .._intervals.curve import Curve, curve_interval
from .._intervals.request import ConfidenceInterval, read_request
from .._kernel_sums import (
    PROFILES,
    LocalModel,
    Purpose,
    Smoother,
    check_algorithm,
    make_smoother,
    should_bin,
    should_prune,
)
from .._rows.sample import Sample
from .._selection.specification import read_fixed
from .._support.parameters import check_flag, check_option
from .._support.reporting import collect_batches, warn
from .._support.types import Floats
from .intervals import band_method, clip_to_limits, slope_band
from .problem import RegressionProblem
from .staircase import describe_staircase

Kernel = Literal["gaussian", "epanechnikov", "biweight"]
Self = TypeVar("Self", bound="LocalRegressor")


class LocalRegressor(MultiOutputMixin, RegressorMixin, KernelEstimator):
    """A local polynomial fit of y, whose degree the subclass sets."""

    # A search's groups= is for its splitter, unless set_fit_request says otherwise.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": False}
    kernel: Kernel
    algorithm: Algorithm
    # This default serves a subclass that is older than the parameter.
    robust: bool = False

    def fit(
        self: Self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Choose the bandwidths, and keep the rows for prediction.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            The training rows.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The responses. Several share one set of bandwidths, chosen with each
            response scaled to the same variance.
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
            reader = TableReader(self, X, sample_weight)
            response = reader.read_response(y)
            data = reader.read(response, groups)
            self._columns = data.columns
            self._y_is_vector = response.ndim == 1
            self._kernel = self.kernel
            self._degree, self._ridge = self._degree_and_ridge(data.sample)
            self.robust_weights_ = None
            if self.robust:
                pilot = kernel_pilot(RegressionProblem, self.n_jobs)
                data, self.robust_weights_ = drop_outliers(data, pilot)
            self._fit_bandwidth(data)
        return self

    def predict(self, X: Any) -> Floats:
        """Predict the mean response. Far from the data, it levels off.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.

        Returns
        -------
        ndarray of shape (n_queries,) or (n_queries, n_outputs)
        """
        fit = self._predict(self._read_queries(X))
        return fit[:, 0] if self._y_is_vector else fit

    def predict_gradient(self, X: Any) -> Floats:
        """Predict the slope in each continuous column.

        At degree 0 it is the derivative of `predict`. Otherwise it is the slope of the
        local polynomial, which estimates the true one better. It warns if a bandwidth
        was chosen far below the spacing of a column's replicated values.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.

        Returns
        -------
        ndarray of shape (n_queries, n_continuous[, n_outputs])
            In the order of X's continuous and periodic columns, per day for dates and
            durations. It is zero for a column that was smoothed out.
        """
        queries = self._read_queries(X)
        if message := self._cached(self._staircase_warning):
            warn(message)
        clamped = self._clamp(queries)
        fits, _, scale = self._cached(self._smoother)
        has_slope = self._kinds.has_slope
        active = self._rows.active[has_slope]
        shape = (len(queries), active.sum(), len(scale))
        slopes = collect_batches(fits.slopes(clamped, self.n_jobs), shape, self.verbose)
        # The fit is level where it has been clamped.
        slopes[(clamped != queries)[:, has_slope[self._rows.active]]] = 0.0
        gradient = np.zeros((len(queries), len(active), len(scale)))
        gradient[:, active] = scale * slopes
        return gradient[:, :, 0] if self._y_is_vector else gradient

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the R^2 of the prediction, averaged over the responses."""
        return r_squared(y, self.predict(X), sample_weight)

    def confidence_interval(
        self,
        X: Any,
        confidence_level: float = 0.95,
        method: Literal["robust", "plugin", "wild", "smoothed"] = "robust",
        simultaneous: bool = False,
        n_resamples: int = 999,
        random_state: Any = None,
        *,
        pilot: Any = "auto",
        multipliers: Literal["golden", "rademacher"] = "golden",
        smooth_y: bool = False,
    ) -> ConfidenceInterval:
        """Return a confidence interval for the true mean at each query.

        It is far narrower than an interval for a new response. The errors' variance may
        change with X. The interval allows for ``groups``, for a ``gap``, and with
        ``"robust"`` for correlated noise along a single column.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.
        confidence_level : float, default=0.95
            The nominal coverage.
        method : {"robust", "plugin", "wild", "smoothed"}, default="robust"
            ``"robust"`` corrects the bias and allows for the noise of doing so. The
            others are the textbook's: a normal interval with estimated bias and
            variance (degrees 0 and 1) and the wild bootstrap, which both under-cover,
            and the bootstrap smoothed in X (degree 0), which is wide.
        simultaneous : bool, default=False
            Whether the band should hold at all the queries at once.
        n_resamples : int, default=999
            The replicates of a bootstrap, or the draws that calibrate a band.
        random_state : int, RandomState or None, default=None
            The seed. A pointwise ``"robust"`` or ``"plugin"`` interval draws nothing.
        pilot : "auto", number, list or dict, default="auto"
            The wider bandwidth from which the textbook methods estimate the bias, in
            the forms that ``bandwidth`` takes.
        multipliers : {"golden", "rademacher"}, default="golden"
            The wild bootstrap's two-point law. The first keeps the errors' skewness.
        smooth_y : bool, default=False
            Whether the smoothed bootstrap also adds noise to y.

        Returns
        -------
        ConfidenceInterval
            ``(estimate, low, high)``, each shaped as by `predict`. ``estimate`` is
            corrected for bias, so it differs a little from `predict`. Where there are
            no data the ends are infinite, with a warning. They stop at any limit of y
            that many rows are at, so those for a 0/1 response lie within [0, 1].
        """
        queries = self._read_queries(X)
        pilot = read_fixed(pilot, self._columns, "pilot")[self._rows.active]
        compute_band = band_method(method, self._degree, pilot, multipliers, smooth_y)
        request = read_request(
            self,
            queries,
            confidence_level,
            simultaneous,
            n_resamples,
            random_state,
            bootstrap=method in ("wild", "smoothed"),
        )
        sample = self._rows.sample_for_band(self.selector_, method == "robust")
        curve = Curve(sample, self._rows.bandwidth, self._model)
        interval = curve_interval(compute_band, curve, request, self._predict(queries))
        interval = clip_to_limits(interval, self._rows.y)
        if self._y_is_vector:
            return ConfidenceInterval(*(values[:, 0] for values in interval))
        return interval

    def kernel_weights(self, X: Any) -> Floats:
        """Return each training row's weight in each query's prediction.

        The weights of a query add up to 1, and include the sample weights.
        A prediction is ``kernel_weights(X) @ y``. Above degree 0, weights can be
        negative.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.

        Returns
        -------
        ndarray of shape (n_queries, n_samples)
            The columns are the rows as they were given to ``fit``. The array is dense,
            so on a large table ask for a few queries at a time.
        """
        queries = self._clamp(self._read_queries(X))
        return kernel_weights(
            self._rows, self._sources, self._model, queries, self.n_jobs, self.verbose
        )

    def summary(self) -> pd.DataFrame:
        """Describe how each column is used.

        Returns
        -------
        DataFrame of shape (n_features, 4)
            ``column``, ``kind``, ``bandwidth``, and ``smoothed_out``, which is true
            for a column that has no effect on predictions.
        """
        check_is_fitted(self)
        return self._rows.summary(self._columns, self.bandwidth_)

    def _slope_interval(
        self,
        X: Any,
        column: int,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        n_resamples: int = 999,
        random_state: Any = None,
    ) -> ConfidenceInterval:
        """Return the robust interval for the slope along a column of X.

        The column must be continuous or periodic, and not smoothed out. The arrays have
        shape (n_queries, n_outputs), and the estimate is 0 where there are no data.
        """
        queries = self._read_queries(X)
        request = read_request(
            self, queries, confidence_level, simultaneous, n_resamples, random_state
        )
        sample = self._rows.sample_for_band(self.selector_, along_column=True)
        curve = Curve(sample, self._rows.bandwidth, self._model)
        compute_band = partial(slope_band, column=int(self._rows.active[:column].sum()))
        level = np.zeros((len(queries), sample.y.shape[1]))
        return curve_interval(compute_band, curve, request, level, is_derivative=True)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("kernel", self.kernel, PROFILES)
        check_flag("robust", self.robust)

    def _fit_bandwidth(self, data: TrainingData) -> None:
        """Choose the bandwidths and the algorithm, and keep the rows."""
        request = read_bandwidth(self, self.bandwidth)
        kinds = data.sample.kinds
        purpose: Purpose = "means" if self._model == LocalModel() else "fits"
        check_algorithm(self.algorithm, kinds.take(data.sample.varies), purpose)
        chooser = BandwidthChooser(
            self,
            request,
            data.sample,
            partial(RegressionProblem, model=self._model, algorithm=self.algorithm),
            # With a slope to fit, an infinite bandwidth makes a column linear.
            removable=~kinds.has_slope | (self._degree == 0),
        )
        sample, origin = arrange_rows(data.sample, request.strategy, data.merge_copies)
        choice = chooser.choose(sample)
        self.bandwidth_ = choice.bandwidth
        self.selector_ = choice.selector
        self._rows = FittedRows.of(
            sample, data.columns, choice.bandwidth, choice.active
        )
        self._sources = RowSources.of(data, origin)

        sample = self._rows.sample
        binned = should_bin(self.algorithm, sample, purpose, self._rows.bandwidth)
        self.algorithm_ = "binned" if binned else "exact"
        self._pruned = should_prune(self.algorithm, sample)

    def _read_queries(self, X: Any) -> Floats:
        """Return the queries' active columns, as numbers."""
        queries = self._encode(X)
        return self._rows.active_part(queries)

    def _clamp(self, queries: Floats) -> Floats:
        """Return the points at which the local fit is evaluated for these queries."""
        return queries

    def _predict(self, queries: Floats) -> Floats:
        """Return the fit in y's units, of shape (n_queries, n_outputs)."""
        fits, mean, scale = self._cached(self._smoother)
        batches = fits.means(self._clamp(queries), self.n_jobs)
        fit = collect_batches(batches, (len(queries), len(mean)), self.verbose)
        fit *= scale
        fit += mean
        return fit

    def _degree_and_ridge(self, sample: Sample) -> tuple[int, float]:
        """Check and return the degree and the ridge for these rows."""
        return 0, 0.0

    @property
    def _model(self) -> LocalModel:
        return LocalModel(PROFILES[self._kernel], self._degree, self._ridge)

    def _staircase_warning(self) -> str | None:
        """Return a warning if a chosen bandwidth leaves the fit a staircase."""
        if self.selector_ is None:
            return None
        return describe_staircase(self._rows, self._degree)

    def _smoother(self) -> tuple[Smoother, Floats, Floats]:
        """Return the fits of the standardised responses, their means and scales."""
        sample, mean, scale = self._rows.sample.standardise_y()
        binned = self.algorithm_ == "binned"
        fits = make_smoother(
            sample, self._rows.bandwidth, self._model, binned, self._pruned
        )
        return fits, mean, scale
