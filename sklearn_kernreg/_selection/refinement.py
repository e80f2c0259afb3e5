"""Refining bagged bandwidths against all the rows, by scoring a sample of them."""

import numpy as np

from .._rows.groups import count_represented_rows, draw_rows
from .._support.types import Floats
from .cost import evaluation_seconds
from .problem import BandwidthProblem

# The most rows against which bagged bandwidths are refined.
MAX_REFINEMENT_ROWS = 50_000
# The rows that are scored. With half as many, heavy-tailed errors mislead the search.
N_SCORED_ROWS = 4_000


def refine(
    problem: BandwidthProblem,
    bandwidth: Floats,
    n_scored: int | None,
    rng: np.random.Generator,
) -> Floats:
    """Return ``bandwidth`` improved by a short search that scores random rows.

    ``n_scored`` is their number, or None for the default. On a very long table, a large
    subsample stands for all the rows, and its result is rescaled.
    """
    n_samples = problem.n_samples
    groups = problem.groups
    default_n_scored, max_rows = _refining_sizes(problem)
    n_scored = n_scored or default_n_scored
    size = min(max(max_rows, n_scored), n_samples)
    subproblem = problem
    if size < n_samples:
        subproblem = problem.subsample(draw_rows(n_samples, groups, size, rng))
    # These are the factors of `rescale`, which leaves a smoothed-out column as it is.
    share = count_represented_rows(n_samples, groups, size) / n_samples
    factor = share ** problem.rates(bandwidth)
    smoothed_out = problem.smoothed_out
    start = np.minimum(bandwidth / factor, smoothed_out)
    n_scored = min(n_scored, subproblem.n_samples)
    scored_rows = rng.choice(subproblem.n_samples, n_scored, replace=False)
    refined = subproblem.refine(start, scored_rows)
    return np.where(refined < smoothed_out, refined * factor, smoothed_out)


def refining_seconds(problem: BandwidthProblem, n_scored: int | None) -> float:
    """Return the approximate time that `refine` takes."""
    typical_evaluations = 16
    default_n_scored, max_rows = _refining_sizes(problem)
    n_scored = min(n_scored or default_n_scored, problem.n_samples)
    n_pairs = n_scored * min(max(max_rows, n_scored), problem.n_samples)
    # About a quarter of the pairs are near enough to count.
    return typical_evaluations * evaluation_seconds(problem, n_pairs / 4)


def _refining_sizes(problem: BandwidthProblem) -> tuple[int, int]:
    """Return how many rows are scored by default, and against how many at most."""
    if problem.binned:
        return problem.n_samples, problem.n_samples
    return N_SCORED_ROWS, MAX_REFINEMENT_ROWS
