"""Density bandwidths that minimise a smoothed bootstrap's MISE, in closed form."""

from __future__ import annotations

from abc import abstractmethod
from typing import Literal

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._selection.cross_validation import store_diagnostics
from .._selection.limits import SizeLimitedStrategy
from .._selection.problem import BandwidthProblem
from .._selection.result import SearchResult
from .._selection.strategy import register_short_name
from .._support.parameters import (
    check_block_length,
    check_count,
    check_restart_probability,
    is_option,
)
from .._support.reporting import warn
from .._support.types import Floats
from .criteria import Criterion, DensityCriteria
from .dependence import automatic_block_lengths
from .pilots import Pilot, check_pilot, cross_validated_pilot, pilot_bandwidths
from .search import find_minimum, rounding_steps


class _Bootstrap(SizeLimitedStrategy):
    """Base class of the strategies that minimise a smoothed bootstrap's MISE."""

    tasks = ("density",)
    pilot: Pilot

    def select(self, problem: BandwidthProblem) -> Floats:
        """Minimise the bootstrap's mean integrated squared error."""
        criteria = DensityCriteria.from_problem(problem)
        result = self._search(problem, criteria)
        store_diagnostics(self, result)
        # Rounded values are the usual cause of failure, and have their own warning.
        if not result.success and all(result.bandwidth >= rounding_steps(problem) / 2):
            warn(
                f"{self!r} found no minimum of its criterion, so the bandwidth is the "
                f"better end of its range: {result.bandwidth}. Check the pilot.",
                ConvergenceWarning,
            )
        return result.bandwidth

    def _search(
        self, problem: BandwidthProblem, criteria: DensityCriteria
    ) -> SearchResult:
        """Set ``pilot_``, and return the minimum of the MISE."""
        self.pilot_ = pilot_bandwidths(criteria, self.pilot)
        return find_minimum(problem, self._mise(criteria))

    @abstractmethod
    def _mise(self, criteria: DensityCriteria) -> Criterion:
        """Return this bootstrap's MISE at ``pilot_``, and store any block length."""

    def _check_parameters(self) -> None:
        check_pilot(self.pilot)


@register_short_name("smoothed_bootstrap")
class SmoothedBootstrap(_Bootstrap):
    """The density bandwidth that is best for resamples of independent rows.

    A resample draws rows and adds normal noise of standard deviation ``pilot``, so its
    true density is known. The mean integrated squared error (MISE) against that has a
    closed form, which is minimised; nothing is drawn. The short name is
    ``"smoothed_bootstrap"``.

    Parameters
    ----------
    pilot : {"plugin", "checked", "normal"}, float or list of float, default="plugin"
        ``"plugin"`` estimates the best pilot in two stages, which can blur distant
        modes and narrow spikes. ``"checked"`` is the same, unless cross-validation
        shows such blurring, and then takes its pilot from that. ``"normal"`` takes the
        one that suits a normal density, and oversmooths several modes.
    check_size : bool, default=True
        Whether to refuse several columns on which the search could take hours.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (n_chosen,)
        The chosen bandwidths.
    pilot_ : ndarray of shape (n_features,)
        The pilot bandwidths.
    loss_ : float
        The bootstrap MISE at ``bandwidth_``.
    curve_ : ndarray of shape (n_points, 2) or None
        For one column, bandwidths and their bootstrap MISE.
    fell_back_ : bool
        Whether there was no minimum, so that an end of the range was used.

    References
    ----------
    Cao (1993), Journal of Multivariate Analysis 45.

    Examples
    --------
    >>> from sklearn_kernreg import BootstrapKDE
    >>> from sklearn_kernreg.bandwidth import SmoothedBootstrap
    >>> from sklearn_kernreg.datasets import make_series
    >>> X = make_series("ar1", 500, phi=0, random_state=0)
    >>> BootstrapKDE(SmoothedBootstrap(pilot="normal")).fit(X).bandwidth_.round(1)
    array([0.3])
    """

    def __init__(
        self, pilot: Pilot | Literal["checked"] = "plugin", check_size: bool = True
    ) -> None:
        self.pilot = pilot
        self.check_size = check_size

    def _search(
        self, problem: BandwidthProblem, criteria: DensityCriteria
    ) -> SearchResult:
        result = super()._search(problem, criteria)
        if not is_option(self.pilot, ["checked"]):
            return result
        narrower_pilot = cross_validated_pilot(problem, criteria, result.bandwidth)
        if narrower_pilot is None:
            return result
        self.pilot_ = np.where(np.isnan(problem.fixed), narrower_pilot, self.pilot_)
        return find_minimum(problem, self._mise(criteria))

    def _mise(self, criteria: DensityCriteria) -> Criterion:
        return criteria.iid_mise(self.pilot_)

    def _check_parameters(self) -> None:
        check_pilot(self.pilot, "checked")


