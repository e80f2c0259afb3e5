"""Descents from several starts, so as not to end in a poor local minimum."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._rows.groups import count_represented_rows, draw_rows
from .._rows.statistics import rounding_step
from .._support.reporting import ProgressBar
from .._support.types import Floats
from .descent import (
    TOL_COARSE,
    TOL_FINE,
    TOL_FINEST,
    TOL_MEDIUM,
    Candidate,
    Descent,
    by_value,
)
from .log_objective import make_descent
from .loss import loss_from_log
from .objective import SearchProblem
from .result import SearchResult, is_at_bound


def multistart_search(
    problem: SearchProblem,
    bar: ProgressBar,
    n_starts: int | str,
    quick: bool,
    n_screening_rows: int = 320,
) -> SearchResult:
    """Return the lowest minimum of the loss that descents from several starts find.

    Parameters
    ----------
    problem : SearchProblem
        It supplies the loss.
    bar : Bar
        The progress bar, which counts the evaluations.
    n_starts : int or "auto"
        A number of starts, each run to convergence. ``"auto"`` screens five at a coarse
        tolerance, and goes on only from the promising ones.
    quick : bool
        Whether ``"auto"`` screens only two starts, and stops a little early.
    n_screening_rows : int, default=320
        On a table of over three times as many rows, starts are screened on this many.
    """
    descent = make_descent(problem, bar)
    is_short = problem.n_samples <= 3 * n_screening_rows

    def screen_starts(count: int) -> list[Candidate]:
        """Return coarse minima, the lowest first, from a subsample of a long table."""
        if is_short:
            return descent.find_minima(starting_points(problem, count), TOL_COARSE)
        subproblem, n_represented = screening_subsample(problem, n_screening_rows)
        subdescent = make_descent(subproblem, bar)
        minima = subdescent.find_minima(starting_points(subproblem, count), TOL_COARSE)
        descent.n_evaluations += subdescent.n_evaluations
        rescaled = [problem.rescale(m.bandwidth, n_represented) for m in minima]
        return sorted(map(descent.evaluate, rescaled), key=by_value)

    if not isinstance(n_starts, str):
        best = descent.find_minima(starting_points(problem, n_starts), TOL_FINE)[0]
    elif quick:
        start = screen_starts(2)[0].bandwidth
        best = descent.find_minima([start], TOL_MEDIUM)[0]
    elif is_short:
        best = _finish_short_table(problem, descent, screen_starts(5))
    else:
        best = _finish_long_table(problem, descent, screen_starts(5))
    if not quick:
        descent, best = _continue_below_bounds(problem, descent, best)
    return descent.result(best.bandwidth, loss_from_log(best.value))


def starting_points(problem: SearchProblem, count: int) -> list[Floats]:
    """Return the rule of thumb, a wider and a narrower start, and then random ones.

    The random starts are seeded, and a larger ``count`` only adds to the list.
    """
    reference = problem.normal_reference()
    continuous = problem.continuous
    wider = np.where(continuous, 2.5 * reference, 0.5)
    narrower = np.where(continuous, 1 / 3 * reference, 0.5)
    uniform = np.random.default_rng(0).uniform(size=(count, len(reference)))
    # Continuous bandwidths are log-uniform, from about 1/7 to 12 times the reference.
    random = np.where(continuous, reference * np.exp(4.5 * uniform - 2), uniform**2)
    return [reference, wider, narrower, *random][:count]


def screening_subsample(problem: SearchProblem, size: int) -> tuple[SearchProblem, int]:
    """Return a subsample on which to find a start, and the rows that it counts as."""
    n_samples = problem.n_samples
    groups = problem.groups
    rows = draw_rows(n_samples, groups, size, np.random.default_rng(0))
    return problem.subsample(rows), count_represented_rows(n_samples, groups, size)


def _finish_short_table(
    problem: SearchProblem, descent: Descent, minima: list[Candidate]
) -> Candidate:
    """Return the best minimum, after seven more starts if the first five disagree."""
    if len(minima) > 1:
        starts = [minimum.bandwidth for minimum in minima[:3]]
        starts += starting_points(problem, 12)[5:]
        best = _converge_best(descent, descent.find_minima(starts, TOL_COARSE))
        minima = [_escape_local_minimum(problem, descent, best)]
    best = _converge_best(descent, minima)
    return descent.find_minima([best.bandwidth], TOL_FINEST)[0]


def _finish_long_table(
    problem: SearchProblem, descent: Descent, minima: list[Candidate]
) -> Candidate:
    """Return the best minimum on all the rows, starting from a subsample's minima."""
    best = _converge_best(descent, minima)
    # The subsample was a poor guide if its starts scattered, or all ended far off.
    if len(minima) > 3 or best.value < minima[0].value + np.log(0.9):
        restarted = descent.find_minima(starting_points(problem, 3), TOL_COARSE)[0]
        if restarted.value < best.value + 10 * TOL_COARSE:
            best = min(best, _converge_best(descent, [restarted]), key=by_value)
    elif not _has_repeated_values(problem):
        return best
    # Starts that agree on a subsample say nothing of a minimum at a narrow bandwidth,
    # which needs the repeated values that only the whole table has.
    best = _escape_local_minimum(problem, descent, best)
    return _try_one_narrow_column(problem, descent, best)


