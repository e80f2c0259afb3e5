"""Conditional distribution and quantile functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from .._estimator.bandwidth_choice import BandwidthChooser, arrange_rows, read_bandwidth
from .._estimator.base import Algorithm, AutoOrFlag, Features, KernelEstimator, Periods
from .._estimator.fitted_rows import FittedRows
from .._estimator.kernel_weights import RowSources, kernel_weights
from .._estimator.location import check_location, cross_fit_location, predict_location
from .._estimator.quantiles import QuantileMixin
from .._estimator.scoring import r_squared
from .._estimator.training_data import TableReader, TrainingData
from .._intervals.critical import bonferroni_critical_value
from .._intervals.request import ConfidenceInterval
from .._kernel_sums import (
    LocalModel,
    Purpose,
    check_algorithm,
    should_bin,
    should_prune,
)
from .._rows.ties import NO_TIES
from .._selection.specification import Specification
from .._support import parameters as check
from .._support.reporting import collect_batches
from .._support.types import Floats
from .._table import responses
from .._table.frames import to_pandas
from .._table.numbers import read_weights
from . import intervals
from .location import evaluate_around_location
from .parameters import check_density_criterion, kernel_names, read_y_bandwidth
from .prediction import ConditionalDistributions
from .problem import DistributionProblem
from .smoothing import ResponseSmoothing, Smoothing
from .threshold_weight import read_threshold_weight

WeightFunction = Callable[[np.ndarray], ArrayLike] | None
WeightFunctions = WeightFunction | Sequence[WeightFunction]


class KernelCDFRegressor(
    MultiOutputMixin, QuantileMixin, RegressorMixin, KernelEstimator
):
    """Every quantile, probability and interval of y given X, from one fit.

    It estimates ``F(t | x) = sum_j w_j(x) C(t, y_j)``, with the weights of
    `NadarayaWatsonRegressor`. ``C`` is a step at ``y_j``, or a smoothed one. Quantiles
    invert ``F``, so they never cross.

    With several responses ``C`` is a product: probabilities, densities and samples
    are joint, quantiles are marginal, and results in y's units gain a last axis of
    length ``n_outputs``.

    Parameters
    ----------
    bandwidth : str, strategy, number, list or dict, default="auto"
        As for `NadarayaWatsonRegressor`. A strategy chooses y's bandwidth too.
    quantile : float or list of float, default=0.5
        The level or levels that `predict` gives unless it is told otherwise.
    y_smoothing : str, None or list, default="auto"
        - ``"auto"``: ``"mixed"`` if y has atoms or is rounded, and otherwise
          ``"continuous"``, which it also is whenever a positive ``y_bandwidth`` is
          given. For labels that have an order it is ``"ordered"``.
        - ``"continuous"``: a normal kernel. It warns if y has heavy ties.
        - ``"mixed"``: values that many rows share stay *atoms*, with a probability of
          their own. The rest is smoothed, but not past an atom at either end. Counts
          and other rounded values keep to their steps.
        - ``"ordered"``, ``"unordered"``: a categorical kernel, for labels.
        - None: no smoothing, so that quantiles are always observed values.

        A list has one entry for each response.
    y_bandwidth : float or list, default=None
        The normal kernel's standard deviation, or the categorical kernel's lambda.
        None chooses it.
    criterion : {"sum", "integral", "density"}, default="sum"
        What cross-validation minimises: the squared error of F at the observed
        responses, the same integrated over all thresholds (the CRPS), or the
        integrated squared error of the density, which suits `predict_pdf`.
    location : regressor, default=None
        If given, the distribution is that of this regressor's five-fold out-of-sample
        residuals, added to its prediction. It receives X as you pass it. y's limits
        and steps still hold, but an atom's probability is blurred, with a warning.
    categorical_features, ordered_features : "from_dtype", list or None, \