@register_short_name("stationary_bootstrap")
class StationaryBootstrap(_Bootstrap):
    """`SmoothedBootstrap` for a time series, resampled in runs of random length.

    The short name is ``"stationary_bootstrap"``.

    Parameters
    ----------
    restart_probability : float or "auto", default=0.05
        One over the mean length of a run. ``"auto"`` is Politis and White's rule.
    pilot : {"plugin", "normal"}, float or list of float, default="plugin"
        The pilot bandwidth, as in `SmoothedBootstrap`. Its ``"checked"`` is not
        offered, since that needs independent rows.
    check_size : bool, default=True
        Whether to refuse several columns on which the search could take hours.

    Attributes
    ----------
    restart_probability_ : float
        The probability that was used.
    bandwidth_, pilot_, loss_, curve_, fell_back_
        As for `SmoothedBootstrap`.

    References
    ----------
    Barbeito and Cao (2016), Computational Statistics and Data Analysis 104.

    Examples
    --------
    >>> from sklearn_kernreg import BootstrapKDE
    >>> from sklearn_kernreg.bandwidth import StationaryBootstrap
    >>> from sklearn_kernreg.datasets import make_series
    >>> X = make_series("ar1", 500, phi=0.6, random_state=0)
    >>> BootstrapKDE(StationaryBootstrap()).fit(X).selector_.curve_.shape
    (100, 2)
    """

    uses_row_order = True

    def __init__(
        self,
        restart_probability: float | Literal["auto"] = 0.05,
        pilot: Pilot = "plugin",
        check_size: bool = True,
    ) -> None:
        self.restart_probability = restart_probability
        self.pilot = pilot
        self.check_size = check_size

    def _mise(self, criteria: DensityCriteria) -> Criterion:
        if isinstance(self.restart_probability, str):
            mean_length, _ = automatic_block_lengths(criteria.points)
            self.restart_probability_ = 1 / mean_length
        else:
            self.restart_probability_ = float(self.restart_probability)
        return criteria.stationary_mise(self.pilot_, self.restart_probability_)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_restart_probability(self.restart_probability, ["auto"])


@register_short_name("moving_blocks_bootstrap")
class MovingBlocksBootstrap(_Bootstrap):
    """`SmoothedBootstrap` for a time series, resampled in runs of one length.

    The short name is ``"moving_blocks_bootstrap"``.

    Parameters
    ----------
    block_length : int or "auto", default=20
        The rows in a run, which need not divide the series. ``"auto"`` is Politis and
        White's rule.
    pilot : {"plugin", "normal"}, float or list of float, default="plugin"
        The pilot bandwidth, as in `SmoothedBootstrap`. Its ``"checked"`` is not
        offered, since that needs independent rows.
    check_size : bool, default=True
        Whether to refuse several columns on which the search could take hours.

    Attributes
    ----------
    block_length_ : int
        The length that was used.
    bandwidth_, pilot_, loss_, curve_, fell_back_
        As for `SmoothedBootstrap`.

    References
    ----------
    Barbeito and Cao (2017), on the smoothed moving blocks bootstrap.

    Examples
    --------
    >>> from sklearn_kernreg import BootstrapKDE
    >>> from sklearn_kernreg.bandwidth import MovingBlocksBootstrap
    >>> from sklearn_kernreg.datasets import make_series
    >>> X = make_series("ar1", 500, phi=0.6, random_state=0)
    >>> BootstrapKDE(MovingBlocksBootstrap("auto")).fit(X).selector_.block_length_ > 1
    True
    """

    uses_row_order = True

    def __init__(
        self,
        block_length: int | Literal["auto"] = 20,
        pilot: Pilot = "plugin",
        check_size: bool = True,
    ) -> None:
        self.block_length = block_length
        self.pilot = pilot
        self.check_size = check_size

    def _mise(self, criteria: DensityCriteria) -> Criterion:
        if isinstance(self.block_length, str):
            _, self.block_length_ = automatic_block_lengths(criteria.points)
        else:
            self.block_length_ = int(self.block_length)
        check_block_length(self.block_length_, len(criteria.points))
        return criteria.moving_blocks_mise(self.pilot_, self.block_length_)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_count("block_length", self.block_length, 1, ["auto"])
