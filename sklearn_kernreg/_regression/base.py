"""What the Nadaraya-Watson and local polynomial regressors share."""

from functools import partial
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin

from .._estimator.base import KernelEstimator
from .._intervals.request import ConfidenceInterval
from .._kernel_sums.binned import table_grid as lattice
from .._kernel_sums.binned.column_smoother import can_bin, should_bin
from .._kernel_sums.local_fit import LocalModel
from .._kernel_sums.profiles import PROFILES
from .._kernel_sums.smoothing import Smoother, local_smoother
from .._rows.sample import Sample
from .._selection.specification import read_fixed
from .._support.parameters import check_option
from .._support.storage import fresh_fit
from .._support.types import CONTINUOUS, Floats, Kinds, Mask
from .intervals import choose_method, curve_interval, read_request
from .problem import RegressionProblem

Kernel = Literal["gaussian", "epanechnikov", "biweight"]
Self = TypeVar("Self", bound="LocalRegressor")


class LocalRegressor(MultiOutputMixin, RegressorMixin, KernelEstimator):
    kernel: Kernel

    def fit(
        self: Self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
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
            Only the ratios matter. A weight of zero drops the row.

        Returns
        -------
        self
        """
        self._check_parameters()
        check_option("kernel", self.kernel, PROFILES)
        with fresh_fit(self):
            sample, _ = self._read_training_rows(X, y, sample_weight)
            self._kernel = self.kernel
            self._degree, self._ridge = self._degree_and_ridge(sample)
            self._settle_bandwidth(
                sample, partial(RegressionProblem, model=self._model)
            )
            self.algorithm_ = "binned" if self._should_bin() else "exact"
        return self

    def predict(self, X: Any) -> Floats:
        """Predict the mean response. Far from the data, the nearest rows decide.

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
        """The slope in each continuous column.

        At degree 0 it is the derivative of `predict`. Otherwise it is the slope of the
        local polynomial, which estimates the true one better.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.

        Returns
        -------
        ndarray of shape (n_queries, n_continuous[, n_outputs])
            In the order of X's continuous columns, per day for dates and durations.
            It is zero for a column that was smoothed out.
        """
        queries = self._read_queries(X)
        smoother, _, scale = self._engine
        active = self._active[self._kinds == CONTINUOUS]
        gradient = np.zeros((len(queries), len(active), len(scale)))
        gradient[:, active] = scale * self._collect(
            smoother.slopes(queries, self.n_jobs),
            (len(queries), active.sum(), len(scale)),
        )
        return gradient[:, :, 0] if self._y_is_vector else gradient

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """R^2 of the prediction, averaged over the responses."""
        return float(super().score(X, y, sample_weight))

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
        """A range for the true curve, far narrower than one for a new response.

        Errors must be independent; their variance may change with X.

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
            no data the ends are infinite, with a warning.
        """
        queries = self._read_queries(X)
        fixed = read_fixed(pilot, self._columns, "pilot")[self._active]
        band_of = choose_method(method, self._degree, fixed, multipliers, smooth_y)
        bootstrap = method in ("wild", "smoothed")
        request = read_request(
            self,
            queries,
            confidence_level,
            simultaneous,
            n_resamples,
            random_state,
            bootstrap,
        )
        sample, bandwidth = (
            self._sample.of_columns(self._active),
            self.bandwidth_[self._active],
        )
        found = curve_interval(
            band_of, sample, bandwidth, self._model, request, self._predict(queries)
        )
        return (
            ConfidenceInterval(*(end[:, 0] for end in found))
            if self._y_is_vector
            else found
        )

    def _predict(self, queries: Floats) -> Floats:
        smoother, mean, scale = self._engine
        fit = self._collect(
            smoother.means(queries, self.n_jobs), (len(queries), len(mean))
        )
        fit *= scale
        fit += mean
        return fit

    def _check_algorithm(self, kinds: Kinds) -> None:
        if self._model != LocalModel() or not lattice.suits_lattice(kinds):
            super()._check_algorithm(kinds)

    def _should_bin(self) -> bool:
        kinds, n = self._kinds[self._active], len(self._y)
        if can_bin(kinds) or self._model != LocalModel():
            return should_bin(self.algorithm, kinds, n)
        if self.algorithm == "exact" or (
            self.algorithm == "auto" and n < lattice.LEAST_ROWS
        ):
            return False
        points, bandwidth = (
            self._sample.of_columns(self._active).points,
            self.bandwidth_[self._active],
        )
        return (
            lattice.lattice_box(kinds, bandwidth, points, self._y.shape[1]) is not None
        )

    def _degree_and_ridge(self, sample: Sample) -> tuple[int, float]:
        return 0, 0.0

    @property
    def _model(self) -> LocalModel:
        return LocalModel(PROFILES[self._kernel], self._degree, self._ridge)

    def _removes(self, bandwidth: Floats) -> Mask:
        # With a slope to fit, an infinite bandwidth makes a column linear, not absent.
        sloped = (self._kinds == CONTINUOUS) & (self._degree > 0)
        return super()._removes(bandwidth) & ~sloped

    def _build_engine(self) -> tuple[Smoother, Floats, Floats]:
        sample = self._sample.of_columns(self._active)
        y, mean, scale = sample.standard_y()
        smoother = local_smoother(
            self._model,
            self.algorithm_ == "binned",
            sample.kinds,
            self.bandwidth_[self._active],
            sample.points,
            y,
            sample.weights,
        )
        return smoother, mean, scale
