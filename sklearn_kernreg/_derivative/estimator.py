"""Derivatives from weighted difference quotients."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import column_or_1d

from .._estimator.base import Algorithm, KernelEstimator
from .._intervals.request import ConfidenceInterval
from .._intervals.robust import robust_band
from .._kernel_sums.binned.column_smoother import should_bin
from .._regression.intervals import curve_interval, read_request
from .._rows.sample import Sample, robust_scale
from .._rows.sorting import is_sorted, lexical_order
from .._selection.cross_validation import CrossValidation
from .._selection.specification import Specification
from .._support import parameters as check
from .._support.reporting import holding_warnings, warn
from .._support.storage import fresh_fit, public
from .._support.types import CONTINUOUS, Floats, Indices, Mask
from .._table.columns import position_of
from .._table.copies import canonical
from .._table.reading import isolate_column, require_continuous
from . import slope_table as derivatives
from .problem import DerivativeProblem
from .quotients import Points, Quotients, best_k, noise_variance


@public("sklearn_kernreg")
class DerivativeQuotientRegressor(RegressorMixin, KernelEstimator):
    """The rate of change of noisy, unevenly spaced measurements.

    Each row gets a weighted mean of the slopes between its neighbours on either side.
    A local cubic then smooths those difference quotients. Rows need not be sorted, and
    may tie. Beyond the data a derivative keeps its value at the edge.

    Parameters
    ----------
    bandwidth : str, strategy or number, default="auto"
        The local cubic's bandwidth. With ``method="direct"`` it is in x's units, and a
        strategy chooses it for a cubic of y on x: by default, the widest that
        cross-validates within ``2 / n`` of the best. With ``"transform"`` it is a
        share of the probability, chosen on the quotients, by default by
        `bandwidth.BimodalRSS`.
    order : {0, 1, 2}, default=1
        The derivative that `predict` gives. Order 0 is the integral of the first
        derivative, shifted to match y's mean.
    method : {"direct", "transform"}, default="direct"
        ``"transform"`` is the published method, which first makes x uniform by its
        estimated distribution function. ``"direct"`` works on x itself, and places each
        quotient where it is exact for a parabola. It is better on uneven designs.
    k : int or "auto", default="auto"
        The number of neighbours on each side, at most ``(n_samples - 1) // 2``.
    feature : str or int, default=None
        The column to differentiate by. The others are ignored. If X has several and
        this is None, the first is used, with a warning.
    algorithm : {"auto", "exact", "binned"}, default="auto"
        How the local cubics are computed.
    n_jobs : int, default=None
        The number of workers of the search. Results do not depend on it.
    verbose : int, default=0
        If positive, show the progress of the search.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (n_features,)
        The bandwidth; ``inf`` for the ignored columns.
    k_ : int
        The number of neighbouring rows on each side.
    quotients_ : ndarray of shape (n_quotients,)
        The raw slopes, in order of x and in units of y over x. Beyond 4,000 rows they
        are those of 4,000 equal groups. Any whose neighbours all tie are left out.
    quotient_positions_ : ndarray of shape (n_quotients,)
        Where each belongs on x; for dates, in days from the earliest.
    noise_variance_ : float
        The variance of y's errors, from neighbouring rows.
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
    ) -> None:
        self.bandwidth = bandwidth
        self.order = order
        self.method = method
        self.k = k
        self.feature = feature
        self.algorithm = algorithm
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: ArrayLike) -> "DerivativeQuotientRegressor":
        """Form the quotients, and choose how much to smooth them.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            Numbers, dates or durations. The last two count in days.
        y : array-like of shape (n_samples,)
            The measurements.

        Returns
        -------
        self
        """
        self._check_parameters()
        with fresh_fit(self):
            given, _ = self._read_training_rows(X, y, None)
            require_continuous(self._columns, self)
            self._check_column(given.points[:, self._position])
            self._method = self.method
            if self.method == "direct":
                self._fit_direct(given)
            else:
                self._fit_transform(given)
            self._active = np.arange(len(self._columns)) == self._position
            self.noise_variance_ = noise_variance(self._x, self._y[:, 0])
        return self

    def predict(self, X: Any) -> Floats:
        """The derivative of the given ``order``, per day for dates and durations.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.

        Returns
        -------
        ndarray of shape (n_queries,)
        """
        self._check_order()
        x = self._read_queries(X)[:, 0]
        return (
            self._curve(x)
            if self.order == 0
            else derivatives.look_up(x, *self._table(self.order))
        )

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """R^2 of the order-0 curve, so that models compare without true derivatives."""
        curve = self._curve(self._read_queries(X)[:, 0])
        return float(r2_score(y, curve, sample_weight=sample_weight))

    def confidence_interval(
        self,
        X: Any,
        confidence_level: float = 0.95,
        method: Literal["robust"] = "robust",
        simultaneous: bool = False,
        n_resamples: int = 999,
        random_state: Any = None,
    ) -> ConfidenceInterval:
        """A range for the true first derivative. It needs ``order=1``.

        The quotients are correlated and their smoothing has a bias, so the range is
        built from the responses: around the slope of a less biased local polynomial,
        and widened if need be to hold the estimate. Errors must be independent.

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
        if self.order != 1:
            check.reject("order", "1 for a confidence interval", self.order)
        queries = self._read_queries(X)
        request = read_request(
            self,
            queries,
            confidence_level,
            simultaneous,
            n_resamples,
            random_state,
            False,
        )
        sample, h = self._sample.of_columns(self._active), self.bandwidth_[self._active]
        if self._method == "transform":
            h = self._cubic_bandwidth(sample)
        estimate = derivatives.look_up(queries[:, 0], *self._table(1))
        band_of = partial(robust_band, degree=5, widening=1.05, slope=True)
        h = np.minimum(h, self._x[-1] - self._x[0])
        _, low, high = curve_interval(
            band_of,
            sample,
            h,
            derivatives.CUBIC,
            request,
            estimate[:, None],
            centred=False,
        )
        return ConfidenceInterval(
            estimate, np.minimum(low[:, 0], estimate), np.maximum(high[:, 0], estimate)
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # It sees one column, and what it predicts is not y.
        tags.regressor_tags.poor_score = True
        return tags

    def _check_parameters(self) -> None:
        super()._check_parameters()
        self._check_order()
        check.check_option("method", self.method, ["direct", "transform"])
        check.check_count("k", self.k, 1, ["auto"])

    def _check_order(self) -> None:
        if not (check.is_integer(self.order) and 0 <= self.order <= 2):
            check.reject("order", "0, 1 or 2", self.order)

    def _check_column(self, x: Floats) -> None:
        if not ((x > x.min()) & (x < x.max())).any():
            raise ValueError(
                f"Column {self._columns[self._position]['name']!r} has fewer than 3 "
                f"distinct values (n_samples={len(x)}), too few for a derivative."
            )
        if not 1e-100 < (span := np.ptp(x)) < 1e100:
            raise ValueError(
                f"Column {self._columns[self._position]['name']!r} spans {span:.3g}. "
                "Outside 1e-100 to 1e100, its derivatives do not fit in floating "
                "point; rescale it."
            )

    def _split_columns(self, X: Any, reset: bool) -> list[pd.Series]:
        series = super()._split_columns(X, reset)
        if reset:
            names = [values.name for values in series]
            self._position = (
                0
                if self.feature is None
                else position_of(self.feature, names, "feature")
            )
            if self.feature is None and len(series) > 1:
                warn(
                    f"X has {len(series)} columns, and only the first is used: "
                    f"{series[0].name!r}. Name the column you mean with feature=."
                )
        return isolate_column(series, self._position)

    def _learn_response(self, y: Any, n_rows: int, kept: Indices | slice) -> Floats:
        response = super()._learn_response(y, n_rows, kept)
        return (
            response
            if self._y_is_vector
            else column_or_1d(response, warn=True)[:, None]
        )

    def _removes(self, bandwidth: Floats) -> Mask:
        return np.zeros(len(bandwidth), dtype=bool)

    @property
    def _x(self) -> Floats:
        return self._points[:, self._position]

    def _keep_rows(self, sample: Sample) -> Points:
        """Store the rows in order of x. A merged copy counts as one measurement."""
        if not is_sorted(x := sample.points[:, self._position]):
            sample = sample.take(lexical_order([x]))
        self._points, self._y, self._weights = sample.points, sample.y, None
        points = Points.of_rows(self._x, self._y[:, 0])
        binned = should_bin(self.algorithm, np.array([CONTINUOUS]), len(points.x))
        self.algorithm_ = "binned" if binned else "exact"
        return points

    def _settle_k(self, points: Points, automatic: Callable[[], float]) -> int:
        """Set ``k_``, which counts rows, and give it in points."""
        n, count = len(self._y), len(points.x)
        if isinstance(self.k, str):
            k = int(np.clip(np.round(automatic()), 1, (count - 1) // 2))
            self.k_ = min(round(k * n / count), (n - 1) // 2)
            return k
        if self.k > (n - 1) // 2:
            check.reject("k", f"at most {(n - 1) // 2} for n_samples={n}", self.k)
        self.k_ = int(self.k)
        return int(np.clip(round(self.k * count / n), 1, (count - 1) // 2))

    def _fit_direct(self, given: Sample) -> None:
        self._settle_bandwidth(given, DerivativeProblem)
        points = self._keep_rows(self._sample)
        spread = np.ptp(np.quantile(points.x, [0.25, 0.75])) or np.ptp(points.x)
        h = self.bandwidth_[self._position]
        self._k = self._settle_k(points, lambda: 0.3 * len(points.x) * h / spread)
        quotients = Quotients(points.x, self._k)
        self.quotients_, self.quotient_positions_ = (
            quotients.of(points.y),
            quotients.centres,
        )

    def _fit_transform(self, given: Sample) -> None:
        rows = canonical(given)
        points = self._keep_rows(rows)
        self._density_bandwidth = (
            0.9 * robust_scale(points.x, None) * len(points.x) ** -0.2
        )
        transform = derivatives.Uniformiser(points.x, self._density_bandwidth)
        u = transform.cdf(points.x)
        self._k = self._settle_k(points, lambda: self._published_k(u, points))
        quotients = Quotients(u, self._k)
        x, u, slopes = (
            points.x[quotients.defined],
            u[quotients.defined],
            quotients.of(points.y),
        )
        self.quotients_, self.quotient_positions_ = slopes * transform.pdf(x), x
        # The two outermost quotients are the noisiest, and are not smoothed.
        inner = slice(1, -1) if len(u) > 4 and u[1] < u[-2] else slice(None)
        table = np.zeros((len(u[inner]), len(self._columns)), order="F")
        table[:, self._position] = u[inner]
        problem = Sample(given.kinds, table, slopes[inner, None], None)
        self._settle_bandwidth(problem, partial(DerivativeProblem, k=self._k))
        self._uniform_quotients = np.array([u[inner], slopes[inner]])
        self._keep_rows(rows)

    def _published_k(self, u: Floats, points: Points) -> int:
        """From the curve's largest second derivative in u, and the noise."""
        sample = Sample(np.array([CONTINUOUS]), u[:, None], points.y[:, None], None)
        y, _, (deviation,) = sample.standard_y()
        h = self._cubic_bandwidth(sample)[0]
        central = u[len(u) // 20 : len(u) - len(u) // 20]
        curvature = derivatives.largest_curvature(u, y[:, 0], h, central)
        # Pooled ties have lost their noise, so it is measured on the rows.
        variance = noise_variance(self._x, self._y[:, 0] / (deviation or 1.0))
        return best_k(len(u), curvature, variance * len(u) / len(self._y))

    def _cubic_bandwidth(self, sample: Sample) -> Floats:
        """What the direct method would choose for one column."""
        problem = DerivativeProblem(
            sample, ["x"], np.array([np.nan]), algorithm="auto", n_jobs=None, verbose=0
        )
        with holding_warnings():
            return CrossValidation().fit(problem).bandwidth_

    def _table(self, order: int) -> tuple[Floats, Floats]:
        """Knots, and the first or second derivative at them."""
        if order not in self._cache:
            h, binned = self.bandwidth_[self._position], self.algorithm_ == "binned"
            ends = self._x[0], self._x[-1]
            if self._method == "direct":
                pair = self.quotient_positions_, self.quotients_
                table = derivatives.direct_table(*pair, h, ends, order, binned)
            else:
                x = Points.of_rows(self._x, self._y[:, 0]).x
                table = derivatives.transformed_table(
                    x,
                    self._density_bandwidth,
                    self._uniform_quotients,
                    h,
                    ends,
                    order,
                    binned,
                )
            self._cache[order] = table
        found: tuple[Floats, Floats] = self._cache[order]
        return found

    def _curve(self, x: Floats) -> Floats:
        if "level" not in self._cache:
            fitted = derivatives.integral(*self._table(1), self._x)
            self._cache["level"] = np.mean(self._y[:, 0] - fitted)
        return np.asarray(
            self._cache["level"] + derivatives.integral(*self._table(1), x)
        )
