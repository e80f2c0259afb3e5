"""The adaptive estimator of a conditional distribution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from .._estimator.base import AutoOrFlag, Features, KernelEstimator, Periods
from .._estimator.location import check_location, cross_fit_location, predict_location
from .._estimator.quantiles import QuantileMixin
from .._estimator.scoring import r_squared
from .._estimator.training_data import TrainingData
from .._rows.ties import Ties
from .._selection.specification import Specification
from .._support import parameters as check
from .._support.reporting import collect_chunks
from .._support.threads import serial_blas
from .._support.types import Floats
from .._table.responses import read_thresholds
from .atom_probabilities import AtomProbabilities
from .atoms import split_off_atoms
from .distribution import PredictiveDistribution
from .inputs import prepare_search, read_training_data
from .location_scale import LocationScaleModel
from .mean import fit_robust_centre
from .power_transform import AUTO_EXPONENTS, PowerTransform
from .search import InteractionFit, Search
from .subsampling import subsample_rows
from .summary import choose_importance_rows, permutation_importance, summary_table

# The most rows whose out-of-sample residuals give the scale and the shape.
_MAX_RESIDUAL_ROWS = 20_000


class AdaptiveCDFRegressor(QuantileMixin, RegressorMixin, KernelEstimator):
    """Quantiles, probabilities and intervals of y on a table, with no preprocessing.

    A power of y has a centre, fitted as by `AdaptiveKernelRegressor`, and a scale that
    also varies with X. The shape around them is that of all the out-of-sample
    residuals, so it holds up where rows are few, and there the scale widens. Values
    that many rows share, such as zeros or a ceiling, keep probabilities of their own.
    Quantiles never cross, and keep to y's limits, its sign and its rounding.

    Parameters
    ----------
    bandwidth : str, strategy, number, list or dict, default="auto"
        The bandwidths of the centre's interactions, as for `AdaptiveKernelRegressor`.
    quantile : float or list of float, default=0.5
        The level or levels that `predict` gives unless it is told otherwise.
    location : regressor, default=None
        If given, it supplies the centre, and ``bandwidth`` has no effect. It receives X
        as you pass it, but not the rows at atoms if those are a tenth or more. The
        scale and the shape are those of its five-fold out-of-sample residuals.
    y_power : "auto" or float in [0, 1], default="auto"
        The Box-Cox power, with 0 for the log. It needs a y that is positive, or whose
        least value is such an atom, from which y is then measured. ``"auto"`` takes the
        likeliest of 1, 0.5, 0.25 and 0 for such a y, and otherwise 1.
    categorical_features, ordered_features : "from_dtype", list or None, \
