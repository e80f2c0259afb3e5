"""Local polynomial regression."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from .._estimator.base import Algorithm, AutoOrFlag, Features, Periods
from .._kernel_sums import AUTO_RIDGE, AUTO_RIDGE_ONSET, LocalModel
from .._rows.sample import Sample
from .._selection.specification import Specification
from .._support.parameters import is_integer, is_number, is_option, reject
from .._support.types import Floats
from .base import Kernel, LocalRegressor
from .extrapolation import Extrapolation

# The work for a pair of rows grows with the square of the number of slopes.
_MAX_SLOPES = 50


class LocalPolynomialRegressor(LocalRegressor):
    """Kernel regression that fits a line or a curve around each query.

    It is weighted least squares in the continuous columns, with the weights of
    `NadarayaWatsonRegressor`, which is its degree 0. Categorical columns enter only the
    weights. A local line cures that estimator's bias at edges and where rows thin out.

    Parameters
    ----------
    bandwidth : str, strategy, number, list or dict, default="auto"
        As for `NadarayaWatsonRegressor`.
    degree : int, default=1
        0 to 3 for one continuous column, and 0 or 1 for more.
    ridge : float or "auto", default="auto"
        Shrinks the slopes where a window holds few rows. 0 is the textbook fit, which
        is unstable there. A positive number shrinks every slope a little, and far from
        the data the fit returns to the nearest rows' mean. ``"auto"`` is the textbook
        fit wherever that is stable, and a ridge of 1 elsewhere. Beyond the ends of a
        column it stays level from where it would turn back.
    kernel : {"gaussian", "epanechnikov", "biweight"}, default="gaussian"
        As for `NadarayaWatsonRegressor`.
    categorical_features, ordered_features : "from_dtype", list or None, \
default="from_dtype"
        The unordered and the ordered columns, as names, positions or a mask.
    algorithm : {"auto", "exact", "binned"}, default="auto"
        As for `NadarayaWatsonRegressor`, but above degree 0 only a single continuous
        column is binned.
    n_jobs : int, default=None
        The number of workers; -1 uses every core. Results do not depend on it.
    verbose : int, default=0
        If positive, show the progress of the search and of long predictions.
    robust : bool, default=False
        Whether to drop outliers: rows whose residual from a pilot fit is over six times
        the median one nearby. The tail of a skewed y can count as outliers.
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
        As for `NadarayaWatsonRegressor`, except that above degree 0 a continuous column
        with ``inf`` is not removed: the fit is one polynomial along its whole range.
    robust_weights_ : ndarray of shape (n_samples,) or None
        With ``robust=True``, 0 for each outlier and 1 for the others.
    selector_ : BandwidthStrategy or None
        The fitted strategy, or None if nothing was left to choose.
    algorithm_ : {"exact", "binned"}
        Whether predictions are sums over the rows themselves, or over a grid.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    References
    ----------
    Fan and Gijbels (1996), Local Polynomial Modelling and Its Applications.

    Examples
    --------
    >>> from sklearn_kernreg import LocalPolynomialRegressor
    >>> from sklearn_kernreg.datasets import make_curve
    >>> model = LocalPolynomialRegressor().fit(*make_curve("line", 500, random_state=0))
    >>> model.predict([[0.0], [1.0]]).round(1) + 0
    array([0., 2.])
    >>> model.predict_gradient([[0.5]]).round(1)
    array([[2.]])
    """

    def __init__(
        self,
        bandwidth: Specification = "auto",
        *,
        degree: int = 1,
        ridge: float | Literal["auto"] = "auto",
        kernel: Kernel = "gaussian",
        categorical_features: Features = "from_dtype",
        ordered_features: Features = "from_dtype",
        algorithm: Algorithm = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
        robust: bool = False,
        frequency_weights: bool = False,
        merge_copies: AutoOrFlag = "auto",
        periodic_features: Periods = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.degree = degree
        self.ridge = ridge
        self.kernel = kernel
        self.categorical_features = categorical_features
        self.ordered_features = ordered_features
        self.algorithm = algorithm
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.robust = robust
        self.frequency_weights = frequency_weights
        self.merge_copies = merge_copies
        self.periodic_features = periodic_features

    def _degree_and_ridge(self, sample: Sample) -> tuple[int, float]:
        if not (is_integer(self.degree) and 0 <= self.degree <= 3):
            reject("degree", "0, 1, 2 or 3", self.degree)
        count = np.count_nonzero(sample.varies & sample.kinds.has_slope)
        if self.degree > 1 and count > 1:
            reject(
                "degree", f"0 or 1, since X has {count} continuous columns", self.degree
            )
        if self.degree and count > _MAX_SLOPES:
            raise ValueError(
                f"A local line takes at most {_MAX_SLOPES} continuous columns; got "
                f"{count}. Select some, reduce them (with PCA, say), or use degree=0."
            )
        is_auto = is_option(self.ridge, ["auto"])
        if not is_auto and not (
            is_number(self.ridge) and 0 <= float(self.ridge) < np.inf
        ):
            reject("ridge", "'auto' or a number of at least 0", self.ridge)
        self._levels_off = is_auto and bool(self.degree)
        # With several columns, most queries lie away from the rows, and on public
        # tables an earlier onset predicted better.
        is_table = (sample.kinds.has_slope & sample.varies).sum() > 1
        onset = AUTO_RIDGE_ONSET / 2 if is_table else AUTO_RIDGE_ONSET
        self._ridge_onset = onset if self._levels_off else 0.0
        if self.degree == 0:
            return 0, 0.0
        return int(self.degree), AUTO_RIDGE if is_auto else float(self.ridge)

    @property
    def _model(self) -> LocalModel:
        return replace(super()._model, ridge_onset=self._ridge_onset)

    def _clamp(self, queries: Floats) -> Floats:
        if not self._levels_off:
            return queries
        return self._cached(self._extrapolation).clamp(queries)

    def _extrapolation(self) -> Extrapolation:
        fits, _, _ = self._cached(self._smoother)
        return Extrapolation(self._rows.sample, self._rows.bandwidth, fits)
