"""Exact kernel sums on one sorted column, for queries where binning is inaccurate.

Each query sums over a *window* of consecutive rows, which binary search finds.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._rows.kinds import MAX_SCALED_DISTANCE
from ..._rows.sorting import expand_ranges
from ..._support.types import Floats, Indices, Mask
from ..profiles import MomentKernel, Profile
from .precision import DOUBLE


class LeftOutRows(NamedTuple):
    """The rows that each query leaves out, when the queries are training rows.

    Attributes
    ----------
    query_rows : ndarray of int, of shape (n_queries,)
        Which row of the sorted column each query is.
    time : ndarray of int, of shape (n_rows,), or None
        The time of each row of the sorted column. If None, a query leaves out only its
        own row.
    gap : int
        A query leaves out the rows whose time is within this of its own.
    """

    query_rows: Indices
    time: Indices | None
    gap: int

    def excludes(self, query_rows: Indices, rows: Indices) -> Mask:
        """Return whether ``query_rows[i]`` leaves out ``rows[i]``, for each ``i``."""
        if self.time is None:
            return np.equal(query_rows, rows)
        return np.abs(self.time[query_rows] - self.time[rows]) <= self.gap


def window_sums(
    x: Floats,
    targets: Sequence[Floats],
    total_weight: float,
    queries: Floats,
    bandwidth: float,
    shapes: Sequence[MomentKernel],
    profile: Profile,
    left_out: LeftOutRows | None = None,
    centred: bool = True,
    pairs_per_batch: int = 2**17,
) -> tuple[Floats, Floats]:
    """Return ``sum_j shape(t_j) target_j`` for every shape, target and query.

    Parameters
    ----------
    x : ndarray of shape (n_rows,)
        The column, sorted.
    targets : sequence of ndarray of shape (n_rows,)
        The values to sum. The first must be the rows' weights.
    total_weight : float
        The sum of those weights.
    queries : ndarray of shape (n_queries,)
        The points at which the sums are wanted.
    bandwidth : float
        The standard deviation h of the kernel.
    shapes : sequence of Shape
        The functions of ``t = (x_j - query) / h``, such as ``K(t) t^power``.
    profile : Profile
        The kernel K.
    left_out : LeftOut, optional
        The rows that each query leaves out.
    centred : bool
        If false, the powers are of the offset from the query's nearest row, not of t.
    pairs_per_batch : int
        About how many pairs of a query and a row are held in memory at once.

    Returns
    -------
    sums : ndarray of shape (n_shapes, n_targets, n_queries)
        The sums, scaled so that each query's nearest row has K = 1.
    log_factor : ndarray of shape (n_queries,)
        The log of the factor by which each query's sums were divided.
    """
    nearest = _nearest_row(x, queries, left_out)
    with np.errstate(over="ignore"):
        nearest_t = np.clip(
            (x[nearest] - queries) / bandwidth,
            -MAX_SCALED_DISTANCE,
            MAX_SCALED_DISTANCE,
        )
    first, stop = _find_windows(
        x, targets[0], total_weight, queries, bandwidth, profile, nearest, nearest_t
    )
    log_factor = -0.5 * profile.minus_two_log_kernel(nearest_t**2)
    # So far out, only the sums without powers of t still affect a fit.
    max_t = 1e3

    sums = np.empty((len(shapes), len(targets), len(queries)))
    batch_of_query = np.cumsum(stop - first) // pairs_per_batch
    batch_starts = np.flatnonzero(np.diff(batch_of_query)) + 1
    for batch in np.split(np.arange(len(queries)), batch_starts):
        # The windows of a batch are laid end to end, with one entry for each pair.
        lengths = stop[batch] - first[batch]
        rows = expand_ranges(first[batch], lengths)
        starts = lengths.cumsum() - lengths
        # Offsets from the nearest row keep their digits even for a distant query.
        t = (x[rows] - x[nearest[batch]].repeat(lengths)) / bandwidth
        shift = nearest_t[batch].repeat(lengths)
        if profile.compact:
            log_kernel = -0.5 * profile.minus_two_log_kernel((t + shift) ** 2)
            log_kernel -= log_factor[batch].repeat(lengths)
        else:
            log_kernel = -t * (t / 2 + shift)
        kernel = np.exp(log_kernel.clip(DOUBLE.log_floor, 0))
        if left_out is not None:
            kernel[
                left_out.excludes(left_out.query_rows[batch].repeat(lengths), rows)
            ] = 0.0
        if centred:
            t = np.clip(t + shift, -max_t, max_t)
        values = np.array([target[rows] for target in targets])
        for out, shape in zip(sums, profile.evaluate(t, shapes, kernel), strict=True):
            out[:, batch] = np.add.reduceat(values * shape, starts, axis=1)
    return sums, log_factor


def _find_windows(
    x: Floats,
    weights: Floats,
    total_weight: float,
    queries: Floats,
    bandwidth: float,
    profile: Profile,
    nearest: Indices,
    nearest_t: Floats,
    tolerance: float = 1e-10,
) -> tuple[Indices, Indices]:
    """Return the first row of each query's window, and the row after its last.

    ``nearest`` is each query's nearest row, and ``nearest_t`` is that row's offset in
    bandwidths. The rows outside a window hold at most the fraction ``tolerance`` of the
    query's kernel mass.
    """
    # Once t^2 exceeds the nearest row's by this much, even the whole of the weight
    # would add only the tolerance to what the nearest row gives.
    extra_square = 2 * (np.log(total_weight / tolerance) - np.log(weights[nearest]))
    extra_square = np.minimum(extra_square, profile.support**2)
    with np.errstate(over="ignore"):
        # The margin is h (max_t - |nearest_t|), written so as not to cancel.
        max_t = np.sqrt(nearest_t**2 + extra_square)
        margin = bandwidth * extra_square / (max_t + np.abs(nearest_t))
        reflection = queries - (x[nearest] - queries)
    first = np.searchsorted(x, np.minimum(x[nearest], reflection) - margin)
    stop = np.searchsorted(x, np.maximum(x[nearest], reflection) + margin, side="right")
    return first, stop


def _nearest_row(x: Floats, queries: Floats, left_out: LeftOutRows | None) -> Indices:
    """Return the nearest row to each query, among those that it does not leave out."""
    if left_out is None:
        after = np.searchsorted(x, queries)
        before = after - 1
    else:
        before = left_out.query_rows - 1
        after = left_out.query_rows + 1
        # Step outwards past the left-out rows, of which there are at most 2 * gap more.
        for rows, step in ((before, -1), (after, 1)):
            for _ in range(2 * left_out.gap):
                inside = np.flatnonzero((rows >= 0) & (rows < len(x)))
                excluded = inside[
                    left_out.excludes(left_out.query_rows[inside], rows[inside])
                ]
                if not len(excluded):
                    break
                rows[excluded] += step
    before = np.where(before < 0, after, before)
    after = np.where(after >= len(x), before, after)
    return np.where(queries - x[before] <= x[after] - queries, before, after)
