"""Bandwidth strategies for the density of a single column. One suits a mean too."""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._selection.cross_validation import result_or_fallback, store_diagnostics
from .._selection.direct_plug_in import PlugInError
from .._selection.mean_plug_in import check_mean_problem, minimize_asymptotic_error
from .._selection.problem import BandwidthProblem
from .._selection.result import SearchResult
from .._selection.strategy import BandwidthStrategy, register_short_name
from .._support.parameters import check_count, is_integer, is_option
from .._support.reporting import warn
from .._support.types import Floats
from .criteria import DensityCriteria
from .dependence import autocorrelations
from .pilots import Pilot, check_pilot, pilot_bandwidths
from .search import find_minimum, search_range


class _OneColumn(BandwidthStrategy):
    """Base class of the strategies that accept only one column."""

    tasks: ClassVar[tuple[str, ...]] = ("density",)

    def select(self, problem: BandwidthProblem) -> Floats:
        """Choose the bandwidth, or warn and fall back on `SmoothedBootstrap`."""
        return result_or_fallback(self, problem, self._search(problem))

    @abstractmethod
    def _search(self, problem: BandwidthProblem) -> SearchResult:
        """Return the bandwidth, with ``success`` false if there is no minimum."""

    def _check_task(self, problem: BandwidthProblem) -> None:
        super()._check_task(problem)
        self._check_problem(problem)

    def _check_problem(self, problem: BandwidthProblem) -> None:
        """Raise ValueError if a problem of a suitable task is out of scope."""
        n_columns = len(problem.fixed)
        if n_columns > 1:
            raise ValueError(
                f"{type(self).__name__} is for a density of one column, but X has "
                f"{n_columns}. Use CrossValidation, SmoothedBootstrap, "
                "StationaryBootstrap or MovingBlocksBootstrap."
            )


@register_short_name("penalized_cv")
class PenalizedCV(_OneColumn):
    """Cross-validation for a series' density, widened by its autocorrelation.

    The bandwidth of ``CrossValidation(gap)`` is multiplied by
    ``1 + (0.8 exp(7.9 rho) - 1) n^-0.3 / 100``, where ``rho`` is the autocorrelation at
    lag 1. That oversmooths heavily as ``rho`` nears 0.9. The short name is
    ``"penalized_cv"``.

    Parameters
    ----------
    gap : int, default=5
        The rows left out on either side of each row.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (1,)
        The chosen bandwidth.
    factor_ : float
        The multiplier.
    loss_ : float
        The minimum of the criterion, which is that of cross-validation.
    curve_ : ndarray of shape (n_points, 2)
        Bandwidths and their criterion.
    fell_back_ : bool
        Whether there was no minimum, so that `SmoothedBootstrap` was used.

    References
    ----------
    Estévez-Pérez, Quintela-del-Río and Vieu (2002).

    Examples
    --------
    >>> from sklearn_kernreg import BootstrapKDE
    >>> from sklearn_kernreg.bandwidth import PenalizedCV
    >>> from sklearn_kernreg.datasets import make_series
    >>> X = make_series("ar1", 500, phi=0.6, random_state=0)
    >>> BootstrapKDE(PenalizedCV()).fit(X).selector_.factor_ > 1
    True
    """

    uses_row_order = True

    def __init__(self, gap: int = 5) -> None:
        self.gap = gap

    def _search(self, problem: BandwidthProblem) -> SearchResult:
        result = problem.leaving_out(self.gap).minimize()
        rho = autocorrelations(problem.values(0), 1)[1]
        penalty = (0.8 * np.exp(7.9 * rho) - 1) * problem.n_samples**-0.3 / 100
        self.factor_ = float(1 + penalty)
        return result._replace(bandwidth=result.bandwidth * self.factor_)

    def _check_parameters(self) -> None:
        check_count("gap", self.gap, 0)


