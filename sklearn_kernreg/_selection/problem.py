"""The bandwidth problem: everything a strategy may know about an estimator."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from functools import cached_property
from itertools import compress
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from .._rows.sample import Sample
from .._rows.statistics import effective_sample_size
from .._series.series import Series, series_from_sample
from .._support.parameters import check_option
from .._support.reporting import warn
from .._support.storage import pack_state, unpack_state
from .._support.threads import serial_blas
from .._support.types import Floats, Indices, Mask
from .gap import automatic_gap
from .loss import Loss
from .objective import Objective
from .properties import ProblemProperties
from .result import SearchResult
from .search import minimize_loss
from .shrinkage_search import refining_search

Self = TypeVar("Self", bound="BandwidthProblem")


class BandwidthProblem(ABC):
    """The choice of bandwidths that an estimator puts to a strategy.

    Estimators build problems; a strategy only reads one. Unless it is said otherwise,
    an array has one entry for each bandwidth *to be chosen*, in the user's units:
    those that the user fixed and those of constant columns are filled in behind the
    scenes. A problem can be pickled.

    Attributes
    ----------
    task : str
        What is estimated: ``"regression"``, ``"distribution"``, ``"density"`` or
        ``"derivative"``. For the adaptive estimators it is ``"interactions"``, or
        ``"likelihood"`` for `AdaptiveKDE`.
    names : list of str or int
        The columns' names, or their positions if they have none.
    kinds : ndarray of str
        ``"continuous"``, ``"periodic"``, ``"unordered"`` or ``"ordered"``.
    n_jobs : int or None
        The estimator's ``n_jobs``.
    verbose : int
        The estimator's ``verbose``.
    """

    task: ClassVar[str]
    # The rows that the loss scores while bandwidths are refined. None means all.
    _scored: Indices | None = None
    # The end of the warning that a column's search ended on its lower bound.
    _lower_bound_explanation = (
        "predictions follow the nearest rows. That is right if y has almost no noise. "
        "If neighbouring rows share their errors, as in a time series, use "
        "CrossValidation(gap='auto'). If they are repeated measurements, give groups= "
        "to fit."
    )

    def __init__(
        self,
        sample: Sample,
        names: list[Any],
        fixed: Floats,
        *,
        algorithm: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._sample = sample
        self._algorithm = algorithm
        self._set_free_bandwidths(fixed, list(compress(names, np.isnan(fixed))))
        self._gap = 0
        self._trim = 0.0
        # This is false for one subsample of many, whose search may be coarser.
        self._thorough = True
        self.n_jobs = n_jobs
        self.verbose = verbose

    @property
    def X(self) -> Floats:
        """The rows, read-only, with every column that takes part, fixed ones too.

        Dates count in days, periodic values lie within one turn from 0, and levels are
        numbered from 0.
        """
        return _read_only(self._sample.points)

    @property
    def periods(self) -> Floats:
        """The period of each column of `X`, which is infinite unless it wraps."""
        return self._sample.kinds.periods.copy()

    @property
    def y(self) -> Floats:
        """The responses, of shape (n_samples, n_outputs). A density has none."""
        return _read_only(self._sample.y)

    @property
    def sample_weight(self) -> Floats | None:
        """The rows' weights, or None if they are all the same."""
        weights = self._sample.row_weights
        return None if weights is None else _read_only(weights)

    @property
    def groups(self) -> Indices | None:
        """The number of each row's group, or None if there are no groups.

        The loss leaves out a row's whole group.
        """
        return None if self._sample.groups is None else self._sample.groups.copy()

    @property
    def gap(self) -> int:
        """The rows on either side that the loss leaves out. See `leaving_out`."""
        return self._gap

    def values(self, index: int) -> Floats:
        """Return the column of `X` or `y` that the bandwidth ``index`` smooths."""
        return _read_only(self._sample.points[:, self._free[index]])

    @property
    def n_samples(self) -> int:
        """The number of rows, after dropping zero weights and merging copies."""
        return len(self._sample)

    @property
    def fixed(self) -> Floats:
        """The bandwidths of all of `X` and of any smoothed y; NaN if to be chosen."""
        return self._fixed.copy()

    @property
    def settings(self) -> dict[str, Any]:
        """The estimator's other settings that define the loss.

        A regression or a derivative has ``kernel``, ``degree`` and ``n_continuous``,
        the number of continuous columns. A derivative also has ``quotient_span``: 0 if
        `y` holds responses, and if it holds quotients, the share of the rows on either
        side of each. A distribution has ``criterion``. A likelihood has ``heaped``,
        which says that some values were far more common than their neighbours.
        """
        return {}

    @property
    def binned(self) -> bool:
        """Whether the loss takes time linear in the rows, rather than quadratic."""
        return False

    @property
    def bias_order(self) -> int:
        """The power of a continuous bandwidth in the estimate's bias."""
        return 2

    @property
    def continuous(self) -> Mask:
        """Which bandwidths are standard deviations; the others are lambdas."""
        return ~self._kinds.has_levels

    @property
    def of_response(self) -> Mask:
        """Which bandwidths smooth y. They come last."""
        return self._free >= self.X.shape[1]

    @property
    def smoothed_out(self) -> Floats:
        """The bandwidths that remove their columns: infinity, or a lambda of 1."""
        return self._kinds.smoothed_out_bandwidths

    @cached_property
    def deviations(self) -> Floats:
        """The standard deviation of each continuous column, and 1 for the others."""
        weights = self.sample_weight
        deviations = [
            kind.standard_deviation(self.values(i), weights)
            for i, kind in enumerate(self._kinds)
        ]
        return np.array(deviations)

    @cached_property
    def scales(self) -> Floats:
        """The robust scale ``min(sd, IQR / 1.349)`` of each column; 1 for levels."""
        scales = self.deviations.copy()
        for i, kind in enumerate(self._kinds):
            scales[i] = kind.robust_scale(self.values(i), self.sample_weight, scales[i])
        return scales

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest and highest bandwidths worth trying.

        At the lowest only the nearest values count. The highest is as good as
        `smoothed_out`.
        """
        return self._find_bounds()

    def rates(self, bandwidth: ArrayLike | None = None) -> Floats:
        """Return the exponents ``a`` for which the best bandwidths go as ``n ** -a``.

        They depend on how many continuous columns matter. Those that are infinite in
        ``bandwidth``, if it is given, do not.
        """
        full = self._fixed if bandwidth is None else self._full_bandwidth(bandwidth)
        return self._rates(~self._sample.kinds.has_levels & ~np.isinf(full))

    def rescale(self, bandwidth: ArrayLike, n_rows: int) -> Floats:
        """Return bandwidths chosen on ``n_rows`` rows, rescaled to all the rows."""
        chosen = np.asarray(bandwidth, dtype=np.float64)
        factor = (n_rows / self.n_samples) ** self.rates(chosen)
        return np.where(chosen < self.smoothed_out, chosen * factor, chosen)

    def normal_reference(self) -> Floats:
        """Return the rule-of-thumb bandwidths.

        They are ``n ** -rate``, times ``1.06 scale`` for a continuous column.
        """
        constant = np.where(self.continuous, 1.06 * self.scales, 1.0)
        size = effective_sample_size(self._sample.weights)
        return np.minimum(constant * size ** -self.rates(), self.smoothed_out)

    def loss(self, bandwidth: ArrayLike) -> float:
        """Return the cross-validation loss."""
        value, _ = self._evaluate(bandwidth)
        loss, _ = self._loss.to_user_units(value)
        return loss

    def loss_and_gradient(self, bandwidth: ArrayLike) -> tuple[float, Floats]:
        """Return the loss, and its derivatives by the *logs* of the bandwidths."""
        value, gradient = self._evaluate(bandwidth, gradient=True)
        loss, slope = self._loss.to_user_units(value)
        return loss, gradient * slope

    def minimize(
        self, n_starts: int | str = "auto", shrinkage: float = 0.0
    ) -> SearchResult:
        """Return the minimum of `loss`, searched for as `CrossValidation` describes."""
        with serial_blas():
            result = minimize_loss(self, n_starts, shrinkage)
        self._warn_of_result(result)
        return result

    def refine(self, bandwidth: ArrayLike, rows: ArrayLike | None = None) -> Floats:
        """Return good bandwidths improved by a few steps, while `loss` clearly falls.

        Only ``rows`` are scored, if they are given, each against all the others.
        """
        problem = copy.copy(self)
        start = self._full_bandwidth(bandwidth)[self._free]
        # Scoring all the rows computes each pair only once, so only a small share of
        # them is cheaper.
        if rows is not None and 3 * np.size(rows) < self.n_samples and not self.binned:
            problem._scored = np.unique(np.asarray(rows))
        with serial_blas():
            return refining_search(problem, start)

    def leaving_out(self: Self, gap: int | str = 0, trim: float = 0.0) -> Self:
        """Return the same problem with the ``gap`` and ``trim`` of `CrossValidation`.

        A ``gap`` only has a meaning for a strategy that sets ``uses_row_order``.
        """
        if isinstance(gap, str):
            check_option("gap", gap, ["auto"])
            columns = np.arange(len(self._fixed)) < self.X.shape[1]
            pilot = self._full_bandwidth(self.normal_reference())[columns]
            with serial_blas():
                sample = self._sample_for_automatic_gap().select_columns(columns)
                gap = automatic_gap(sample, pilot, self.n_jobs)
        if gap and self.n_samples < self._min_rows_for_gap(gap):
            raise ValueError(
                f"gap={gap} leaves out {2 * gap + 1} consecutive rows, so it needs at "
                f"least {self._min_rows_for_gap(gap)}; got n_samples={self.n_samples}."
            )
        problem = copy.copy(self)
        problem._gap = gap
        problem._trim = trim
        # A copy drops the fitted spectra, but they do not depend on the gap or trim.
        if "_series" in vars(self):
            problem._series = self._series
        return problem

    def subsample(self: Self, rows: ArrayLike, *, quick: bool = False) -> Self:
        """Return the same problem on some rows, numbered from 0 to ``n_samples - 1``.

        It holds those rows alone, and keeps this problem's `scales`. With ``quick``,
        as suits one subsample of many, its search is coarser, silent and on one thread.
        """
        # A column that is constant in the subsample still needs a unit.
        units = {"deviations": self.deviations, "scales": self.scales}
        problem = copy.copy(self)
        problem._sample = self._sample.take(np.sort(np.asarray(rows)))
        vars(problem).pop("bounds", None)
        vars(problem).update(units)
        if quick:
            problem.n_jobs = 1
            problem.verbose = 0
            problem._thorough = False
        return problem

    def __getstate__(self) -> dict[str, Any]:
        # These hold working arrays, and are specific to the rows, gap and trim.
        derived = ("_loss", "_series")
        return pack_state({k: v for k, v in vars(self).items() if k not in derived})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(unpack_state(self, state))

    @abstractmethod
    def _build_loss(self) -> Loss:
        """Return the loss as a function of all the bandwidths, fixed ones included."""

    @abstractmethod
    def _automatic_strategy(self) -> BaseEstimator:
        """Return the strategy that ``bandwidth="auto"`` means for this problem."""

    @property
    def _properties(self) -> ProblemProperties:
        """The facts about the loss that the package's own strategies read."""
        return ProblemProperties()

    def _set_free_bandwidths(self, fixed: Floats, names: list[Any]) -> None:
        """Mark the NaNs of ``fixed`` as the bandwidths to choose, called ``names``."""
        self._fixed = fixed
        self._free = np.flatnonzero(np.isnan(fixed))
        self._kinds = self._sample.kinds.take(self._free)
        self.names = names
        self.kinds = np.array(self._kinds.names, dtype=str)

    def _bridging_bandwidth(self, bandwidth: Floats) -> Floats:
        """Return the bandwidths, widened where they would fail between the rows."""
        return bandwidth

    def _finalize_bandwidth(self, bandwidth: Floats) -> Floats:
        """Return the bandwidths to use, given a strategy's checked answer."""
        return bandwidth

    def _sample_for_automatic_gap(self) -> Sample:
        """Return the rows with the responses whose errors decide ``gap="auto"``."""
        return self._sample

    def _min_rows_for_gap(self, gap: int) -> int:
        """Return the fewest rows with which every row has another beyond its gap."""
        return 2 * gap + 2

    def _rates(self, is_relevant: Mask) -> Floats:
        """Return `rates`, given the mask of the continuous columns that matter."""
        n_continuous = is_relevant.sum()
        rates = [
            kind.rate_exponent(self.bias_order, n_continuous) for kind in self._kinds
        ]
        return np.array(rates)

    def _find_bounds(self) -> tuple[Floats, Floats]:
        """Return the value of `bounds`, which caches it."""
        low = np.empty(len(self.names))
        high = np.empty(len(self.names))
        for i, kind in enumerate(self._kinds):
            low[i], high[i] = kind.bandwidth_bounds(self.values(i), self.deviations[i])
        return low, high

    @cached_property
    def _loss(self) -> Loss:
        return self._build_loss()

    @cached_property
    def _series(self) -> list[Series]:
        """Each response as a `Series`; empty unless the rows form a single one."""
        return series_from_sample(self._sample)

    def _evaluate(
        self,
        bandwidth: ArrayLike,
        gradient: bool = False,
        single_precision: bool = False,
    ) -> tuple[float, Floats]:
        """Return the unit-free loss and its gradient, for the bandwidths to choose.

        The flags are those of `Loss.__call__`. The gradient is empty if not asked for.
        """
        with serial_blas():
            value, slope = self._loss(
                self._full_bandwidth(bandwidth), gradient, single_precision
            )
        # Below this share of y's variance, single-precision rounding swamps a loss.
        min_single_precision_loss = 1e-6
        if single_precision and value < min_single_precision_loss:
            return self._evaluate(bandwidth, gradient)
        return value, slope[self._free] if gradient else np.empty(0)

    def _full_bandwidth(self, bandwidth: ArrayLike) -> Floats:
        """Return all the bandwidths: the fixed ones, and the chosen ones, checked."""
        chosen = np.atleast_1d(np.asarray(bandwidth, dtype=np.float64))
        if chosen.shape != self._free.shape:
            raise ValueError(
                f"Expected one bandwidth for each of the columns {self.names}; got "
                f"shape {chosen.shape}."
            )
        for name, kind, value in zip(self.names, self._kinds, chosen, strict=True):
            kind.check_bandwidth(value, name)
        full = self.fixed
        full[self._free] = chosen
        return full

    def _objective(self) -> Objective:
        """Return the private parts of the problem that a search reads."""
        weights = self._sample.weights
        if self._scored is not None:
            weights = weights[self._scored]
        n_rows = effective_sample_size(weights)
        return Objective(
            self._evaluate, self._loss, self._kinds, self._thorough, n_rows
        )

    def _warn_of_result(self, result: SearchResult) -> None:
        """Warn of anything that makes a search's result doubtful."""
        self._warn_of_lower_bounds(result.at_lower_bound)

    def _warn_of_lower_bounds(
        self, at_lower_bound: Mask, explanation: str = ""
    ) -> None:
        """Warn that the masked bandwidths ended on their lower bound, if any did.

        ``explanation`` replaces the usual end of the message.
        """
        if at_lower_bound.any():
            warn(
                "Cross-validation ended on the lower bound of the bandwidth for "
                f"{list(compress(self.names, at_lower_bound))}, so "
                f"{explanation or self._lower_bound_explanation}",
                ConvergenceWarning,
            )


def response_series(problem: BandwidthProblem) -> list[Series]:
    """Return the problem's responses as series, whose spectra are fitted only once."""
    return problem._series


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view
