"""Nadaraya-Watson kernel regression."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin

from ._base import Algorithm, Features, KernelEstimator
from ._engine.smoothers import BinnedSmoother, ExactSmoother, should_bin
from ._parameters import check_option
from ._problems.regression import RegressionProblem
from ._state import fresh_fit, public
from ._typing import CONTINUOUS, Floats
from .bandwidth._specification import Specification


@public("sklearn_kernreg")
class NadarayaWatsonRegressor(MultiOutputMixin, RegressorMixin, KernelEstimator):
    """Kernel regression on mixed columns, with bandwidths that choose themselves.

    The prediction is the mean ``sum_j s_j K(x, x_j) y_j / sum_j s_j K(x, x_j)``,
    where ``s`` are the sample weights. ``K`` is a product over columns of
    ``exp(-d^2 / (2 h^2))`` for a continuous one, ``lambda`` if an unordered one's
    levels differ, and ``lambda ** |difference of ranks|`` for an ordered one. Columns
    need no scaling or encoding.

    Parameters
    ----------
    bandwidth : str, strategy, number, list or dict, default="auto"
        - ``"auto"``: least-squares cross-validation, bagged with a fixed seed where it
          would take more than seconds. ``selector_`` shows which was used.
        - A strategy from :mod:`sklearn_kernreg.bandwidth`, or its short name.
        - A number: ``h`` for every continuous column.
        - A list with one entry a column, or a dict by column name.

        Whatever a number, list or dict leaves open (or None) is chosen as by
        ``"auto"``. Dates and durations count in days, and also take a ``Timedelta``.
    kernel : {"gaussian"}, default="gaussian"
        The kernel of the continuous columns.
    categorical_features : "from_dtype", list or None, default="from_dtype"
        The unordered columns, as names, positions or a mask. By default these are
        text, booleans and categoricals without an order.
    ordered_features : "from_dtype", list or None, default="from_dtype"
        The ordered columns, likewise. By default these are ordered categoricals.
    algorithm : {"auto", "exact", "binned"}, default="auto"
        ``"exact"`` sums over rows. ``"binned"`` takes time linear in the rows, but
        needs a single continuous column. ``"auto"`` bins where it can and it pays,
        and stays within 1e-3 of y's spread of the exact answer at every query.
    n_jobs : int, default=None
        The number of threads; -1 uses every core. Results do not depend on it.
    verbose : int, default=0
        If positive, show the progress of the search and of long predictions.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (n_features,)
        For a continuous column the kernel's standard deviation, in the column's
        units; for a categorical one, lambda. ``inf`` and 1 remove a column. Passing
        this array as ``bandwidth`` reproduces the model.
    selector_ : BandwidthStrategy or None
        The fitted strategy, or None if nothing was left to choose.
    algorithm_ : {"exact", "binned"}
        How predictions are computed.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    References
    ----------
    Nadaraya (1964) and Watson (1964). The categorical kernels are those of Racine and
    Li (2004), called "liracine" in R's ``np``.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sklearn_kernreg import NadarayaWatsonRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame({"dose": rng.uniform(0, 3, 500)})
    >>> X["site"] = rng.choice(["north", "south"], 500)
    >>> y = np.sin(X.dose) + (X.site == "south") + rng.normal(scale=0.1, size=500)
    >>> model = NadarayaWatsonRegressor().fit(X, y)
    >>> new = pd.DataFrame({"dose": 1.57, "site": ["north", "south"]})
    >>> model.predict(new).round(1)
    array([1., 2.])
    """

    def __init__(
        self,
        bandwidth: Specification = "auto",
        *,
        kernel: Literal["gaussian"] = "gaussian",
        categorical_features: Features = "from_dtype",
        ordered_features: Features = "from_dtype",
        algorithm: Algorithm = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.categorical_features = categorical_features
        self.ordered_features = ordered_features
        self.algorithm = algorithm
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "NadarayaWatsonRegressor":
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
        check_option("kernel", self.kernel, ["gaussian"])
        with fresh_fit(self):
            sample, _ = self._read_training_rows(X, y, sample_weight)
            self._settle_bandwidth(sample, RegressionProblem)
            binned = should_bin(self.algorithm, self._kinds[self._active], len(self._y))
            self.algorithm_ = "binned" if binned else "exact"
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
        queries = self._read_queries(X)
        smoother, mean, scale = self._engine
        fit = self._collect(
            smoother.means(queries, self.n_jobs), (len(queries), len(mean))
        )
        fit *= scale
        fit += mean
        return fit[:, 0] if self._y_is_vector else fit

    def predict_gradient(self, X: Any) -> Floats:
        """The derivatives of `predict` by each continuous column.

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

    def _build_engine(self) -> tuple[BinnedSmoother | ExactSmoother, Floats, Floats]:
        sample = self._sample.of_columns(self._active)
        y, mean, scale = sample.standard_y()
        smoother = BinnedSmoother if self.algorithm_ == "binned" else ExactSmoother
        bandwidth = self.bandwidth_[self._active]
        return (
            smoother(sample.kinds, bandwidth, sample.points, y, sample.weights),
            mean,
            scale,
        )
