"""Where to start a descent, so that it does not end in a poor local minimum."""

from __future__ import annotations

import numpy as np

from .._rows.groups import draw_rows, rows_represented
from .._support.reporting import Bar
from .._support.types import Floats
from .descent import FAIR, LOOSE, POLISHED, TIGHT, VALUE, Landscape, Point
from .log_loss import log_loss
from .loss import from_log
from .objective import SearchProblem
from .result import SearchResult

# On a table of over three times as many rows, starts are tried on this many.
SCREENING_ROWS = 320


def descend_from_starts(
    problem: SearchProblem,
    bar: Bar,
    n_starts: int | str,
    quick: bool,
) -> SearchResult:
    """The best minimum of a log loss, from ``n_starts`` starts or ``"auto"``."""
    whole, n = log_loss(problem, bar), problem.n_samples

    def candidates(count: int) -> list[Point]:
        """Rough minima, the lowest first; on a large table, those of a subsample."""
        if n <= 3 * SCREENING_ROWS:
            return whole.descend(starting_points(problem, count), LOOSE)
        few, size = screening_rows(problem, SCREENING_ROWS)
        part = log_loss(few, bar)
        minima = part.descend(starting_points(few, count), LOOSE)
        whole.n_evaluations += part.n_evaluations
        carried = [problem.rescale(point.bandwidth, size) for point in minima]
        return sorted(map(whole.at, carried), key=VALUE)

    if not isinstance(n_starts, str):
        best = whole.descend(starting_points(problem, n_starts), TIGHT)[0]
    elif quick:
        best = whole.descend([candidates(2)[0].bandwidth], FAIR)[0]
    elif n <= 3 * SCREENING_ROWS:
        best = _explore(problem, whole, candidates(5))
    else:
        best = _confirm(problem, whole, candidates(5))
    return whole.result(best.bandwidth, from_log(best.value))


def screening_rows(problem: SearchProblem, size: int) -> tuple[SearchProblem, int]:
    """A subsample on which to find a start, and the rows that it counts as."""
    n, groups = problem.n_samples, problem.groups
    few = problem.subsample(draw_rows(n, groups, size, np.random.default_rng(0)))
    return few, rows_represented(n, groups, size)


def _explore(problem: SearchProblem, whole: Landscape, minima: list[Point]) -> Point:
    """Try seven more starts if the first five disagree, and polish the best."""
    if len(minima) > 1:
        starts = [point.bandwidth for point in minima[:3]] + starting_points(
            problem, 12
        )[5:]
        minima = [_hop(problem, whole, _finish(whole, whole.descend(starts, LOOSE)))]
    return whole.descend([_finish(whole, minima).bandwidth], POLISHED)[0]


def _confirm(problem: SearchProblem, whole: Landscape, minima: list[Point]) -> Point:
    """Finish a subsample's minima on all the rows."""
    best = _finish(whole, minima)
    # The subsample was a poor guide if its starts scattered, or all ended far off.
    if len(minima) > 3 or best.value < minima[0].value + np.log(0.9):
        rival = whole.descend(starting_points(problem, 3), LOOSE)[0]
        if rival.value < best.value + 10 * LOOSE:
            best = min(best, _finish(whole, [rival]), key=VALUE)
        best = _hop(problem, whole, best)
    return best


def _finish(whole: Landscape, minima: list[Point]) -> Point:
    """Follow to their end up to three minima, within 3% of the best loss."""
    ranked = sorted(minima, key=VALUE)[:3]
    close = [p.bandwidth for p in ranked if p.value <= ranked[0].value + np.log(1.03)]
    return whole.descend(close, TIGHT)[0]


def _hop(problem: SearchProblem, whole: Landscape, point: Point) -> Point:
    """Leave a local minimum if moving one bandwidth a long way does better."""
    reference = problem.normal_reference()
    for _ in range(3):
        best = point
        for column, continuous in enumerate(problem.continuous):
            start = best.bandwidth
            widths = reference[column] * np.array([1 / 64, 1 / 8, 1 / 2, 2])
            for value in widths if continuous else (0.003, 0.3):
                moved = start.copy()
                moved[column] = max(value, whole.lowest[column])
                best = min(best, whole.at(moved), key=VALUE)
        if best.value > point.value - LOOSE:
            break
        point = _finish(whole, [best])
    return point


def starting_points(problem: SearchProblem, count: int) -> list[Floats]:
    """The rule of thumb, a smoother and a rougher start, then scattered ones."""
    reference, continuous = problem.normal_reference(), problem.continuous
    starts = [np.where(continuous, f * reference, 0.5) for f in (2.5, 1 / 3)]
    shares = np.random.default_rng(0).uniform(size=(count, len(reference)))
    scattered = np.where(continuous, reference * np.exp(4.5 * shares - 2), shares**2)
    return [reference, *starts, *scattered][:count]
