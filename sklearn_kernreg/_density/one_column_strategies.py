"""Selectors for the density of a single column."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from .._selection.cross_validation import result_or_fallback
from .._selection.problem import BandwidthProblem
from .._selection.result import SearchResult
from .._selection.strategy import BandwidthStrategy, short_name
from .._support.parameters import check_count, is_integer
from .._support.types import Floats
from .criteria import DensityCriteria
from .dependence import autocorrelations
from .pilots import Pilot, check_pilot, pilot_bandwidths
from .search import find_minimum, search_range


class _OneColumn(BandwidthStrategy):
    tasks = ("density",)

    def select(self, problem: BandwidthProblem) -> Floats:
        """Choose the bandwidth, or warn and fall back on `SmoothedBootstrap`."""
        return result_or_fallback(self, problem, self._search(problem))

    @abstractmethod
    def _search(self, problem: BandwidthProblem) -> SearchResult: ...

    def _check_task(self, problem: BandwidthProblem) -> None:
        super()._check_task(problem)
        if (count := len(problem.fixed)) > 1:
            raise ValueError(
                f"{type(self).__name__} is for a density of one column, but X has "
                f"{count}. Use CrossValidation, SmoothedBootstrap, StationaryBootstrap "
                "or MovingBlocksBootstrap."
            )


@short_name("penalized_cv")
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
        found = problem.leaving_out(self.gap).minimize()
        rho = autocorrelations(problem.values(0), 1)[1]
        penalty = (0.8 * np.exp(7.9 * rho) - 1) * problem.n_samples**-0.3 / 100
        self.factor_ = float(1 + penalty)
        return found._replace(bandwidth=found.bandwidth * self.factor_)

    def _check_parameters(self) -> None:
        check_count("gap", self.gap, 0)


@short_name("modified_cv")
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
        """True with a gap."""
        return is_integer(self.gap) and bool(self.gap > 0)

    def _search(self, problem: BandwidthProblem) -> SearchResult:
        criteria = DensityCriteria.of(problem.leaving_out(self.gap))
        criterion = criteria.modified_cross_validation(self.gap)
        return find_minimum(problem, criterion, first=True)

    def _check_parameters(self) -> None:
        check_count("gap", self.gap, 0)


@short_name("plug_in")
class PlugIn(_OneColumn):
    """The two-term asymptotic bandwidth, with the density's roughness estimated.

    With ``I_k`` the integral of the squared k-th derivative, and
    ``h0 = (2 sqrt(pi) n I_2)^(-1/5)``, it is ``h0 + 3 I_3 h0^3 / (20 I_2)``. The short
    name is ``"plug_in"``.

    Parameters
    ----------
    pilot : {"plugin", "normal"} or float, default="plugin"
        The bandwidth at which the roughness is estimated. A name means twice that
        pilot of `SmoothedBootstrap`; the source uses 1, whatever the units.

    Attributes
    ----------
    pilot_ : ndarray of shape (1,)
        The pilot bandwidth.
    bandwidth_, loss_, curve_, fell_back_
        As for `PenalizedCV`. The criterion is the asymptotic MISE, up to twice the
        bandwidth, and the formula above is its minimiser to second order.

    References
    ----------
    Hall, Lahiri and Truong (1995).

    Examples
    --------
    >>> from sklearn_kernreg import BootstrapKDE
    >>> from sklearn_kernreg.bandwidth import PlugIn
    >>> from sklearn_kernreg.datasets import make_series
    >>> X = make_series("ar1", 500, phi=0, random_state=0)
    >>> BootstrapKDE(PlugIn()).fit(X).bandwidth_.round(1)
    array([0.3])
    """

    def __init__(self, pilot: Pilot = "plugin") -> None:
        self.pilot = pilot

    def _search(self, problem: BandwidthProblem) -> SearchResult:
        criteria, factor = DensityCriteria.of(problem), 1 + isinstance(self.pilot, str)
        self.pilot_ = factor * pilot_bandwidths(criteria, self.pilot)
        pilot = self.pilot_[0]
        second, third = (
            2 * criteria.roughness(k, pilot, False)
            - criteria.roughness(k, pilot * 2**0.5, False)
            for k in (2, 3)
        )
        variance, unit = 1 / (2 * np.sqrt(np.pi) * criteria.size), criteria.units[0]
        h = 0.0
        if second > 0:
            h = (variance / second) ** 0.2
            h += 3 * third * h**3 / (20 * second)
        low, high = (end[0] / unit for end in search_range(problem))
        found = 0 < h <= high
        ends = (h / 5, 2 * h) if found else (low, high)
        grid = np.append(np.geomspace(ends[0], ends[1], 100), h or low)
        values = (variance / grid + second * grid**4 / 4 - third * grid**6 / 8) / unit
        curve = np.column_stack([grid * unit, values])[:-1]
        bandwidth, loss = np.array([h * unit]), float(values[-1])
        return SearchResult(bandwidth, loss, curve, 0, np.array([False]), bool(found))

    def _check_parameters(self) -> None:
        check_pilot(self.pilot)
