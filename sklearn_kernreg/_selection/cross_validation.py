"""Least-squares cross-validation."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._support.parameters import check_count, is_number, reject
from .._support.reporting import warn
from .._support.types import Floats
from .limits import SizeLimitedStrategy
from .problem import BandwidthProblem
from .result import SearchResult
from .strategy import BandwidthStrategy, register_short_name


@register_short_name("cv", "cross_validation")
class CrossValidation(SizeLimitedStrategy):
    """The bandwidths that best predict each row from the others.

    A single continuous bandwidth is scanned on a logarithmic grid and then refined.
    Otherwise L-BFGS-B follows the loss's analytic gradient from several starts.
    Nothing is random from one run to the next. The short name is ``"cv"``.

    Parameters
    ----------
    gap : int or "auto", default=0
        Also leave out this many rows on either side of each row, in the order given.
        Use it for a series whose errors are correlated, which plain leave-one-out
        would follow too closely. ``"auto"`` takes the lag at which the residuals'
        autocorrelation falls below 0.05. A gap cannot be combined with sample weights
        or with groups.
    trim : float, default=0.0
        The share of rows in each tail of each continuous column that is not scored,
        below 0.5. They still help to predict the others. Not for densities.
    n_starts : int or "auto", default="auto"
        The number of starting points. A number runs each to its end on all the rows.
        ``"auto"`` tries several, on a subsample if the table is large, and finishes
        only the promising ones. The scan, and a density, need no starts.
    check_size : bool, default=True
        Whether to refuse a table on which the search could take hours.
    shrinkage : float, default=0.0
        How strongly the bandwidths of X's columns are shrunk towards each other, and
        a little towards smoothness. With many columns the lowest loss overfits, and a
        shrinkage near 1 predicts better. The penalty fades as rows are added, and does
        not act on a single column. With it, ``n_starts="auto"`` means one or two starts
        and 20 to 30 steps, which is many times faster. If the columns matter together
        more than they do singly, it then searches again with a shrinkage of 10. It is
        what ``bandwidth="auto"`` uses on a table.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (n_chosen,)
        The chosen bandwidths.
    columns_ : list of str or int
        The columns that they belong to.
    gap_ : int
        The gap that was used.
    loss_ : float
        The loss there: for regression, the leave-out mean squared error. It does not
        include the penalty of any ``shrinkage``.
    curve_ : ndarray of shape (n_points, 2) or None
        After a scan, each bandwidth tried and its loss, in increasing order.
    n_evaluations_ : int
        How often the loss was computed.
    at_lower_bound_ : ndarray of bool, shape (n_chosen,)
        The continuous columns whose search ended on its lower bound, with a warning.
    fell_back_ : bool
        Whether a density's criterion had no minimum, so that `SmoothedBootstrap` was
        used.

    References
    ----------
    Racine and Li (2004), Journal of Econometrics 119, for mixed columns. Hart and
    Vieu (1990), Annals of Statistics 18, for the gap.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_kernreg import NadarayaWatsonRegressor
    >>> from sklearn_kernreg.bandwidth import CrossValidation
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(size=(300, 1))
    >>> y = np.sin(6 * X[:, 0]) + rng.normal(scale=0.3, size=300)
    >>> model = NadarayaWatsonRegressor(bandwidth=CrossValidation(trim=0.05))
    >>> round(model.fit(X, y).selector_.loss_, 1)
    0.1
    """

    # The default for a subclass whose __init__ does not set the parameter.
    shrinkage: float = 0.0

    def __init__(
        self,
        gap: int | Literal["auto"] = 0,
        trim: float = 0.0,
        n_starts: int | Literal["auto"] = "auto",
        check_size: bool = True,
        shrinkage: float = 0.0,
    ) -> None:
        self.gap = gap
        self.trim = trim
        self.n_starts = n_starts
        self.check_size = check_size
        self.shrinkage = shrinkage

    @property
    def uses_row_order(self) -> bool:
        """Whether the order of the rows is read as time, as it is with a gap."""
        return bool(self.gap != 0)

    def select(self, problem: BandwidthProblem) -> Floats:
        """Return the bandwidths that minimise the problem's loss."""
        problem = problem.leaving_out(self.gap, self.trim)
        result = problem.minimize(self.n_starts, self.shrinkage)
        self.gap_ = problem.gap
        self.n_evaluations_ = result.n_evaluations
        self.at_lower_bound_ = result.at_lower_bound
        return result_or_fallback(self, problem, result)

    def _typical_evaluations(self, problem: BandwidthProblem) -> float:
        """Return how often the loss is computed, as counted on benchmark tables."""
        n_chosen = len(problem.names)
        one_descent = super()._typical_evaluations(problem)
        if n_chosen == 1 or not problem._properties.is_multistart:
            return one_descent
        if not isinstance(self.n_starts, str):
            return self.n_starts * max(one_descent, 5 * n_chosen)
        if self.shrinkage:
            return one_descent
        return min(max(4 * n_chosen**2, one_descent), 2000)

    def _set_empty_diagnostics(self, problem: BandwidthProblem) -> None:
        self.loss_ = np.nan
        self.curve_ = None
        self.n_evaluations_ = 0
        self.at_lower_bound_ = np.zeros(0, dtype=bool)
        self.fell_back_ = False
        self.gap_ = 0 if isinstance(self.gap, str) else self.gap

    def _check_parameters(self) -> None:
        check_count("gap", self.gap, 0, ["auto"])
        check_count("n_starts", self.n_starts, 1, ["auto"])
        if not (is_number(self.trim) and 0 <= self.trim < 0.5):
            reject("trim", "a share of at least 0 and below 0.5", self.trim)
        if not (is_number(self.shrinkage) and 0 <= self.shrinkage < np.inf):
            reject("shrinkage", "a finite number of at least 0", self.shrinkage)


def default_cross_validation(problem: BandwidthProblem) -> BandwidthStrategy:
    """Return `CrossValidation`, or the strategy that replaces it for this problem."""
    build = problem._properties.cross_validation or CrossValidation
    return build()


def store_diagnostics(strategy: Any, result: SearchResult) -> None:
    """Set the strategy's ``loss_``, ``curve_`` and ``fell_back_`` from a search."""
    strategy.loss_ = result.loss
    strategy.curve_ = result.curve
    strategy.fell_back_ = not result.success


def result_or_fallback(
    strategy: Any, problem: BandwidthProblem, result: SearchResult
) -> Floats:
    """Return the bandwidths found, or else warn and use the problem's fallback."""
    store_diagnostics(strategy, result)
    build_fallback = problem._properties.fallback
    if result.success or build_fallback is None:
        return result.bandwidth
    strategy.loss_ = np.nan
    fallback = build_fallback()
    warn(
        f"{strategy!r} found no minimum of its criterion, as happens with tied or "
        f"rounded values or few rows, so the bandwidth is that of {fallback!r}.",
        ConvergenceWarning,
    )
    return np.asarray(fallback.select(problem))
