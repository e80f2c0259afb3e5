"""Undoing rounding: tied values are spread over the range that they stand for.

Rows that share a value predict each other perfectly, so a criterion that leaves rows
out would shrink the kernel onto the ties. Each tie is given a *cell*, and its rows are
laid out in a triangle that reaches one cell to either side. Such triangles add up to a
line through the tops of a histogram's bars.

The cell of a rounded or heaped value is the distance to the nearest value that is about
as common, provided that a third continues the series, as in 10, 15 and 20. Any other
tie, such as a mass at zero, is real, and stays within the span of a few rows beside it.
"""

from dataclasses import replace

import numpy as np

from .._rows.sample import Sample
from .._rows.sorting import (
    expand_ranges,
    in_order,
    is_sorted,
    lexical_order,
    run_starts,
)
from .._rows.statistics import typical_gap
from .._support.types import Floats, Indices
from .folding import Folding

# The third value of a series needs about this share of the first one's rows.
_THIRD_SHARE = 1 / 8
# Its steps may differ by this share, as 2 and 3 do when inches become centimetres.
_SLACK = 0.51
# A heap's count exceeds both its neighbours' by this much in square roots, which is
# about three standard errors. Fewer heaps than this are modes, or masses of their own.
_HEAP_HEIGHT, _FEWEST_HEAPS = 2.0, 5


def has_heaps(x: Floats) -> bool:
    """Whether some values are far more common than those beside them."""
    roots = np.sqrt(np.diff(run_starts(in_order(x)), append=len(x)))
    heights = roots[1:-1] - np.maximum(roots[:-2], roots[2:])
    return bool(np.count_nonzero(heights > _HEAP_HEIGHT) >= _FEWEST_HEAPS)


def spread_ties(sample: Sample, folding: Folding) -> Sample:
    """The same rows in the same order, or the very sample if it has no ties.

    Values are folded back within their limits. Nothing is random.
    """
    points = sample.points
    for column, (x, kind) in enumerate(zip(points.T, sample.kinds, strict=True)):
        ranked = in_order(x)
        if ranked[0] == ranked[-1] or (ranked[1:] > ranked[:-1]).all():
            continue
        starts = run_starts(ranked)
        counts = np.diff(starts, append=len(x))
        cells = _cells(ranked[starts], counts, kind.period)
        points = points.copy(order="F") if points is sample.points else points
        order = slice(None) if is_sorted(x) else lexical_order([x])
        points[order, column] += cells.repeat(counts) * _triangles(counts, column)
    if points is sample.points:
        return sample
    return replace(sample, points=folding.folded(points))


def _triangles(counts: Indices, column: int) -> Floats:
    """For each run, evenly spread draws from the triangle on [-1, 1], with a mean of 0.

    Each column steps by another irrational number, so that columns stay independent.
    """
    place = expand_ranges(0 * counts, counts) - (counts.repeat(counts) - 1) / 2
    place *= np.sqrt(4 * column + 2)
    place -= np.round(place)
    return np.asarray(np.sign(place) * (1 - np.sqrt(1 - 2 * np.abs(place))))


def _cells(values: Floats, counts: Indices, period: float) -> Floats:
    """Half the width over which each distinct value's rows are spread."""
    own, few = slice(None), int(counts.sum() ** 0.5)
    if period < np.inf:
        own = slice(len(values), 2 * len(values))
        values = (values + period * np.arange(-1, 2)[:, None]).ravel()
        counts = np.tile(counts, 3)
    cells, levels = np.zeros(len(values)), np.log2(counts).astype(np.intp)
    spans, step = _spans(values, counts, few), typical_gap(values)
    for level in np.unique(levels[levels > 0]).tolist():
        tied = values[which := levels == level]
        towards = _to_nearest(values[counts >= 2**level / 2], tied)
        lesser = values[counts >= 2**level * _THIRD_SHARE]
        cell = np.abs(towards)
        # On a circle, a value that meets only itself is in no series.
        known = np.where(cell < 0.75 * period, towards, np.nan)
        misses = [_miss(lesser, tied + k * known) for k in (-1, 2)]
        in_series = np.minimum(*misses) <= _SLACK * cell
        longer = cell + np.where(misses[0] <= _SLACK * cell, misses[0], 0.0)
        cells[which] = np.where(
            in_series, longer, np.minimum(cell, spans[which]).clip(min=step)
        )
    return cells[own]


def _to_nearest(values: Floats, some: Floats) -> Floats:
    """The way from ``some`` of the sorted values to their nearest others."""
    gaps = np.diff(values, prepend=-np.inf, append=np.inf)
    place = values.searchsorted(some)
    return np.where(gaps[place] < gaps[place + 1], -gaps[place], gaps[place + 1])


def _miss(values: Floats, places: Floats) -> Floats:
    after = values.searchsorted(places)
    sides = values.take([after - 1, after], mode="clip")
    return np.asarray(np.abs(sides - places).min(axis=0))


def _spans(values: Floats, counts: Indices, few: int) -> Floats:
    """What the nearest rows span, on the side where that is least, or else 0.

    They are as many as the value's own, up to a ``few``. No gap before them counts.
    """
    ends, size = counts.cumsum(), np.minimum(counts, few)
    starts, spans = ends - counts, np.full((2, len(values)), np.inf)
    for out, first in zip(spans, (starts - 1 - size, ends), strict=True):
        there = (first >= 0) & (first + size < ends[-1])
        low, high = (
            ends.searchsorted(row[there], "right") for row in (first, first + size)
        )
        out[there] = values[high] - values[low]
    return np.nan_to_num(spans.min(axis=0), posinf=0.0)
