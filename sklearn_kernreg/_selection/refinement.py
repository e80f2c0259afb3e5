"""Refining bagged bandwidths against all the rows, by scoring a sample of them."""

import numpy as np

from .._rows.groups import draw_rows, rows_represented
from .._support.types import Floats
from .cost import evaluation_seconds
from .problem import BandwidthProblem

# The most rows against which bagged bandwidths are refined.
MAX_REFINEMENT_ROWS = 50_000
# The rows that are scored. With half as many, heavy-tailed errors mislead the search.
N_SCORED_ROWS = 4_000
_TYPICAL_EVALUATIONS = 16


def refine(
    problem: BandwidthProblem,
    bandwidth: Floats,
    n_scored: int | None,
    rng: np.random.Generator,
) -> Floats:
    """On a very long table, a large subsample stands for all the rows."""
    n, groups = problem.n_samples, problem.groups
    usual, most_rows = _refining_sizes(problem)
    n_scored = n_scored or usual
    size = min(max(most_rows, n_scored), n)
    part = problem if size == n else problem.subsample(draw_rows(n, groups, size, rng))
    # The factors that `rescale` would apply, which leave a removed column as it is.
    out, share = problem.smoothed_out, rows_represented(n, groups, size) / n
    factor = share ** problem.rates(bandwidth)
    start = np.minimum(bandwidth / factor, out)
    rows = rng.choice(part.n_samples, min(n_scored, part.n_samples), replace=False)
    refined = part.refine(start, rows)
    return np.where(refined < out, refined * factor, out)


def refining_seconds(problem: BandwidthProblem, n_scored: int | None) -> float:
    usual, most_rows = _refining_sizes(problem)
    n_scored = min(n_scored or usual, problem.n_samples)
    n_pairs = n_scored * min(max(most_rows, n_scored), problem.n_samples)
    # About a quarter of the pairs are near enough to count.
    return _TYPICAL_EVALUATIONS * evaluation_seconds(problem, n_pairs / 4)


def _refining_sizes(problem: BandwidthProblem) -> tuple[int, int]:
    """Return how many rows are scored by default, and against how many at most."""
    if problem.binned:
        return problem.n_samples, problem.n_samples
    return N_SCORED_ROWS, MAX_REFINEMENT_ROWS
