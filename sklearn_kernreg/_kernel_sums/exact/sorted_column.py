"""Exact kernel sums on one sorted column, for the points that a grid cannot serve."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._rows.kinds import FARTHEST
from ..._rows.sorting import expand_ranges
from ..._support.types import Floats, Indices, Mask
from ..profiles import Profile, Shape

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
    shapes: Sequence[Shape],
    profile: Profile,
    left_out: LeftOut | None = None,
    centred: bool = True,
) -> tuple[Floats, Floats]:
    """``sum_j shape(t) T_j`` as (shapes, targets, queries), and the log factors.

    ``x`` is sorted, and the first target is the weights, which add up to ``total``.
    Each query's nearest row gets K = 1; adding the log factor undoes that. Powers are
    of ``t = (x_j - query) / h`` if ``centred``, else of the distance from that row.
    """
    nearest = _nearest_row(x, queries, left_out)
    depth = 2 * (np.log(total / _TOLERANCE) - np.log(targets[0][nearest]))
    depth = np.minimum(depth, profile.support**2)
    with np.errstate(over="ignore"):
        lead = np.clip((x[nearest] - queries) / bandwidth, -FARTHEST, FARTHEST)
        # Rows matter out to sqrt(lead^2 + depth), written so as not to cancel.
        margin = bandwidth * depth / (np.sqrt(lead**2 + depth) + np.abs(lead))
        mirror = queries - (x[nearest] - queries)
    first = np.searchsorted(x, np.minimum(x[nearest], mirror) - margin)
    stop = np.searchsorted(x, np.maximum(x[nearest], mirror) + margin, side="right")
    log_factor = -0.5 * profile.cost(lead**2)

    sums = np.empty((len(shapes), len(targets), len(queries)))
    load = np.cumsum(stop - first) // _PAIRS_AT_ONCE
    for batch in np.split(np.arange(len(queries)), np.flatnonzero(np.diff(load)) + 1):
        lengths = stop[batch] - first[batch]
        rows, starts = expand_ranges(first[batch], lengths), lengths.cumsum() - lengths
        t = (x[rows] - x[nearest[batch]].repeat(lengths)) / bandwidth
        leads = lead[batch].repeat(lengths)
        if profile.compact:
            log = -0.5 * profile.cost((t + leads) ** 2)
            log -= log_factor[batch].repeat(lengths)
        else:
            log = -t * (t / 2 + leads)
        kernel = np.exp(log.clip(-600, 0))
        if left_out is not None:
            kernel[left_out.hides(left_out.own[batch].repeat(lengths), rows)] = 0.0
        if centred:
            # So far out, only the plain weights still have a say.
            t = np.clip(t + leads, -1e3, 1e3)
        near = np.array([target[rows] for target in targets])
        for out, shape in zip(sums, profile.shapes(t, shapes, kernel), strict=True):
            out[:, batch] = np.add.reduceat(near * shape, starts, axis=1)
    return sums, log_factor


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
    before = np.where(before < 0, after, before)
    after = np.where(after >= len(x), before, after)
    return np.where(queries - x[before] <= x[after] - queries, before, after)
