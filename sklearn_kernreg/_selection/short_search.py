"""A search on a small budget: one descent of the loss plus a `Pull`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._support.types import Floats
from .descent import HEIGHT, Landscape, Point
from .shrinkage import Pull

if TYPE_CHECKING:
    from .problem import BandwidthProblem

# Detail far finer than a bandwidth has no gradient, so each continuous column is also
# tried at this share of its bandwidth, or of the rule of thumb if that is less.
_FINER = 1 / 8
# A faint column must lower the log loss by this over the rows, about twice its noise.
_CLEAR_GAIN = 4.0


def search_briefly(
    problem: BandwidthProblem,
    landscape: Landscape,
    pull: Pull,
    start: Floats,
    tolerance: float,
    budget: int,
    probing: bool = True,
) -> Point:
    """The best point, whose height is the log loss without the pull."""
    best = landscape.descend([start], tolerance, budget)[0]
    if probing and (finer := _finer(problem, landscape, best)) is not best:
        best = landscape.descend([finer.bandwidth], tolerance, budget)[0]
    return without_faint(problem, landscape, pull, best)


def _unpulled(point: Point, pull: Pull) -> Point:
    return Point(point.height - pull(point.bandwidth)[0], point.bandwidth)


def _finer(problem: BandwidthProblem, landscape: Landscape, best: Point) -> Point:
    narrow = _FINER * np.minimum(best.bandwidth, problem.normal_reference())
    for column in np.flatnonzero(problem.continuous & ~problem.of_response):
        moved = best.bandwidth.copy()
        moved[column] = max(narrow[column], landscape.lowest[column])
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