default="from_dtype"
        The unordered and the ordered columns, as names, positions or a mask.
    n_jobs : int, default=None
        The number of threads; -1 uses every core. Results do not depend on it.
    verbose : int, default=0
        If positive, show the progress of the fit and of long predictions.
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
        The interactions' bandwidths. Passing them back reproduces the model, unless
        the strategy had a gap, which also shapes the terms.
    y_power_ : float
        The power that was used.
    y_atoms_ : ndarray
        The values of y that were kept as atoms.
    location_ : regressor or None
        ``location``, fitted on all the rows that it receives.
    selector_ : BandwidthStrategy or None
        The fitted strategy, or None if nothing was left to choose.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_kernreg import AdaptiveCDFRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(size=(2000, 1))
    >>> spent = rng.lognormal(X[:, 0], 0.3) * (rng.uniform(size=2000) < X[:, 0])
    >>> model = AdaptiveCDFRegressor().fit(X, spent)
    >>> model.y_atoms_
    array([0.])
    >>> model.predict_cdf([[0.2], [0.9]], 0).round(1)
    array([0.8, 0.1])
    >>> model.predict_interval([[0.2], [0.9]], 0.5).round()
    array([[0., 0.],
           [2., 3.]])
    """

    __metadata_request__predict: ClassVar[dict[str, bool]] = {"quantiles": True}
    # A search's groups= is for its splitter, unless set_fit_request says otherwise.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": False}
    _allow_nan = True

    def __init__(
        self,
        bandwidth: Specification = "auto",
        *,
        quantile: ArrayLike = 0.5,
        location: Any = None,
        y_power: float | Literal["auto"] = "auto",
        categorical_features: Features = "from_dtype",
        ordered_features: Features = "from_dtype",
        n_jobs: int | None = None,
        verbose: int = 0,
        frequency_weights: bool = False,
        merge_copies: AutoOrFlag = "auto",
        periodic_features: Periods = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.quantile = quantile
        self.location = location
        self.y_power = y_power
        self.categorical_features = categorical_features
        self.ordered_features = ordered_features
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.frequency_weights = frequency_weights
        self.merge_copies = merge_copies
        self.periodic_features = periodic_features

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> AdaptiveCDFRegressor:
        """Fit the centre, the scale, the shape and the atoms' probabilities.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            The training rows. Values may be missing.
        y : array-like of shape (n_samples,)
            The responses, which are numbers.
        sample_weight : array-like of shape (n_samples,), default=None
            Only the ratios matter, unless ``frequency_weights``. Zero drops the row.
        groups : array-like of shape (n_samples,), default=None
            Labels for rows that share their errors, such as a patient's visits. The
            distributions are then those for rows of new groups.

        Returns
        -------
        self
        """
        with self._fitting(), serial_blas():
            data = read_training_data(self, X, y, sample_weight, groups)
            self._columns = data.columns
            data, search = prepare_search(self, data, n_scored=_MAX_RESIDUAL_ROWS)
            sample = data.sample
            self._importance_rows = choose_importance_rows(sample)
            ties, for_centre, origin = split_off_atoms(sample.y[:, 0], sample.weights)
            self._ties = ties._asdict()
            self.y_atoms_ = ties.atoms.copy()

            self._location_scale: LocationScaleModel | None = None
            self.location_ = None
            interaction_fit = None
            if for_centre.any():
                interaction_fit = self._fit_location_scale(
                    X, data.without(~for_centre), origin, search
                )
            if interaction_fit is None:
                interaction_fit = search.without_interactions(sample)
            self.bandwidth_ = interaction_fit.bandwidth
            self.selector_ = interaction_fit.selector
            self.y_power_ = 1.0
            if self._location_scale is not None:
                self.y_power_ = self._location_scale.transform.exponent
            self._atom_probabilities = AtomProbabilities.learn(
                sample, ties.atoms, search.automatic()
            )
        return self

    def predict(self, X: Any, quantiles: ArrayLike | None = None) -> Floats:
        """Predict quantiles: the least ``t`` at which ``F(t | x)`` reaches each level.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.
        quantiles : float or list of float, default=None
            Levels in [0, 1]; None for ``quantile``. Levels 0 and 1 give y's limits,
            which are infinite if it has none.

        Returns
        -------
        ndarray of shape (n_queries,) for one level, (n_queries, n_levels) for a list
        """
        levels = self._read_levels(quantiles)
        points = self._encode(X)
        predicted = self._evaluate(
            PredictiveDistribution.quantiles, X, points, levels.reshape(1, -1)
        )
        return predicted if levels.ndim else predicted[:, 0]

    def predict_cdf(self, X: Any, y: ArrayLike) -> Floats:
        """Return the probability that each row's response is at most its own threshold.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.
        y : scalar or array-like of shape (n_queries,)
            One threshold for all the rows, or one each.

        Returns
        -------
        ndarray of shape (n_queries,)
        """
        points = self._encode(X)
        t = self._read_thresholds(y, "y", len(points))
        return self._evaluate(PredictiveDistribution.cdf, X, points, t)[:, 0]

    def predict_cdf_grid(self, X: Any, thresholds: ArrayLike) -> Floats:
        """Return the distribution function of every row at every threshold.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.
        thresholds : array-like of shape (n_thresholds,)
            In any order.

        Returns
        -------
        ndarray of shape (n_queries, n_thresholds)
        """
        points = self._encode(X)
        t = self._read_thresholds(thresholds, "thresholds", None)
        return self._evaluate(PredictiveDistribution.cdf, X, points, t.T)

    def predict_pdf(self, X: Any, y: ArrayLike) -> Floats:
        """Return the density at each row's own response, or at an atom its probability.

        For rounded values the density is level across each step, so for counts it is
        the probability of each whole number.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.
        y : scalar or array-like of shape (n_queries,)
            One response for all the rows, or one each.

        Returns
        -------
        ndarray of shape (n_queries,)
        """
        points = self._encode(X)
        t = self._read_thresholds(y, "y", len(points))
        return self._evaluate(PredictiveDistribution.pdf, X, points, t)[:, 0]

    def sample_y(self, X: Any, n_samples: int = 1, random_state: Any = None) -> Floats:
        """Draw responses from each row's distribution.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.
        n_samples : int, default=1
            The number of draws for each row.
        random_state : int, RandomState or None, default=None
            The seed.

        Returns
        -------
        ndarray of shape (n_queries, n_samples)
        """
        check.check_count("n_samples", n_samples, 1)
        check.check_seed(random_state)
        points = self._encode(X)
        rng = check_random_state(random_state)
        # A level of exactly 0 would give y's lower limit, which may be infinite.
        levels = rng.uniform(1e-15, 1, size=(len(points), n_samples))
        return self._evaluate(PredictiveDistribution.quantiles, X, points, levels)

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the R^2 of the predicted median.

        To judge the whole distribution, use :mod:`sklearn_kernreg.metrics`.
        """
        median = self.predict(X, 0.5)
        return r_squared(y, median, sample_weight)

    def summary(self) -> pd.DataFrame:
        """Describe how much each column matters.

        Returns
        -------
        DataFrame of shape (n_features, 6)
            ``column``, ``kind``, ``importance``, ``bandwidth``, ``interacts`` and
            ``smoothed_out``. The importance is the standard deviation of five quantiles
            that is due to the column, as for `AdaptiveKernelRegressor`. It is NaN
            around a ``location``.
        """
        check_is_fitted(self)
        importance = self._cached(self._importance)
        return summary_table(self._columns, self.bandwidth_, importance)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.read_probabilities("quantile", self.quantile)
        check_location(self.location)
        power: Any = self.y_power
        is_valid = 0 <= power <= 1 if check.is_number(power) else power == "auto"
        if not is_valid:
            check.reject("y_power", "'auto' or a number in [0, 1]", power)

    def _fit_location_scale(
        self, X: Any, data: TrainingData, origin: float | None, search: Search
    ) -> InteractionFit | None:
        """Fit and store the model of the values that are not atoms.

        Return the result of the bandwidth search, or None if ``location`` replaced it.
        """
        sample = data.sample
        if not np.ptp(sample.leave_out_positions):
            # A single group cannot be left out.
            sample = replace(sample, groups=None)
        transforms = [
            PowerTransform.learn(sample.y[:, 0], sample.row_weights, exponent, origin)
            for exponent in self._candidate_exponents(sample.y, origin)
        ]
        if self.location is None:
            fit = fit_robust_centre(sample, search, transforms)
            self._location_scale = LocationScaleModel.around_mean(
                sample, self.y_atoms_, fit
            )
            return fit.interaction_fit
        self.location_, locations = cross_fit_location(
            self.location, X, data.rows, sample, search.in_order, self.verbose
        )
        rows = subsample_rows(len(sample), _MAX_RESIDUAL_ROWS)
        self._location_scale = LocationScaleModel.around_location(
            sample.take(rows), self.y_atoms_, locations[rows, 0], transforms
        )
        return None

    def _candidate_exponents(self, y: Floats, origin: float | None) -> list[float]:
        """Return the Box-Cox exponents that ``y_power`` and the data allow."""
        if isinstance(self.y_power, str):
            can_transform = origin is not None and np.ptp(y) > 0
            return list(AUTO_EXPONENTS) if can_transform else [1.0]
        if origin is None and self.y_power != 1:
            raise ValueError(
                f"y_power={self.y_power} needs a y that is positive, or whose least "
                f"value a tenth of the rows share; y goes down to {y.min():g}. Shift "
                "y, or use y_power='auto'."
            )
        return [float(self.y_power)]

    def _read_thresholds(self, t: ArrayLike, name: str, n_rows: int | None) -> Floats:
        """Return thresholds as a column, moved onto y's steps if they barely miss."""
        thresholds = read_thresholds(t, [[]], name, n_rows, True)
        return Ties(**self._ties).snap_to_steps(thresholds)

    def _evaluate(
        self,
        method: Callable[[PredictiveDistribution, Floats], Floats],
        X: Any,
        points: Floats,
        arguments: Floats,
    ) -> Floats:
        """Return a method of the predicted distributions, of shape (n_queries, k).

        Parameters
        ----------
        method : callable
            The ``quantiles``, ``cdf`` or ``pdf`` of `PredictiveDistribution`.
        X : data frame or array-like of shape (n_queries, n_features)
            The queries as the user gave them, which ``location_`` needs.
        points : ndarray of shape (n_queries, n_features)
            The encoded queries.
        arguments : ndarray of shape (n_queries, k) or (1, k)
            The levels or thresholds, for each query or for all.
        """
        locations = (
            None
            if self.location_ is None
            else predict_location(self.location_, X)[:, 0]
        )
        arguments = np.broadcast_to(arguments, (len(points), arguments.shape[1]))

        def evaluate(rows: slice) -> Floats:
            chunk_locations = None if locations is None else locations[rows]
            distribution = self._predict_distribution(points[rows], chunk_locations)
            return method(distribution, arguments[rows])

        return collect_chunks(evaluate, arguments.shape, self.verbose)

    def _predict_distribution(
        self, points: Floats, locations: Floats | None
    ) -> PredictiveDistribution:
        ties = Ties(**self._ties)
        latent = None
        if self._location_scale is not None:
            latent = self._location_scale(points, locations, self.n_jobs)
            # Values up to half a step beyond a limit are rounded to it.
            bounds = (ties.low - ties.step / 2, ties.high + ties.step / 2)
            latent = replace(latent, bounds=bounds)
        probabilities = self._atom_probabilities(points, self.n_jobs)
        return PredictiveDistribution(ties, probabilities, latent)

    def _importance(self) -> Floats:
        if self.location_ is not None:
            # A location takes X as the user gave it, which is not kept.
            return np.full(self.n_features_in_, np.nan)
        levels = np.array([[0.1, 0.3, 0.5, 0.7, 0.9]])

        def quantiles(points: Floats) -> Floats:
            return self._predict_distribution(points, None).quantiles(levels)

        return permutation_importance(quantiles, self._importance_rows)
