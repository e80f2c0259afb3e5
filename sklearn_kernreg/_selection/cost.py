"""The cost of a search, judged from the table's shape and never from a clock.

The cost sets the sizes of subsamples, and so the bandwidths that users get. It
therefore stays as it is when the code gets faster, except for `_SECONDS_PER_PAIR`,
which only a warning reads.
"""

from .problem import BandwidthProblem

# The most rows in a subsample at a relative cost of 1, and the fewest at any cost.
_MAX_SUBSAMPLE_ROWS = 2_000
MIN_SUBSAMPLE_ROWS = 20
# One loss and gradient at a relative cost of 1, on one core of a recent server. A
# search can be several times quicker where bandwidths are narrow or easy to find.
_SECONDS_PER_PAIR = 1.65e-9


def evaluation_cost(problem: BandwidthProblem) -> float:
    """Return the cost of the loss, where that of a mean on five columns is 1."""
    width = len(problem.fixed) + problem.y.shape[1] / 2
    return float(problem._properties.relative_cost * (6.5 + width) / 12)


def evaluation_seconds(problem: BandwidthProblem, n_pairs: float) -> float:
    """Return the approximate time of one loss and gradient over that many pairs."""
    return _SECONDS_PER_PAIR * n_pairs * evaluation_cost(problem)


def affordable_rows(problem: BandwidthProblem, reference_rows: int) -> float:
    """Return the rows whose search costs as much as a reference search.

    The reference is a mean on five columns and ``reference_rows`` rows. A binned loss
    takes linear time, so it can afford any number.
    """
    if problem.binned:
        return float("inf")
    # More bandwidths need more evaluations.
    search_cost = evaluation_cost(problem) * max(len(problem.names), 5) / 5
    return float(reference_rows / search_cost**0.5)


def subsample_sizes(problem: BandwidthProblem) -> tuple[int, int]:
    """Return the automatic size of a subsample, and the largest that is affordable."""
    affordable = max(affordable_rows(problem, _MAX_SUBSAMPLE_ROWS), MIN_SUBSAMPLE_ROWS)
    largest = round(min(affordable, problem.n_samples))
    automatic = max(round(problem.n_samples**0.8), MIN_SUBSAMPLE_ROWS)
    return min(automatic, largest), largest