default="from_dtype"
        The unordered and the ordered columns, as names, positions or a mask.
    algorithm : {"auto", "exact", "binned"}, default="auto"
        How predictions are computed. Binning needs one continuous column, one response
        and 1,500 rows. Otherwise, from 5,000 rows, ``"auto"`` skips rows that cannot
        move a quantile by 1e-3 of y's spread. The search is never binned.
    n_jobs : int, default=None
        The number of workers; -1 uses every core. Results do not depend on it.
    verbose : int, default=0
        If positive, show the progress of the search and of long predictions.
    frequency_weights : bool, default=False
        Whether each sample weight is a count of independent rows.
    merge_copies : "auto" or bool, default="auto"
        Whether identical rows are copies of one observation; ``"auto"`` guesses.
    periodic_features : dict, default=None
        The period of each column that wraps around, by name or position, such as
        ``{"hour": 24}``. For dates it is a number of days, or a duration.
    threshold_weight : callable or list, default=None
        The weight M(y) that multiplies the ``criterion``'s error at each value of y,
        such as ``lambda y: y > 100`` for bandwidths that suit that tail. It takes an
        array of numbers within y's range, or of labels, and returns weights of at
        least 0. Several responses need a list with a function or None for each, and
        their weights multiply. It acts only on the choice of bandwidths, and cannot be
        combined with ``location``. To pickle the model, use a function that is defined
        in a module.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (n_features,)
        The bandwidths of X's columns.
    y_bandwidth_ : float or ndarray of shape (n_outputs,)
        The responses' bandwidths; 0 for one that is not smoothed.
    y_smoothing_ : str, None or list
        The smoothing that was used. Passing it back, with ``bandwidth_`` and
        ``y_bandwidth_``, reproduces the model, unless a gap set a location's folds.
    y_atoms_ : ndarray or list of ndarray
        The values of y that were kept as atoms.
    y_levels_ : list
        The labels in the order that F counts them, or an empty list for numbers. With
        several responses, one such list each.
    location_ : regressor or None
        ``location``, fitted on all the rows.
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
    Li, Lin and Racine, "Optimal bandwidth selection for nonparametric conditional
    distribution and quantile functions". We divide their categorical response kernel
    by its sum, so that F ends at 1.

    Examples
    --------
    >>> from sklearn_kernreg import KernelCDFRegressor
    >>> from sklearn_kernreg.datasets import make_curve
    >>> X, y = make_curve("line", 900, random_state=0)
    >>> model = KernelCDFRegressor().fit(X, y)
    >>> model.predict([[0.5]], quantiles=[0.2, 0.5, 0.8]).round(1)
    array([[0.9, 1. , 1.1]])
    >>> model.predict_cdf([[0.5]], 1.3).round(1)
    array([1.])
    """

    __metadata_request__predict: ClassVar[dict[str, bool]] = {"quantiles": True}
    # A search's groups= is for its splitter, unless set_fit_request says otherwise.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": False}
    # This default serves a subclass that is older than the parameter.
    threshold_weight: WeightFunctions = None

    def __init__(
        self,
        bandwidth: Specification = "auto",
        *,
        quantile: ArrayLike = 0.5,
        y_smoothing: Smoothing | Sequence[Smoothing] = "auto",
        y_bandwidth: float | Sequence[float | None] | np.ndarray | None = None,
        criterion: Literal["sum", "integral", "density"] = "sum",
        location: Any = None,
        categorical_features: Features = "from_dtype",
        ordered_features: Features = "from_dtype",
        algorithm: Algorithm = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
        frequency_weights: bool = False,
        merge_copies: AutoOrFlag = "auto",
        periodic_features: Periods = None,
        threshold_weight: WeightFunctions = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.quantile = quantile
        self.y_smoothing = y_smoothing
        self.y_bandwidth = y_bandwidth
        self.criterion = criterion
        self.location = location
        self.categorical_features = categorical_features
        self.ordered_features = ordered_features
        self.algorithm = algorithm
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.frequency_weights = frequency_weights
        self.merge_copies = merge_copies
        self.periodic_features = periodic_features
        self.threshold_weight = threshold_weight

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> KernelCDFRegressor:
        """Choose the bandwidths, and keep the rows for prediction.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            The training rows.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            Numbers, or labels if ``y_smoothing`` allows them.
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
            self._columns = data.columns
            self._fit_ties(data)
            self._fit_bandwidth(self._fit_location(X, data))
        return self

    def predict(self, X: Any, quantiles: ArrayLike | None = None) -> np.ndarray:
        """Predict quantiles: the least ``t`` at which ``F(t | x)`` reaches each level.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.
        quantiles : float or list of float, default=None
            Levels in [0, 1]; None for ``quantile``. All the levels within an atom's
            probability give that atom. Levels 0 and 1 give y's limits, and a normal
            kernel has none, so with one they are infinite.

        Returns
        -------
        ndarray of shape (n_queries,) for one level, (n_queries, n_levels) for a list

        Warns
        -----
        ThinDataWarning
            If too few rows are near a query for a level: under 5 for 0.05 or 0.95.
        """
        levels = self._read_levels(quantiles)
        queries = self._read_queries(X)
        n_needed = intervals.rows_needed(levels.ravel())
        # Every query has at least one effective row, so a lower need is always met.
        n_effective = np.empty(len(queries)) if n_needed > 1 else None
        values = self._quantiles(queries, levels.reshape(1, -1), n_effective)
        if n_effective is not None:
            intervals.warn_of_thin_data(n_effective, n_needed)
        return self._to_responses(X, values, one_level=levels.ndim == 0)

    def predict_cdf(self, X: Any, y: ArrayLike) -> Floats:
        """Return the probability that each row's response is at most its threshold.

        At an atom, this includes the atom's probability.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.
        y : scalar or array-like of shape (n_queries[, n_outputs])
            One threshold for all the rows, or one each.

        Returns
        -------
        ndarray of shape (n_queries,)
        """
        cdf = self._evaluate("cdf", X, self._read_queries(X), y, grid=False)
        return cdf[:, 0].clip(0, 1)

    def predict_cdf_grid(self, X: Any, thresholds: ArrayLike) -> Floats:
        """Return the distribution function of every row at every threshold.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.
        thresholds : array-like of shape (n_thresholds[, n_outputs])
            In any order.

        Returns
        -------
        ndarray of shape (n_queries, n_thresholds)
        """
        cdf = self._evaluate("cdf", X, self._read_queries(X), thresholds, grid=True)
        return cdf.clip(0, 1)

    def predict_pdf(self, X: Any, y: ArrayLike) -> Floats:
        """Return the density at each row's response, or the probability of its label.

        At an atom it is the atom's probability, as in a zero-inflated likelihood.
        Elsewhere it is the density of the rest, whose integral is what the atoms leave.
        For rounded values that density is constant across each step, so for counts it
        is the probability of each whole number.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.
        y : scalar or array-like of shape (n_queries[, n_outputs])
            One response for all the rows, or one each.

        Returns
        -------
        ndarray of shape (n_queries,)
        """
        check_is_fitted(self)
        if not all(response.has_density for response in self._smoothing.responses):
            raise ValueError(
                "With y_smoothing=None the distribution is a step function, which has "
                "no density. Use predict_cdf, or fit with y_smoothing='continuous' "
                "(for labels, 'ordered' or 'unordered')."
            )
        pdf = self._evaluate("pdf", X, self._read_queries(X), y, grid=False)
        return pdf[:, 0].clip(min=0)

    def sample_y(
        self, X: Any, n_samples: int = 1, random_state: Any = None
    ) -> np.ndarray:
        """Draw responses from each row's distribution.

        An atom is drawn exactly, as often as its probability says.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.
        n_samples : int, default=1
            The number of draws per row.
        random_state : int, RandomState or None, default=None
            The seed.

        Returns
        -------
        ndarray of shape (n_queries, n_samples)
        """
        check.check_count("n_samples", n_samples, 1)
        check.check_seed(random_state)
        queries = self._read_queries(X)
        rng = check_random_state(random_state)
        uniforms = rng.uniform(1e-15, 1, size=(len(queries), n_samples))
        if len(self._smoothing.levels) == 1:
            return self._to_responses(X, self._quantiles(queries, uniforms))
        # A joint draw picks a training row, and then draws from each of its kernels.
        distributions = self._cached(self._distributions)
        batches = distributions.draw_rows(queries, uniforms, self.n_jobs)
        rows = collect_batches(batches, uniforms.shape, self.verbose).astype(np.intp)
        drawn = self._rows.y[rows]
        for k, kernel in enumerate(self._smoothing.kernels(self.y_bandwidth_)):
            drawn[..., k] = kernel.draw(drawn[..., k], rng)
        return self._to_responses(X, drawn)

    def confidence_interval(
        self,
        X: Any,
        confidence_level: float = 0.95,
        method: Literal["inversion"] = "inversion",
        simultaneous: bool = False,
        n_resamples: int = 999,
        random_state: Any = None,
        *,
        quantiles: ArrayLike | None = None,
        thresholds: ArrayLike | None = None,
    ) -> ConfidenceInterval:
        """Return a confidence interval for quantiles, or for F at some thresholds.

        For the range of a new response, see `predict_interval`.

        The standard error of F is ``sqrt(F (1 - F) sum_j w_j(x)^2)``. It is larger
        where ``groups`` or a ``gap`` show that rows agree. That ignores smoothing bias,
        and any error in ``location``.

        For F itself it gives Wilson's interval, which lies within [0, 1]. For a
        quantile, F is inverted at the level plus and minus a multiple of it. Where too
        few rows are near for those levels to lie within (0, 1), the bound is y's limit
        or infinite, with a warning.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.
        confidence_level : float, default=0.95
            The nominal coverage.
        method : {"inversion"}, default="inversion"
            The method above.
        simultaneous : bool, default=False
            Whether to hold for all the results at once, by Bonferroni's bound.
        n_resamples, random_state
            Not used, since this method draws nothing.
        quantiles : float or list of float, default=None
            As for `predict`.
        thresholds : scalar or array-like, default=None
            If given, the interval is for F at these, as `predict_cdf_grid` takes them.

        Returns
        -------
        ConfidenceInterval
            ``(estimate, low, high)``, each shaped as by `predict`. With ``thresholds``
            they are shaped as by `predict_cdf_grid`, or (n_queries,) for a scalar.
        """
        check.check_confidence_level(confidence_level)
        check.check_option("method", method, ["inversion"])
        check.check_flag("simultaneous", simultaneous)
        if quantiles is not None and thresholds is not None:
            raise ValueError("Give either quantiles or thresholds, but not both.")
        queries = self._read_queries(X)
        n_effective = self._effective_rows(queries)

        def critical_value(n_per_query: int) -> float:
            n_intervals = len(queries) * n_per_query if simultaneous else 1
            return bonferroni_critical_value(confidence_level, n_intervals)

        if thresholds is not None:
            cdf = self._evaluate("cdf", X, queries, thresholds, grid=True).clip(0, 1)
            z = critical_value(cdf.shape[1])
            estimate, low, high = intervals.wilson_interval(cdf, n_effective, z)
            is_scalar = np.ndim(thresholds) == 0
        else:
            levels = self._read_levels(quantiles)
            z = critical_value(levels.size * len(self._smoothing.levels))
            all_levels = intervals.bounding_levels(levels, n_effective, z)
            values = self._quantiles(queries, all_levels)
            intervals.widen_open_bounds(
                values, all_levels, self._smoothing.responses, self._rows.y
            )
            estimate, low, high = np.split(self._to_responses(X, values), 3, axis=1)
            is_scalar = levels.ndim == 0
        if is_scalar:
            return ConfidenceInterval(estimate[:, 0], low[:, 0], high[:, 0])
        return ConfidenceInterval(estimate, low, high)

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the R^2 of the predicted median, or its accuracy if y holds labels.

        To judge the whole distribution, use :mod:`sklearn_kernreg.metrics`.
        """
        median = self.predict(X, 0.5)
        if median.dtype.kind in "iuf":
            return r_squared(y, median, sample_weight)
        y = to_pandas(y)
        is_correct = median == np.asarray(y).reshape(median.shape)
        accuracy = is_correct.reshape(len(median), -1).mean(axis=1)
        weights = read_weights(sample_weight, len(median))
        return float(np.average(accuracy, weights=weights))

    def kernel_weights(self, X: Any) -> Floats:
        """Return each training row's weight in each query's prediction.

        The weights of a query add up to 1, and include the sample weights. The
        distribution mixes the rows' responses by them.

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
        queries = self._read_queries(X)
        return kernel_weights(
            self._rows, self._sources, LocalModel(), queries, self.n_jobs, self.verbose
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

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.read_probabilities("quantile", self.quantile)
        check.check_option("criterion", self.criterion, ["sum", "integral", "density"])
        check_location(self.location)
        if self.location is not None and self.threshold_weight is not None:
            raise ValueError(
                "threshold_weight is a function of y, but with location the criterion "
                "scores residuals. Leave one of them out, or fit the residuals as y."
            )

    def _chosen_parameters(self) -> dict[str, Any]:
        chosen = super()._chosen_parameters()
        chosen["y_bandwidth"] = self.y_bandwidth_
        if any(self._smoothing.packed_ties):
            chosen["y_smoothing"] = self.y_smoothing_
        return chosen

    def _read_training_data(
        self, X: Any, y: Any, sample_weight: Any, groups: Any
    ) -> TrainingData:
        """Read the table, and learn the levels of any response that holds labels."""
        reader = TableReader(self, X, sample_weight)
        series, is_vector = responses.split_responses(self, y, reader.n_rows)
        self._smoothing, numbers = ResponseSmoothing.read(
            series, reader.kept, self.y_smoothing, is_vector, self.location is not None
        )
        levels = self._smoothing.levels
        self.y_levels_ = self._smoothing.shaped_like_y(levels)
        if self.location is not None and any(levels):
            raise ValueError(
                "location needs a numeric y, which is not smoothed as labels."
            )
        if self.algorithm == "binned" and len(levels) > 1:
            raise ValueError(
                "algorithm='binned' takes one response. Use algorithm='auto'."
            )
        return reader.read(numbers, groups)

    def _fit_ties(self, data: TrainingData) -> None:
        """Find y's atoms and rounding, which settle ``y_smoothing="auto"``."""
        smoothing = self._smoothing.with_ties(self.y_bandwidth, data)
        atoms = [(ties or NO_TIES).atoms.copy() for ties in smoothing.ties]
        self.y_atoms_ = smoothing.shaped_like_y(atoms)
        self.y_smoothing_ = smoothing.shaped_like_y(smoothing.public_names)
        self._smoothing = smoothing

    def _fit_location(self, X: Any, data: TrainingData) -> TrainingData:
        """Set ``location_``, and return the data with its residuals for responses."""
        self.location_ = None
        if self.location is None:
            return data
        in_order = read_bandwidth(self, self.bandwidth, y_is_open=True).uses_row_order
        sample = data.sample
        self.location_, predicted = cross_fit_location(
            self.location, X, data.rows, sample, in_order, self.verbose
        )
        return replace(data, sample=sample.with_y(sample.y - predicted))

    def _fit_bandwidth(self, data: TrainingData) -> None:
        """Choose the bandwidths of X and y and the algorithm, and keep the rows."""
        y_bandwidth = read_y_bandwidth(
            self.y_bandwidth, self._smoothing.responses, data.sample.y
        )
        if self.criterion == "density":
            check_density_criterion(self._smoothing.responses)
        names = kernel_names(self._smoothing.responses, y_bandwidth)
        self._smoothing = replace(self._smoothing, kernel_names=names)
        is_smoothed = [name is not None for name in names]

        y_is_open = bool(np.isnan(y_bandwidth).any())
        request = read_bandwidth(self, self.bandwidth, y_is_open)
        purpose: Purpose = "mixtures" if is_smoothed[0] else "steps"
        varying = data.sample.kinds.take(data.sample.varies)
        check_algorithm(self.algorithm, varying, purpose)
        make_problem = partial(
            DistributionProblem,
            responses=self._smoothing.responses,
            criterion=self.criterion,
            threshold_weights=read_threshold_weight(
                self.threshold_weight, data.sample.y, self._smoothing.levels
            ),
            algorithm=self.algorithm,
        )
        chooser = BandwidthChooser(
            self,
            request,
            data.sample,
            make_problem,
            y_bandwidth=y_bandwidth[is_smoothed],
        )
        sample, origin = arrange_rows(data.sample, request.strategy, data.merge_copies)
        choice = chooser.choose(sample)
        y_bandwidth[is_smoothed] = choice.y_bandwidth
        is_vector = self._smoothing.is_vector
        self.y_bandwidth_ = float(y_bandwidth[0]) if is_vector else y_bandwidth
        self.bandwidth_ = choice.bandwidth
        self.selector_ = choice.selector
        self._rows = FittedRows.of(
            sample, data.columns, choice.bandwidth, choice.active
        )
        self._sources = RowSources.of(data, origin)

        binned = should_bin(
            self.algorithm, self._rows.sample, purpose, self._rows.bandwidth
        )
        self.algorithm_ = "binned" if binned else "exact"
        self._pruned = should_prune(self.algorithm, sample)

    def _read_queries(self, X: Any) -> Floats:
        """Return the queries' active columns, as numbers."""
        queries = self._encode(X)
        return self._rows.active_part(queries)

    def _distributions(self) -> ConditionalDistributions:
        """Build the object that computes predictions, which `_cached` keeps."""
        binned = self.algorithm_ == "binned"
        kernels = self._smoothing.kernels(self.y_bandwidth_)
        return ConditionalDistributions(
            self._rows.sample, self._rows.bandwidth, kernels, binned, self._pruned
        )

    def _effective_rows(self, queries: Floats) -> Floats:
        """Return the effective sample size at each query, allowing for any clusters."""
        sample = self._rows.sample_for_band(self.selector_)
        if sample.groups is None:
            distributions = self._cached(self._distributions)
            batches = distributions.effective_rows(queries, self.n_jobs)
        else:
            batches = intervals.clustered_effective_rows(
                sample, self._rows.bandwidth, queries, self.n_jobs
            )
        return collect_batches(batches, (len(queries),), self.verbose)

    def _quantiles(
        self, queries: Floats, levels: Floats, n_effective: Floats | None = None
    ) -> Floats:
        """Return the quantiles as numbers, of shape (n_queries, n_levels, n_responses).

        ``levels`` has shape (n_queries or 1, n_levels). If ``n_effective`` is given, it
        is filled with each query's effective sample size. With a ``location``, these
        are the quantiles of the residuals.
        """
        n_levels = levels.shape[1]
        n_responses = len(self._smoothing.levels)
        per_query = np.broadcast_to(levels, (len(queries), n_levels))
        distributions = self._cached(self._distributions)
        batches = distributions.quantiles(queries, per_query, self.n_jobs, n_effective)
        values = collect_batches(
            batches, (len(queries), n_responses * n_levels), self.verbose
        )
        marginals = np.hsplit(values, n_responses)
        return np.stack([_make_monotone(q, levels) for q in marginals], axis=-1)

    def _to_responses(
        self, X: Any, values: Floats, one_level: bool = False
    ) -> np.ndarray:
        """Return quantiles or draws in the form in which the user gave y.

        ``values`` has shape (n_queries, n_levels, n_responses), and may be overwritten.
        Any location is added, and level numbers become labels. The second axis is
        dropped if ``one_level``, and the last if y was a vector.
        """
        if self.location_ is not None:
            values += predict_location(self.location_, X)[:, None]
            for k, ties in enumerate(self._smoothing.ties):
                values[..., k] = (ties or NO_TIES).from_latent(values[..., k])
        if one_level:
            values = values[:, 0]
        result = responses.decode_responses(values, self._smoothing.levels)
        return result[..., 0] if self._smoothing.is_vector else result

    def _evaluate(
        self, function: str, X: Any, queries: Floats, y: ArrayLike, grid: bool
    ) -> Floats:
        """Return the ``"cdf"`` or the ``"pdf"``, of shape (n_queries, n_thresholds).

        If ``grid``, every query is evaluated at all of ``y``. Otherwise ``y`` holds one
        threshold for each query.
        """
        smoothing = self._smoothing
        argument_name = "thresholds" if grid else "y"
        n_rows = None if grid else len(queries)
        numbers = responses.read_thresholds(
            y, smoothing.levels, argument_name, n_rows, smoothing.is_vector
        )
        for column, ties in zip(numbers.T, smoothing.ties, strict=True):
            column[:] = (ties or NO_TIES).snap_to_steps(column)
        thresholds = numbers[None] if grid else numbers[:, None]

        def evaluate(function: str, t: Floats) -> Floats:
            distributions = self._cached(self._distributions)
            batches = distributions.evaluate(function, queries, t, self.n_jobs)
            return collect_batches(batches, (len(queries), t.shape[1]), self.verbose)

        if self.location_ is None:
            values = evaluate(function, thresholds)
        else:
            location = predict_location(self.location_, X)
            values = evaluate_around_location(
                evaluate, function, thresholds, location, smoothing.ties
            )
        if grid and numbers.shape[1] == 1:
            return _make_monotone(values, numbers.T)
        return values


def _make_monotone(values: Floats, arguments: Floats) -> Floats:
    """Return ``values``, changed in place so that no row falls as its arguments rise.

    Only rounding errors can make it fall.
    """
    order = np.argsort(arguments, axis=1)
    rising = np.maximum.accumulate(np.take_along_axis(values, order, axis=1), axis=1)
    np.put_along_axis(values, order, rising, axis=1)
    return values
