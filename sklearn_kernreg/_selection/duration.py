"""How long a search may take, judged from the table's shape, and the warning of it.

Nothing here affects a result. The times are those of one core of a recent server. They
can be several times too long, where bandwidths are narrow or easy to find.
"""

import numpy as np

from .._support.reporting import SlowFitWarning, warn
from .automatic import automatic_strategy
from .problem import BandwidthProblem
from .strategy import BandwidthStrategy

_LONG_SECONDS = 60
# Nanoseconds for one pair of rows: its kernel value, and each number that is
# multiplied by it in single precision.
_PAIR, _EACH_NUMBER = 1.2, 0.025
# The thresholds of a distribution, with their slopes.
_DISTRIBUTION_TARGETS = 65
# A column of more levels is compared directly, which costs as much as this many.
_MOST_FEATURES = 10


def evaluation_seconds(problem: BandwidthProblem, n_rows: int, n_pairs: float) -> float:
    """One loss and gradient, at ``n_rows`` rows, from ``n_pairs`` kernel values."""
    settings = problem.settings
    with_levels = np.flatnonzero(~problem.continuous & ~problem.of_response).tolist()
    more = [min(problem.values(i).max(), _MOST_FEATURES) - 1 for i in with_levels]
    features = problem.X.shape[1] + np.sum(more)
    n_terms = 1 + settings.get("degree", 0) * settings.get("n_continuous", 0)
    targets = n_terms * (n_terms + 1) / 2 + n_terms * problem.y.shape[1]
    if problem.task == "distribution":
        targets = _DISTRIBUTION_TARGETS
    pair = _PAIR + _EACH_NUMBER * (2 * features + 4 * targets)
    if settings.get("kernel", "gaussian") != "gaussian":
        pair += 4 * settings["n_continuous"]
    if n_terms > 1 or problem.task == "density":
        pair *= 2  # These need double precision.
    return float(1e-9 * (n_pairs * pair + n_rows * (2 * n_terms**3 + 30 * targets)))


def warn_if_slow(strategy: BandwidthStrategy, problem: BandwidthProblem) -> None:
    if problem.binned or not problem.names:
        return
    if (seconds := strategy._seconds(problem, problem.n_samples)) < _LONG_SECONDS:
        return
    quicker = automatic_strategy(problem)._seconds(problem, problem.n_samples)
    if strategy.uses_row_order:
        way = "choose the bandwidths on a stretch of the rows, and give those"
    elif quicker < seconds / 2:
        way = f"use bandwidth='auto', which needs about {_in_words(quicker)}"
    else:
        way = (
            "use fewer columns, or bandwidth='normal_reference', which needs no search"
        )
    watch = "" if problem.verbose else " Set verbose=1 to watch its progress."
    warn(
        f"Choosing {len(problem.names)} bandwidths on {problem.n_samples:,} rows with "
        f"{' '.join(repr(strategy).split())} may take about {_in_words(seconds)} on "
        f"one core.{watch} For a quicker fit, {way}.",
        SlowFitWarning,
    )


def _in_words(seconds: float) -> str:
    unit, size = next(
        (unit, size)
        for unit, size in (("hour", 3600), ("minute", 60), ("second", 0))
        if seconds >= size
    )
    count = max(round(float(f"{seconds / (size or 1):.1g}")), 1)
    return f"{count} {unit}{'s' * (count > 1)}"