@register_short_name("modified_cv")
class ModifiedCV(_OneColumn):
    """Stute's modified cross-validation, which scores with the kernel ``K + K''/2``.

    The answer is the criterion's smallest local minimiser. It is steadier than plain
    cross-validation, but tends to ``2^(1/5)`` times the best bandwidth. The short name
    is ``"modified_cv"``.

    Parameters
    ----------
    gap : int, default=5
        The rows left out on either side of each row.

    Attributes
    ----------
    bandwidth_, loss_, curve_, fell_back_
        As for `PenalizedCV`.

    References
    ----------
    Stute (1992).

    Examples
    --------
    >>> from sklearn_kernreg import BootstrapKDE
    >>> from sklearn_kernreg.bandwidth import ModifiedCV
    >>> from sklearn_kernreg.datasets import make_series
    >>> X = make_series("ar1", 500, phi=0.6, random_state=0)
    >>> BootstrapKDE(ModifiedCV()).fit(X).selector_.fell_back_
    False
    """

    def __init__(self, gap: int = 5) -> None:
        self.gap = gap

    @property
    def uses_row_order(self) -> bool:
        """Whether the order of the rows matters, which it does with a gap."""
        return is_integer(self.gap) and bool(self.gap > 0)

    def _search(self, problem: BandwidthProblem) -> SearchResult:
        criteria = DensityCriteria.from_problem(problem.leaving_out(self.gap))
        criterion = criteria.modified_cross_validation(self.gap)
        return find_minimum(problem, criterion, first=True)

    def _check_parameters(self) -> None:
        check_count("gap", self.gap, 0)


