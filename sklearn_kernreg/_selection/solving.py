"""Running a strategy on a problem, with a warning first if that will be slow."""

import numpy as np

from .._support.reporting import SlowFitWarning, warn
from .._support.types import Floats
from .problem import BandwidthProblem
from .strategy import BandwidthStrategy

_SLOW_SECONDS = 60


def solve(
    problem: BandwidthProblem, strategy: BandwidthStrategy | None
) -> tuple[BandwidthStrategy | None, Floats]:
    """Return the fitted strategy and all the bandwidths, the fixed ones included.

    A ``strategy`` of None means ``"auto"``. It stays None if nothing is to be chosen.
    """
    bandwidth = problem.fixed
    is_automatic = strategy is None
    if is_automatic and problem.names:
        strategy = problem._automatic_strategy()
    if strategy is None:
        return None, bandwidth
    strategy._check(problem)
    _warn_if_slow(strategy, problem)
    chosen = strategy.fit(problem).bandwidth_
    if is_automatic:
        chosen = problem._bridging_bandwidth(chosen)
    bandwidth[np.isnan(bandwidth)] = chosen
    return strategy, bandwidth


def _warn_if_slow(strategy: BandwidthStrategy, problem: BandwidthProblem) -> None:
    if problem.binned or not problem.names:
        return
    seconds = strategy._estimate_seconds(problem, problem.n_samples)
    if seconds < _SLOW_SECONDS:
        return
    auto_seconds = problem._automatic_strategy()._estimate_seconds(
        problem, problem.n_samples
    )
    if strategy.uses_row_order:
        advice = "choose the bandwidths on a stretch of the rows, and give those"
    elif auto_seconds < seconds / 2:
        advice = f"use bandwidth='auto', which needs about {_in_words(auto_seconds)}"
    else:
        advice = (
            "use fewer columns, or bandwidth='normal_reference', which needs no search"
        )
    hint = "" if problem.verbose else " Set verbose=1 to watch its progress."
    warn(
        f"Choosing {len(problem.names)} bandwidths on {problem.n_samples:,} rows with "
        f"{' '.join(repr(strategy).split())} may take about {_in_words(seconds)} on "
        f"one core.{hint} For a quicker fit, {advice}.",
        SlowFitWarning,
    )


def _in_words(seconds: float) -> str:
    """Return a duration to one significant figure, such as "20 minutes"."""
    if seconds >= 3600:
        unit = "hour"
        amount = seconds / 3600
    elif seconds >= 60:
        unit = "minute"
        amount = seconds / 60
    else:
        unit = "second"
        amount = seconds
    count = max(round(float(f"{amount:.1g}")), 1)
    return f"{count} {unit}s" if count > 1 else f"1 {unit}"
