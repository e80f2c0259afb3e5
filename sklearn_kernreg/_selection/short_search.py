"""Searches on a small budget: a short descent of the loss plus a `Pull`."""

from __future__ import annotations

import numpy as np

from .._rows.sorting import in_order
from .._support.reporting import Bar, progress
from .._support.types import Floats
from .descent import FAIR, LOOSE, TIGHT, VALUE, Landscape, Point
from .log_loss import log_loss
from .loss import from_log
from .objective import SearchProblem
from .result import SearchResult
from .shrinkage import Pull
from .starts import screening_rows, starting_points

# The evaluations that a descent may take when it refines.
_REFINING_BUDGET = 12
# On more rows, a shrunken search starts from its own result on a fifth of them.
_MOST_ROWS_FROM_SCRATCH = 1_500
# A faint column must lower the log loss by this over the rows, about twice its noise.
_CLEAR_GAIN = 4.0


def shrunken_search(
    problem: SearchProblem,
    bar: Bar,
    n_starts: int | str,
    shrinkage: float,
) -> SearchResult:
    """The least of the log loss plus a pull of the bandwidths towards each other."""
    objective = problem._objective()
    properties = problem._properties
    n = problem.n_samples
    pull = Pull.together(
        problem,
        objective.kinds,
        objective.n_rows,
        shrinkage,
        properties.relative_penalty,
    )
    whole = log_loss(problem, bar, pull)
    starts = pull.starts(problem.normal_reference())
    if not isinstance(n_starts, str):
        starts = [*starts, *starting_points(problem, n_starts)][:n_starts]
        best = _without_faint(problem, whole, pull, whole.descend(starts, TIGHT)[0])
        return whole.result(best.bandwidth, from_log(best.value))
    tolerance = FAIR if objective.thorough else LOOSE
    if n > _MOST_ROWS_FROM_SCRATCH:
        few, size = screening_rows(problem, n // 5)
        # A few large groups cannot be cut down.
        if 2 * few.n_samples <= n:
            first = shrunken_search(few, bar, n_starts, shrinkage)
            whole.n_evaluations += first.n_evaluations
            starts, tolerance = [problem.rescale(first.bandwidth, size)], LOOSE
    budget = properties.max_evaluations
    best = _search(problem, whole, pull, starts, tolerance, budget)
    return whole.result(best.bandwidth, from_log(best.value))


def refining_search(problem: SearchProblem, start: Floats) -> Floats:
    """A short descent, held near its start against the noise of a sample of rows."""
    objective = problem._objective()
    pull = Pull.together(problem, objective.kinds, objective.n_rows, 1.0).towards(start)
    # A step that gains no more than this may be following that noise.
    tolerance = max(3 / objective.n_rows, LOOSE)
    with progress(problem.verbose, "Refining", None, "evaluations") as bar:
        landscape = log_loss(problem, bar, pull)
        best = _search(problem, landscape, pull, [start], tolerance, _REFINING_BUDGET)
    return best.bandwidth


def _search(
    problem: SearchProblem,
    landscape: Landscape,
    pull: Pull,
    starts: list[Floats],
    tolerance: float,
    budget: int,
) -> Point:
    """The best point, whose height is the log loss without the pull."""
    best = landscape.descend(starts, tolerance, budget)[0]
    if (finer := _finer(problem, landscape, best)) is not best:
        best = landscape.descend([finer.bandwidth], tolerance, budget)[0]
    return _without_faint(problem, landscape, pull, best)


def _unpulled(point: Point, pull: Pull) -> Point:
    return Point(point.value - pull(point.bandwidth)[0], point.bandwidth)


def _finer(problem: SearchProblem, landscape: Landscape, best: Point) -> Point:
    """Try each continuous column much narrower, for detail that has no gradient."""
    for column in np.flatnonzero(problem.continuous & ~problem.of_response).tolist():
        # A window of about sqrt(n) / 2 rows, wherever those lie.
        x = in_order(problem.values(column))
        window = np.median(np.diff(x[:: int(len(x) ** 0.5)])) / 4 or np.inf
        moved = best.bandwidth.copy()
        narrow = min(window, moved[column] / 8, problem.scales[column] / 8)
        moved[column] = max(narrow, landscape.lowest[column])
        best = min(best, landscape.at(moved), key=VALUE)
    return best


def _without_faint(
    problem: SearchProblem, landscape: Landscape, pull: Pull, best: Point
) -> Point:
    """Smooth out the faint columns, or the fainter half of them, if that costs little.

    The pull alone would keep a trace of every column. The answer's height is the
    log loss alone.
    """
    best, faint = _unpulled(best, pull), pull.faint(best.bandwidth)
    while len(faint):
        fewer = best.bandwidth.copy()
        fewer[faint] = problem.smoothed_out[faint]
        point = _unpulled(landscape.at(fewer), pull)
        if point.value < best.value + _CLEAR_GAIN / pull.n_rows:
            return point
        faint = faint[: len(faint) // 2]
    return best
