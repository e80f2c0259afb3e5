"""Exact kernel sums on one sorted column, for the points that a grid cannot serve."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Floats, Indices, Mask
from .kernel import FARTHEST
from .sorting import expand_ranges

# The share of a query's weight that may be left outside its window.
_TOLERANCE = 1e-10
_PAIRS_AT_ONCE = 2**17


class LeftOut(NamedTuple):
    """Queries that are the rows ``own``, and so must not weigh themselves.

    With a ``gap``, rows whose ``time`` is within that of theirs are left out too.
    """

    own: Indices
    time: Indices | None
    gap: int

    def hides(self, own: Indices, rows: Indices) -> Mask:
        if self.time is None:
            return np.equal(own, rows)
        return np.abs(self.time[own] - self.time[rows]) <= self.gap


def window_sums(
    x: Floats,
    targets: Sequence[Floats],
    total: float,
    queries: Floats,
    bandwidth: float,
    powers: Sequence[int],
    left_out: LeftOut | None = None,
) -> Floats:
    """``sum_j K(t) t^power T_j`` for each query, its nearest row's K scaled to 1.

    ``x`` is sorted, and the first target is the weights, which add up to ``total``.
    ``t = (x_j - query) / h``, less a constant for each query: the value at its
    nearest row. With ``left_out`` there is no such constant. The shape is
    (powers, targets, queries).
    """
    nearest = _nearest_row(x, queries, left_out)
    lead = _lead(x[nearest], queries, bandwidth)
    with np.errstate(over="ignore"):
        # Rows matter out to sqrt(lead^2 + depth), written so as not to cancel.
        depth = 2 * (np.log(total / _TOLERANCE) - np.log(targets[0][nearest]))
        margin = bandwidth * depth / (np.sqrt(lead**2 + depth) + np.abs(lead))
        mirror = queries - (x[nearest] - queries)
    first = np.searchsorted(x, np.minimum(x[nearest], mirror) - margin)
    stop = np.searchsorted(x, np.maximum(x[nearest], mirror) + margin, side="right")

    sums = np.empty((len(powers), len(targets), len(queries)))
    load = np.cumsum(stop - first) // _PAIRS_AT_ONCE
    for batch in np.split(np.arange(len(queries)), np.flatnonzero(np.diff(load)) + 1):
        lengths = stop[batch] - first[batch]
        rows, starts = expand_ranges(first[batch], lengths), lengths.cumsum() - lengths
        t = (x[rows] - x[nearest[batch]].repeat(lengths)) / bandwidth
        leads = lead[batch].repeat(lengths)
        kernel = np.exp(np.minimum(-t * (t / 2 + leads), 0.0))
        if left_out is not None:
            kernel[left_out.hides(left_out.own[batch].repeat(lengths), rows)] = 0.0
            t += leads
        weighted = np.array([target[rows] for target in targets]) * kernel
        for out, power in zip(sums, powers, strict=True):
            out[:, batch] = np.add.reduceat(weighted * t**power, starts, axis=1)
    return sums


def log_factor(x: Floats, queries: Floats, bandwidth: float) -> Floats:
    """What to add to the log of `window_sums` to undo its scaling."""
    return -0.5 * _lead(x[_nearest_row(x, queries, None)], queries, bandwidth) ** 2


def _lead(nearest: Floats, queries: Floats, bandwidth: float) -> Floats:
    with np.errstate(over="ignore"):
        return np.clip((nearest - queries) / bandwidth, -FARTHEST, FARTHEST)


def _nearest_row(x: Floats, queries: Floats, left_out: LeftOut | None) -> Indices:
    if left_out is None:
        after = np.searchsorted(x, queries)
        before = after - 1
    else:
        before, after = left_out.own - 1, left_out.own + 1
        for rows, step in ((before, -1), (after, 1)):
            for _ in range(2 * left_out.gap):
                inside = np.flatnonzero((rows >= 0) & (rows < len(x)))
                hidden = inside[left_out.hides(left_out.own[inside], rows[inside])]
                if not len(hidden):
                    break
                rows[hidden] += step
    before, after = (
        np.where(before < 0, after, before),
        np.where(after >= len(x), before, after),
    )
    return np.where(queries - x[before] <= x[after] - queries, before, after)