def _has_repeated_values(problem: SearchProblem, min_share: float = 0.1) -> bool:
    """Return whether over ``min_share`` of some continuous column repeats a value."""
    max_distinct = (1 - min_share) * problem.n_samples
    return any(
        len(np.unique(problem.values(column))) < max_distinct
        for column in np.flatnonzero(problem.continuous).tolist()
    )


def _try_one_narrow_column(
    problem: SearchProblem, descent: Descent, minimum: Candidate
) -> Candidate:
    """Return ``minimum``, or a lower one at which a single column is very narrow.

    Each continuous column gets two trials that `_escape_local_minimum` lacks. One puts
    the other bandwidths back at their rule of thumb, since they may have to widen at
    the same time. The other is narrow enough to tell small batches of rows apart.
    """
    reference = problem.normal_reference()
    best = minimum
    for column in np.flatnonzero(problem.continuous).tolist():
        for others, multiple in [(reference, 1 / 64), (minimum.bandwidth, 1 / 512)]:
            trial = others.copy()
            trial[column] = max(multiple * reference[column], descent.lower[column])
            best = min(best, descent.evaluate(trial), key=by_value)
    if best.value > minimum.value - TOL_COARSE:
        return minimum
    return _escape_local_minimum(problem, descent, _converge_best(descent, [best]))


def _continue_below_bounds(
    problem: SearchProblem, descent: Descent, minimum: Candidate, factor: float = 0.1
) -> tuple[Descent, Candidate]:
    """Return a descent and its minimum, past the lower bounds of tied columns if lower.

    The bound of such a column is a fraction of its typical step, which should leave
    weight on tied rows alone. The loss can still fall beyond it: some steps may be much
    shorter, and rows at the next value may be far nearer in the other columns. A bound
    on which ``minimum`` lies is therefore multiplied by ``factor``.
    """
    kinds = problem._objective().kinds
    is_continuous_feature = problem.continuous & ~problem.of_response
    at_bound = is_at_bound(minimum.bandwidth, descent.lower) & is_continuous_feature
    lower = descent.lower.copy()
    for column in np.flatnonzero(at_bound).tolist():
        step = rounding_step(kinds[column].sorted_values(problem.values(column)))
        # A bound of a whole step or more is there to rule narrower bandwidths out.
        if lower[column] < step:
            lower[column] *= factor
    if np.array_equal(lower, descent.lower):
        return descent, minimum
    extended = replace(descent, lower=lower)
    trial = extended.find_minima([minimum.bandwidth], TOL_FINE)[0]
    if trial.value < minimum.value - TOL_COARSE:
        return extended, trial
    descent.n_evaluations = extended.n_evaluations
    return descent, minimum


def _converge_best(descent: Descent, minima: list[Candidate]) -> Candidate:
    """Return the best end of descents from up to three minima within 3% of the best."""
    ranked = sorted(minima, key=by_value)[:3]
    max_value = ranked[0].value + np.log(1.03)
    starts = [minimum.bandwidth for minimum in ranked if minimum.value <= max_value]
    return descent.find_minima(starts, TOL_FINE)[0]


def _escape_local_minimum(
    problem: SearchProblem, descent: Descent, minimum: Candidate, max_sweeps: int = 3
) -> Candidate:
    """Return ``minimum``, or a lower one that a coordinate search leads to.

    A sweep tries a few distant values of each bandwidth in turn. If that lowers the
    objective, a descent follows, and then another sweep.
    """
    reference = problem.normal_reference()
    trial_multiples = np.array([1 / 64, 1 / 8, 1 / 2, 2])
    trial_lambdas = np.array([0.003, 0.3])
    for _ in range(max_sweeps):
        best = minimum
        for column, is_continuous in enumerate(problem.continuous):
            start = best.bandwidth
            trial_widths = reference[column] * trial_multiples
            for value in trial_widths if is_continuous else trial_lambdas:
                trial = start.copy()
                trial[column] = max(value, descent.lower[column])
                best = min(best, descent.evaluate(trial), key=by_value)
        if best.value > minimum.value - TOL_COARSE:
            break
        minimum = _converge_best(descent, [best])
    return minimum
