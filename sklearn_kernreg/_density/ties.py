"""Deterministic jittering of tied values, over the range that they were rounded from.

Rows that share a value predict each other perfectly, so a leave-one-out criterion would
shrink the kernel onto the ties. The rows of each tie are therefore spread out in a
triangular distribution. These triangles add up to a frequency polygon, the line through
the tops of a histogram's bars.

For a rounded or heaped value, the triangle's half-width is the distance to the nearest
value that is about as common, provided that a third continues the series, as in 10, 15
and 20. Any other tie, such as a mass at zero, is real, and stays within the span of a
few rows beside it. A single column can instead set such point masses aside.
"""

from dataclasses import replace

import numpy as np

from .._rows.sample import Sample
from .._rows.sorting import (
    ensure_sorted,
    expand_ranges,
    is_sorted,
    lexical_order,
    run_starts,
)
from .._rows.statistics import typical_spacing
from .._support.types import Floats, Indices, Mask
from .folding import Folding


def has_heaps(x: Floats, min_excess: float = 2.0, min_heaps: int = 5) -> bool:
    """Return whether several values are far more common than those beside them.

    Parameters
    ----------
    x : ndarray of shape (n_rows,)
        The values of one column.
    min_excess : float, default=2.0
        The square root of a heap's count exceeds both its neighbours' by more than
        this. The default is about three standard errors.
    min_heaps : int, default=5
        Fewer heaps than this are modes, or point masses in their own right.
    """
    counts = np.diff(run_starts(ensure_sorted(x)), append=len(x))
    excess = np.sqrt(counts) - np.sqrt(_neighbouring_counts(counts))
    return bool(np.count_nonzero(excess[1:-1] > min_excess) >= min_heaps)


def find_point_masses(
    sample: Sample,
    min_excess: float = 2.0,
    min_ratio: float = 3.0,
    min_inner_share: float = 0.01,
    min_distinct: int = 20,
) -> Mask:
    """Return a mask of the rows that share a value for some reason other than rounding.

    Clipping leaves such point masses at the ends of a column. Between the ends, a value
    must also be in no series of heaps. A table of several columns is given none.

    Parameters
    ----------
    sample : Sample
        The rows.
    min_excess : float, default=2.0
        The square root of a mass's repeats exceeds both its neighbours' by more than
        this. The default is about three standard errors.
    min_ratio : float, default=3.0
        Its count is also more than this many times theirs, unlike a rounded peak's.
    min_inner_share : float, default=0.01
        A mass between the ends holds at least this share of the rows.
    min_distinct : int, default=20
        A column with fewer distinct values has no continuous part to tell masses from.
    """
    no_rows = np.zeros(len(sample), dtype=bool)
    if len(sample.kinds) > 1:
        return no_rows
    x = sample.points[:, 0]
    sorted_x = ensure_sorted(x)
    if (sorted_x[1:] > sorted_x[:-1]).all():
        return no_rows
    starts = run_starts(sorted_x)
    values = sorted_x[starts]
    counts = np.diff(starts, append=len(x))
    if len(values) < min_distinct:
        return no_rows
    beside = _neighbouring_counts(counts)
    # Every value that is seen has one row, so only its repeats are evidence.
    is_significant = np.sqrt(counts - 1) - np.sqrt(beside - 1) > min_excess
    stands_out = is_significant & (counts > min_ratio * beside)
    if not stands_out.any():
        return no_rows
    period = sample.kinds.periods[0]
    _, in_series = _jitter_half_widths(values, counts, period)
    may_be_mass = ~in_series & (counts >= min_inner_share * len(x))
    may_be_mass &= not has_heaps(sorted_x)
    may_be_mass[[0, -1]] |= np.isinf(period)
    return np.isin(x, values[stands_out & may_be_mass])


def drop_rows(sample: Sample, is_dropped: Mask) -> Sample:
    """Return the sample without some rows. With none to drop, it is not copied."""
    return sample.take(np.flatnonzero(~is_dropped)) if is_dropped.any() else sample


def spread_ties(sample: Sample, folding: Folding) -> Sample:
    """Return the sample with its tied values jittered, and its rows in the same order.

    Nothing is random, and the values are folded back within their limits. If there are
    no ties, the result is ``sample`` itself.
    """
    points = sample.points
    for column, (x, kind) in enumerate(zip(points.T, sample.kinds, strict=True)):
        sorted_x = ensure_sorted(x)
        if sorted_x[0] == sorted_x[-1] or (sorted_x[1:] > sorted_x[:-1]).all():
            continue
        starts = run_starts(sorted_x)
        counts = np.diff(starts, append=len(x))
        half_widths, _ = _jitter_half_widths(sorted_x[starts], counts, kind.period)
        if points is sample.points:
            points = points.copy(order="F")
        order = slice(None) if is_sorted(x) else lexical_order([x])
        offsets = _triangular_offsets(counts, column)
        points[order, column] += half_widths.repeat(counts) * offsets
    if points is sample.points:
        return sample
    return replace(sample, points=folding.fold(points))


