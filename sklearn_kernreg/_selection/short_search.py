"""Searches on a small budget: a short descent of the loss plus a `Pull`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._rows.sorting import in_order
from .._support.reporting import Bar, progress
from .._support.types import Floats
from .descent import FAIR, HEIGHT, LOOSE, TIGHT, Landscape, Point
from .loss import from_log
from .objective import Objective, log_loss
from .result import SearchResult
from .shrinkage import Pull
from .starts import screening_rows, starting_points

if TYPE_CHECKING:
    from .problem import BandwidthProblem

# The evaluations that a descent may take, with shrinkage and when it refines. Those of
# a local line are dearer, and the last ten were not seen to improve it.
_BUDGET, _LINE_BUDGET, _REFINING_BUDGET = 30, 20, 12
# On more rows, a shrunken search starts from its own result on a fifth of them.
_MOST_ROWS_FROM_SCRATCH = 1_500
# A faint column must lower the log loss by this over the rows, about twice its noise.
_CLEAR_GAIN = 4.0


def shrunken_search(
    problem: BandwidthProblem,
    objective_of: Callable[[BandwidthProblem], Objective],
    bar: Bar,
    n_starts: int | str,
    shrinkage: float,
) -> SearchResult:
    """The least of the log loss plus a pull of the bandwidths towards each other."""
    objective, n = objective_of(problem), problem.n_samples
    pull = Pull.together(
        problem, objective.kinds, objective.n_rows, shrinkage, objective.price
    )
    whole = log_loss(problem, objective, bar, pull)
    starts = pull.starts(problem.normal_reference())
    if not isinstance(n_starts, str):
        starts = [*starts, *starting_points(problem, n_starts)][:n_starts]
        best = _without_faint(problem, whole, pull, whole.descend(starts, TIGHT)[0])
        return whole.result(best.bandwidth, from_log(best.height))
    tolerance = FAIR if objective.thorough else LOOSE
    if n > _MOST_ROWS_FROM_SCRATCH:
        few, size = screening_rows(problem, n // 5)
        # A few large groups cannot be cut down.
        if 2 * few.n_samples <= n:
            first = shrunken_search(few, objective_of, bar, n_starts, shrinkage)
            whole.n_evaluations += first.n_evaluations
            starts, tolerance = [problem.rescale(first.bandwidth, size)], LOOSE
    budget = _LINE_BUDGET if problem.settings.get("degree") else _BUDGET
    best = _search(problem, whole, pull, starts, tolerance, budget)
    return whole.result(best.bandwidth, from_log(best.height))


def refining_search(
    problem: BandwidthProblem, objective: Objective, start: Floats
) -> Floats:
    """A short descent, held near its start against the noise of a sample of rows."""
    pull = Pull.together(problem, objective.kinds, objective.n_rows, 1.0).towards(start)
    # A step that gains no more than this may be following that noise.
    tolerance = max(3 / objective.n_rows, LOOSE)
    with progress(problem.verbose, "Refining", None, "evaluations") as bar:
        landscape = log_loss(problem, objective, bar, pull)
        best = _search(problem, landscape, pull, [start], tolerance, _REFINING_BUDGET)
    return best.bandwidth


def _search(
    problem: BandwidthProblem,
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
    return Point(point.height - pull(point.bandwidth)[0], point.bandwidth)


def _finer(problem: BandwidthProblem, landscape: Landscape, best: Point) -> Point:
    """Try each continuous column much narrower, for detail that has no gradient."""
    for column in np.flatnonzero(problem.continuous & ~problem.of_response).tolist():
        # A window of about sqrt(n) / 2 rows, wherever those lie.
        x = in_order(problem.values(column))
        window = np.median(np.diff(x[:: int(len(x) ** 0.5)])) / 4 or np.inf
        moved = best.bandwidth.copy()
        narrow = min(window, moved[column] / 8, problem.scales[column] / 8)
        moved[column] = max(narrow, landscape.lowest[column])
        best = min(best, landscape.at(moved), key=HEIGHT)
    return best


def _without_faint(
    problem: BandwidthProblem, landscape: Landscape, pull: Pull, best: Point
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
        if point.height < best.height + _CLEAR_GAIN / pull.n_rows:
            return point
        faint = faint[: len(faint) // 2]
    return best
