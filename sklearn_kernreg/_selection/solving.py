"""Putting a problem to a strategy."""

import numpy as np

from .._support.types import Floats
from .automatic import automatic_strategy
from .duration import warn_if_slow
from .problem import BandwidthProblem
from .strategy import BandwidthStrategy


def solve(
    problem: BandwidthProblem, strategy: BandwidthStrategy | None
) -> tuple[BandwidthStrategy | None, Floats]:
    """The fitted strategy, by default that of ``"auto"``, and all the bandwidths."""
    bandwidth = problem.fixed
    if strategy is None and problem.names:
        strategy = automatic_strategy(problem)
    if strategy is not None:
        strategy._check(problem)
        warn_if_slow(strategy, problem)
        bandwidth[np.isnan(bandwidth)] = strategy.fit(problem).bandwidth_
    return strategy, bandwidth