def _neighbouring_counts(counts: Indices) -> Indices:
    """Return the greater of the counts on either side of each distinct value."""
    padded = np.pad(counts, 1)
    return np.maximum(padded[:-2], padded[2:])


def _triangular_offsets(counts: Indices, column: int) -> Floats:
    """Return a quasi-random draw from the triangular law on [-1, 1] for every row.

    The rows come in ties of sizes ``counts``, and each tie's draws have a mean of 0.
    They are a Weyl sequence, passed through the triangular quantile function. Each
    column steps by another irrational number, so that columns stay independent.
    """
    uniform = expand_ranges(0 * counts, counts) - (counts.repeat(counts) - 1) / 2
    uniform *= np.sqrt(4 * column + 2)
    uniform -= np.round(uniform)
    return np.asarray(np.sign(uniform) * (1 - np.sqrt(1 - 2 * np.abs(uniform))))


def _jitter_half_widths(
    values: Floats,
    counts: Indices,
    period: float,
    min_third_share: float = 1 / 8,
    step_tolerance: float = 0.51,
) -> tuple[Floats, Mask]:
    """Return half the width of each distinct value's jitter, and if it is in a series.

    Parameters
    ----------
    values, counts : ndarray of shape (n_distinct,)
        The distinct values in increasing order, and the number of rows at each.
    period : float
        The column's period, which is infinite unless it wraps around.
    min_third_share : float, default=1/8
        The third value of a series needs about this share of the first one's rows.
    step_tolerance : float, default=0.51
        The steps of a series may differ by this share, as 2 and 3 do when inches become
        centimetres.
    """
    original = slice(None)
    max_span_rows = int(counts.sum() ** 0.5)
    if period < np.inf:
        # A copy on either side lets a series continue round the circle.
        original = slice(len(values), 2 * len(values))
        values = (values + period * np.arange(-1, 2)[:, None]).ravel()
        counts = np.tile(counts, 3)
    half_widths = np.zeros(len(values))
    is_rounded = np.zeros(len(values), dtype=bool)
    log2_counts = np.log2(counts).astype(np.intp)
    spans = _neighbouring_spans(values, counts, max_span_rows)
    min_width = typical_spacing(values)
    for log2_count in np.unique(log2_counts[log2_counts > 0]).tolist():
        selected = log2_counts == log2_count
        tied = values[selected]
        as_common = values[counts >= 2**log2_count / 2]
        third_values = values[counts >= 2**log2_count * min_third_share]
        step = _offset_to_nearest_other(as_common, tied)
        spacing = np.abs(step)
        # On a circle, a value that meets only itself is in no series.
        step = np.where(spacing < 0.75 * period, step, np.nan)
        error_behind = _distance_to_nearest(third_values, tied - step)
        error_ahead = _distance_to_nearest(third_values, tied + 2 * step)
        max_error = step_tolerance * spacing
        in_series = np.minimum(error_behind, error_ahead) <= max_error
        longer_step = spacing + np.where(error_behind <= max_error, error_behind, 0.0)
        atom_width = np.minimum(spacing, spans[selected]).clip(min=min_width)
        half_widths[selected] = np.where(in_series, longer_step, atom_width)
        is_rounded[selected] = in_series
    return half_widths[original], is_rounded[original]


def _offset_to_nearest_other(values: Floats, members: Floats) -> Floats:
    """Return the signed distance from ``members`` of sorted values to a neighbour."""
    spacings = np.diff(values, prepend=-np.inf, append=np.inf)
    positions = values.searchsorted(members)
    below = spacings[positions]
    above = spacings[positions + 1]
    return np.where(below < above, -below, above)


def _distance_to_nearest(values: Floats, targets: Floats) -> Floats:
    """Return the distance from each target to the nearest of the sorted values."""
    after = values.searchsorted(targets)
    neighbours = values.take([after - 1, after], mode="clip")
    return np.asarray(np.abs(neighbours - targets).min(axis=0))


def _neighbouring_spans(values: Floats, counts: Indices, max_rows: int) -> Floats:
    """Return the range that the rows next to each value cover, on the denser side.

    As many rows are taken as the value has itself, up to ``max_rows``. Any hole between
    the value and those rows does not count. The span is 0 if neither side has enough.
    """
    ends = counts.cumsum()
    starts = ends - counts
    n_rows = np.minimum(counts, max_rows)
    spans = np.full((2, len(values)), np.inf)
    for side, first in enumerate([starts - 1 - n_rows, ends]):
        last = first + n_rows
        has_enough = (first >= 0) & (last < ends[-1])
        low = ends.searchsorted(first[has_enough], "right")
        high = ends.searchsorted(last[has_enough], "right")
        spans[side, has_enough] = values[high] - values[low]
    return np.nan_to_num(spans.min(axis=0), posinf=0.0)
