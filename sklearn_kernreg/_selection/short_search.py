"""A search on a small budget: one descent of the loss plus a `Pull`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._rows.sorting import in_order
from .._support.types import Floats
from .descent import HEIGHT, Landscape, Point
from .shrinkage import Pull

if TYPE_CHECKING:
    from .problem import BandwidthProblem

# A faint column must lower the log loss by this over the rows, about twice its noise.
_CLEAR_GAIN = 4.0


def search_briefly(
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
    return without_faint(problem, landscape, pull, best)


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


def without_faint(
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
