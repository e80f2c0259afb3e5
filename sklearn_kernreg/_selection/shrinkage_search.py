"""Searches on a small budget: a short descent of the loss plus a shrinkage penalty."""

from __future__ import annotations

import numpy as np

from .._rows.sorting import ensure_sorted
from .._support.reporting import ProgressBar, progress_bar
from .._support.types import Floats
from .descent import TOL_COARSE, TOL_FINE, TOL_MEDIUM, Candidate, Descent, by_value
from .log_objective import make_descent
from .loss import loss_from_log
from .multistart import screening_subsample, starting_points
from .objective import SearchProblem
from .result import SearchResult
from .shrinkage import ShrinkagePenalty


def shrinkage_search(
    problem: SearchProblem,
    bar: ProgressBar,
    n_starts: int | str,
    shrinkage: float,
    max_cold_start_rows: int = 1_500,
    pooled_shrinkage: float = 10.0,
) -> SearchResult:
    """Return the minimum of the log of the loss plus a shrinkage penalty.

    The loss in the result does not include the penalty.

    Parameters
    ----------
    problem : SearchProblem
        It supplies the loss.
    bar : Bar
        The progress bar, which counts the evaluations.
    n_starts : int or "auto"
        A number of starts, each run to convergence. ``"auto"`` makes one or two, within
        the problem's budget of evaluations.
    shrinkage : float
        The strength of the penalty.
    max_cold_start_rows : int, default=1500
        On more rows, ``"auto"`` starts from its own result on a fifth of them.
    pooled_shrinkage : float, default=10.0
        The strength with which ``"auto"`` searches again if the columns matter together
        more than they do singly.
    """
    objective = problem._objective()
    properties = problem._properties
    penalty = ShrinkagePenalty.from_problem(
        problem,
        objective.kinds,
        objective.n_rows,
        shrinkage,
        properties.relative_penalty,
    )
    descent = make_descent(problem, bar, penalty)
    starts = penalty.starting_points(problem.normal_reference())
    if not isinstance(n_starts, str):
        starts = [*starts, *starting_points(problem, n_starts)][:n_starts]
        best = descent.find_minima(starts, TOL_FINE)[0]
        best = _smooth_out_weak_columns(problem, descent, penalty, best)
        return descent.result(best.bandwidth, loss_from_log(best.value))

    tolerance = TOL_MEDIUM if objective.thorough else TOL_COARSE
    n_samples = problem.n_samples
    if n_samples > max_cold_start_rows:
        subproblem, n_represented = screening_subsample(problem, n_samples // 5)
        # A few large groups cannot be cut down.
        if 2 * subproblem.n_samples <= n_samples:
            pilot = shrinkage_search(
                subproblem,
                bar,
                n_starts,
                shrinkage,
                max_cold_start_rows,
                pooled_shrinkage=0.0,
            )
            descent.n_evaluations += pilot.n_evaluations
            starts = [problem.rescale(pilot.bandwidth, n_represented)]
            tolerance = TOL_COARSE
    budget = properties.max_evaluations
    best = _search_on_budget(problem, descent, starts, tolerance, budget)
    # One subsample of many needs no second search, and a problem that reduces the
    # penalty keeps its weak columns anyway.
    has_full_penalty = properties.relative_penalty >= 1
    may_pool = objective.thorough and has_full_penalty and shrinkage < pooled_shrinkage
    start = _pooled_start(problem, descent, penalty, best) if may_pool else None
    if start is not None:
        n_evaluations = descent.n_evaluations
        penalty = ShrinkagePenalty.from_problem(
            problem, objective.kinds, objective.n_rows, pooled_shrinkage
        )
        descent = make_descent(problem, bar, penalty)
        descent.n_evaluations = n_evaluations
        best = descent.find_minima([start], tolerance, budget)[0]
    best = _smooth_out_weak_columns(problem, descent, penalty, best)
    return descent.result(best.bandwidth, loss_from_log(best.value))


def refining_search(problem: SearchProblem, start: Floats, budget: int = 12) -> Floats:
    """Return ``start`` improved by a descent of about ``budget`` evaluations.

    The loss may score only a sample of the rows. A penalty holds the bandwidths near
    their start, so that they do not follow the noise of that sample.
    """
    objective = problem._objective()
    penalty = ShrinkagePenalty.from_problem(
        problem, objective.kinds, objective.n_rows, 1.0
    )
    penalty = penalty.centred_at(start)
    # A step that gains no more than this may be following that noise.
    tolerance = max(3 / objective.n_rows, TOL_COARSE)
    with progress_bar(problem.verbose, "Refining", None, "evaluations") as bar:
        descent = make_descent(problem, bar, penalty)
        best = _search_on_budget(problem, descent, [start], tolerance, budget)
        best = _smooth_out_weak_columns(problem, descent, penalty, best)
    return best.bandwidth


def _search_on_budget(
    problem: SearchProblem,
    descent: Descent,
    starts: list[Floats],
    tolerance: float,
    budget: int,
) -> Candidate:
    """Return the lowest minimum from the starts, or from a narrower bandwidth."""
    best = descent.find_minima(starts, tolerance, budget)[0]
    narrower = _try_narrower_bandwidths(problem, descent, best)
    if narrower is not best:
        best = descent.find_minima([narrower.bandwidth], tolerance, budget)[0]
    return best


def _pooled_start(
    problem: SearchProblem,
    descent: Descent,
    penalty: ShrinkagePenalty,
    best: Candidate,
    total_sharpness: float = 3.0,
) -> Floats | None:
    """Return wide, equally sharp bandwidths if they beat ``best``, or else None.

    The penalty charges each column for its own bandwidth, so it drops every column that
    is not significant alone, however many there are. One sharpness for all the columns
    pools their evidence, and is charged as one parameter. ``best.value`` includes the
    penalty.
    """
    (start,) = penalty.starting_points(best.bandwidth, (total_sharpness,))
    start = start.clip(descent.lower, descent.upper)
    pooled = _subtract_penalty(descent.evaluate(start), penalty)
    # This is the price of a parameter in AIC.
    value = pooled.value + 2 / penalty.n_rows
    if value >= best.value:
        return None
    # On noise, `best` can be a local minimum that is worse than no column at all.
    no_columns = np.where(penalty.is_penalised, problem.smoothed_out, start)
    return start if value < descent.evaluate(no_columns).value else None


def _try_narrower_bandwidths(
    problem: SearchProblem, descent: Descent, best: Candidate
) -> Candidate:
    """Return ``best``, or a lower candidate with some bandwidths much narrower.

    Detail far finer than a bandwidth leaves no trace in the gradient, so each
    continuous column of X is tried in turn.
    """
    for column in np.flatnonzero(problem.continuous & ~problem.of_response).tolist():
        # This bandwidth holds about sqrt(n) / 2 rows, wherever those lie.
        x = ensure_sorted(problem.values(column))
        stride = int(len(x) ** 0.5)
        window = np.median(np.diff(x[::stride])) / 4 or np.inf
        trial = best.bandwidth.copy()
        narrow = min(window, trial[column] / 8, problem.scales[column] / 8)
        trial[column] = max(narrow, descent.lower[column])
        best = min(best, descent.evaluate(trial), key=by_value)
    return best


def _smooth_out_weak_columns(
    problem: SearchProblem, descent: Descent, penalty: ShrinkagePenalty, best: Candidate
) -> Candidate:
    """Return ``best`` with its weak columns smoothed out, if that costs little.

    The penalty alone would keep a trace of every column. If removing all the weak ones
    costs too much, the weaker half is tried, and so on. The value that is returned is
    the log of the unpenalised loss.
    """
    # To stay, the columns must lower the log of the loss by about twice its noise.
    min_gain = 4.0 / penalty.n_rows
    best = _subtract_penalty(best, penalty)
    weak = penalty.weak_columns(best.bandwidth)
    while len(weak):
        bandwidth = best.bandwidth.copy()
        bandwidth[weak] = problem.smoothed_out[weak]
        trial = _subtract_penalty(descent.evaluate(bandwidth), penalty)
        if trial.value < best.value + min_gain:
            return trial
        weak = weak[: len(weak) // 2]
    return best


def _subtract_penalty(candidate: Candidate, penalty: ShrinkagePenalty) -> Candidate:
    penalty_value, _ = penalty(candidate.bandwidth)
    return Candidate(candidate.value - penalty_value, candidate.bandwidth)