@register_short_name("plug_in")
class PlugIn(_OneColumn):
    """The asymptotically best bandwidth for one column, with its unknowns estimated.

    For a **density**, with ``I_k`` the integral of the squared k-th derivative, and
    ``h0 = (2 sqrt(pi) n I_2)^(-1/5)``, it is ``h0 + 3 I_3 h0^3 / (20 I_2)``.

    For a **mean**, it is the direct plug-in rule
    ``(R(K) sigma^2 (b - a) / (n theta))^(1/5)``. There ``R(K)`` is the integral of the
    squared kernel, ``[a, b]`` is the range of x without 1% of the rows at either end,
    and pilot fits estimate the noise variance ``sigma^2`` and the mean squared second
    derivative ``theta``. The rule is that of a local line. Degree 0 gets the same
    bandwidth, with a warning where its extra bias makes that far too wide. With sample
    weights, ``n`` is Kish's effective number of rows. Several responses add their
    ``sigma^2`` and ``theta``, once scaled to the same variance. Degrees 2 and 3,
    groups, and a periodic or categorical column are refused.

    The short name is ``"plug_in"``.

    Parameters
    ----------
    pilot : {"plugin", "normal"} or float, default="plugin"
        The bandwidth at which a density's roughness is estimated. A name means twice
        that pilot of `SmoothedBootstrap`; the source uses 1, whatever the units. A mean
        takes only the default.

    Attributes
    ----------
    pilot_ : ndarray of shape (1,) or (n_outputs,)
        The pilot bandwidth. For a mean, that of each response's second derivative.
    bandwidth_, loss_, curve_
        As for `PenalizedCV`. The criterion is the asymptotic mean squared error, up to
        twice the bandwidth. A density's formula is its minimiser to second order.
    fell_back_ : bool
        Whether the rule did not apply, which gives a warning. A density then uses
        `SmoothedBootstrap`. A mean uses the cross-validation of ``"auto"``, as it must
        if x has outliers, clusters or few distinct values, or if y has no noise.

    References
    ----------
    Hall, Lahiri and Truong (1995), for a density. Ruppert, Sheather and Wand (1995),
    "An effective bandwidth selector for local least squares regression", for a mean.

    Examples
    --------
    >>> from sklearn_kernreg import BootstrapKDE
    >>> from sklearn_kernreg.bandwidth import PlugIn
    >>> from sklearn_kernreg.datasets import make_series
    >>> X = make_series("ar1", 500, phi=0, random_state=0)
    >>> BootstrapKDE(PlugIn()).fit(X).bandwidth_.round(1)
    array([0.3])

    >>> from sklearn_kernreg import LocalPolynomialRegressor
    >>> from sklearn_kernreg.datasets import make_curve
    >>> X, y = make_curve("sine", 500, random_state=0)
    >>> LocalPolynomialRegressor("plug_in").fit(X, y).bandwidth_.round(2)
    array([0.02])
    """

    tasks = ("density", "regression")

    def __init__(self, pilot: Pilot = "plugin") -> None:
        self.pilot = pilot

    def select(self, problem: BandwidthProblem) -> Floats:
        """Return the rule's bandwidth, or warn and fall back on another strategy."""
        if not problem.y.size:
            return super().select(problem)
        try:
            result, self.pilot_ = minimize_asymptotic_error(problem)
        except PlugInError as error:
            cause = str(error)
        else:
            store_diagnostics(self, result)
            return result.bandwidth
        warn(
            f"The plug-in rule does not apply to column {problem.names[0]!r}, because "
            f"{cause}. The bandwidth was chosen by cross-validation instead. To ask "
            "for that directly, use bandwidth='auto'.",
            ConvergenceWarning,
        )
        self._set_empty_diagnostics(problem)
        self.fell_back_ = True
        fallback: BandwidthStrategy = problem._automatic_strategy()
        return problem._bridging_bandwidth(fallback.fit(problem).bandwidth_)

    def _set_empty_diagnostics(self, problem: BandwidthProblem) -> None:
        self.pilot_ = np.full(max(problem.y.shape[1], 1), np.nan)
        self.loss_ = np.nan
        self.curve_ = None
        self.fell_back_ = False

    def _check_problem(self, problem: BandwidthProblem) -> None:
        if not problem.y.size:
            super()._check_problem(problem)
        elif is_option(self.pilot, ["plugin"]):
            check_mean_problem(problem)
        else:
            raise ValueError(
                f"pilot={self.pilot!r} is for a density. For a mean, the rule finds "
                "its own pilots, so use PlugIn()."
            )

    def _search(self, problem: BandwidthProblem) -> SearchResult:
        criteria = DensityCriteria.from_problem(problem)
        self.pilot_ = pilot_bandwidths(criteria, self.pilot)
        if isinstance(self.pilot, str):
            self.pilot_ = 2 * self.pilot_
        # Lengths are in the column's unit until the result is built.
        unit = criteria.units[0]
        i2 = _bias_corrected_roughness(criteria, 2, self.pilot_[0])
        i3 = _bias_corrected_roughness(criteria, 3, self.pilot_[0])
        variance = 1 / (2 * np.sqrt(np.pi) * criteria.effective_size)
        h = 0.0
        if i2 > 0:
            h = (variance / i2) ** 0.2
            h += 3 * i3 * h**3 / (20 * i2)
        low, high = (end[0] / unit for end in search_range(problem))
        success = bool(0 < h <= high)
        if success:
            grid = np.geomspace(h / 5, 2 * h, 100)
        else:
            grid = np.geomspace(low, high, 100)
        # The last point gives the loss, and is not part of the curve.
        grid = np.append(grid, h or low)
        mise = (variance / grid + i2 * grid**4 / 4 - i3 * grid**6 / 8) / unit
        return SearchResult(
            bandwidth=np.array([h * unit]),
            loss=float(mise[-1]),
            curve=np.column_stack([grid * unit, mise])[:-1],
            n_evaluations=0,
            at_lower_bound=np.array([False]),
            success=success,
        )

    def _check_parameters(self) -> None:
        check_pilot(self.pilot)


def _bias_corrected_roughness(criteria: DensityCriteria, k: int, pilot: float) -> float:
    """Return ``I_k``, extrapolated from two pilots to cancel its leading bias."""
    narrow = criteria.roughness(k, pilot, include_diagonal=False)
    wide = criteria.roughness(k, pilot * 2**0.5, include_diagonal=False)
    return 2 * narrow - wide
