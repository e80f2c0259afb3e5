"""The leaves of a k-d tree, whose bounding boxes give bounds on the kernel.

Only the leaves are kept. Bounds are computed for all of them at once, so there is no
tree to traverse.
"""

from functools import cached_property

import numpy as np

from ..._rows.sample import Sample
from ..._support.threads import chunk_slices
from ..._support.types import Floats, Indices, Mask
from .product_kernel import ProductKernel


def kd_order(
    kernel: ProductKernel, decay: Floats, points: Floats, leaf_size: int
) -> tuple[Indices, list[slice]]:
    """Return the order of the points in a k-d tree, and the slice of each leaf.

    Parameters
    ----------
    kernel : ProductKernel
        The kernel, whose distances decide which column is split.
    decay : ndarray of shape (n_columns,)
        The weight of each column's distance in that decision.
    points : ndarray of shape (n_points, n_columns)
        The rows or queries to arrange.
    leaf_size : int
        The most points in a leaf.

    Returns
    -------
    order : ndarray of int, of shape (n_points,)
    leaf_slices : list of slice
        ``points[order[leaf_slices[i]]]`` are the points of leaf ``i``.
    """
    order = np.arange(len(points))
    if points.shape[1] == 0:
        return order, chunk_slices(len(points), leaf_size)
    leaf_slices = []
    pending = [(0, len(points))] if len(points) else []
    while pending:
        start, stop = pending.pop()
        n_leaves = -(-(stop - start) // leaf_size)
        if n_leaves < 2:
            leaf_slices.append(slice(start, stop))
            continue
        members = order[start:stop]
        # The column is chosen from at most 128 evenly spaced points.
        stride = len(members) // 128 + 1
        column = _widest_column(kernel, decay, points[members[::stride]])
        x = points[:, column][members]
        split = n_leaves // 2 * leaf_size
        if kernel.kinds[column].has_levels:
            split = _split_between_levels(x, min_size=leaf_size // 4) or split
        members[:] = members[np.argpartition(x, split)]
        pending.append((start + split, stop))
        pending.append((start, start + split))
    return order, leaf_slices


def _split_between_levels(x: Floats, min_size: int) -> int:
    """Return the size of the lower side in the most even split that divides no level.

    A leaf of one level has a far tighter bound than a leaf of two. The result is 0
    unless both sides have more than ``min_size`` points.
    """
    splits = np.bincount(x[~np.isnan(x)].astype(np.intp), minlength=1).cumsum()
    imbalance = np.abs(2 * splits - len(x))
    split = int(splits[imbalance.argmin()])
    return split if min_size < split < len(x) - min_size else 0


def _widest_column(kernel: ProductKernel, decay: Floats, points: Floats) -> int:
    """Return the column whose quartiles are farthest apart in ``-log K``."""
    ranked = np.sort(np.nan_to_num(points).clip(kernel.low, kernel.high), axis=0)
    spread = ranked[len(ranked) * 3 // 4] - ranked[len(ranked) // 4]
    # A split of a continuous column leaves the halves touching, whereas levels come
    # apart at once. Counting half of its interquartile range puts the two on a par.
    spread[~kernel.kinds.has_levels] /= 2
    distance = kernel.kinds.apply("distance", spread, kernel.width)
    return int(np.argmax(decay * distance))


class Leaves:
    """The training rows in k-d order, with the bounding box and weight of each leaf.

    Parameters
    ----------
    kernel : ProductKernel
        The kernel to be bounded.
    sample : Sample
        The training rows.
    leaf_size : int
        The most rows in a leaf.
    decay : ndarray of shape (n_columns,)
        The decay that the upper bounds assume. It may be less than the kernel's.
    max_cached_floats : int
        A basis larger than this is not stored, but computed a leaf at a time whenever
        it is needed.

    Attributes
    ----------
    order : ndarray of int, of shape (n_rows,)
        The sample's row at each position of the k-d order.
    slices : list of slice
        The positions of each leaf's rows.
    starts : ndarray of int, of shape (n_leaves,)
        The first position of each leaf.
    points : ndarray of shape (n_rows, n_columns)
        The rows, in k-d order.
    weights : ndarray of shape (n_rows,)
        The rows' weights, in k-d order.
    low, high : ndarray of shape (n_leaves, n_columns)
        The corners of each leaf's bounding box.
    log_mass : ndarray of shape (n_leaves,)
        The log of the total weight of each leaf's rows.
    """

    def __init__(
        self,
        kernel: ProductKernel,
        sample: Sample,
        leaf_size: int,
        decay: Floats,
        max_cached_floats: int = 2**22,
    ) -> None:
        self.kernel = kernel
        self.decay = decay
        self._sample = sample
        self._caches_basis = len(sample) * kernel.basis_size <= max_cached_floats
        self.order, self.slices = kd_order(kernel, decay, sample.points, leaf_size)
        self.points = sample.points.T.take(self.order, axis=1).T
        self.weights = sample.weights[self.order]
        self.starts = np.array([leaf.start for leaf in self.slices])
        self.low = np.minimum.reduceat(self.points, self.starts)
        self.high = np.maximum.reduceat(self.points, self.starts)
        self.log_mass = np.log(np.add.reduceat(self.weights, self.starts))

    def basis(self, positions: slice | Indices) -> Floats:
        """Return `ProductKernel.basis` for the rows at some positions in k-d order."""
        if self._caches_basis:
            return self._cached_basis[positions].T
        return self.kernel.basis(self.points[positions])

    @cached_property
    def _cached_basis(self) -> Floats:
        return self.kernel.basis(self.points).T.copy()

    @cached_property
    def position_of_row(self) -> Indices:
        """The position in k-d order of each of the sample's rows."""
        positions = np.empty_like(self.order)
        positions[self.order] = np.arange(len(positions))
        return positions

    def fill_left_out(
        self, tile: Floats, query_rows: Indices, leaf: slice, gap: int, value: float
    ) -> None:
        """Overwrite the entries of a tile that a leave-out sum must not include.

        Parameters
        ----------
        tile : ndarray of shape (n_queries, n_leaf_rows)
            The kernel or its log, which is changed in place.
        query_rows : ndarray of int, of shape (n_queries,)
            Which of the sample's rows each query is.
        leaf : slice
            The positions in k-d order of the tile's columns.
        gap : int
            Rows within this many places of a query's own row are left out with it. If
            the sample has groups, the query's group is left out instead.
        value : float
            What to write: 0 in a tile of weights, or ``-inf`` in one of log weights.
        """
        groups = self._sample.groups
        rows = self.order[leaf]
        if groups is not None:
            np.copyto(tile, value, where=groups[query_rows, None] == groups[rows])
        elif gap:
            np.copyto(tile, value, where=np.abs(query_rows[:, None] - rows) <= gap)
        else:
            own_columns = self.position_of_row[query_rows] - leaf.start
            in_leaf = np.flatnonzero((own_columns >= 0) & (own_columns < len(rows)))
            tile[in_leaf, own_columns[in_leaf]] = value

    def log_upper_bound(
        self, low: Floats, high: Floats, excess: Floats | None = None
    ) -> Floats:
        """Return an upper bound on ``log K`` between each box and each leaf.

        Parameters
        ----------
        low, high : ndarray of shape (n_boxes, n_columns)
            The corners of the boxes. They are equal for a single query.
        excess : ndarray of shape (n_boxes, n_columns), optional
            The `PreparedQueries.excess`, if the boxes are queries.

        Returns
        -------
        ndarray of shape (n_boxes, n_leaves)
        """
        bound = np.zeros((len(low), len(self.slices)))
        for column, decay in enumerate(self.decay):
            separation = self.kernel.kinds[column].nearest_difference(
                (low[:, column, None], high[:, column, None]),
                (self.low[:, column], self.high[:, column]),
            )
            distance = self.kernel.distance(column, separation)
            if excess is not None and excess[:, column].any():
                distance += 2 * np.sqrt(distance) * np.abs(excess[:, column, None])
            bound -= decay * self.kernel.apply_profile(column, distance)
        return bound

    def log_lower_bound(self) -> Floats:
        """Return ``log K`` between the farthest corners of each pair of leaves."""
        n_leaves = len(self.slices)
        bound = np.zeros((n_leaves, n_leaves))
        for column, decay in enumerate(self.kernel.decay):
            span = self.high[:, column, None] - self.low[:, column]
            half_period = self.kernel.kinds[column].period / 2
            separation = np.maximum(span, span.T).clip(max=half_period)
            distance = self.kernel.distance(column, separation)
            bound -= decay * self.kernel.apply_profile(column, distance)
        return bound

    def select_needed(
        self, log_bound: Floats, log_kernel_mass: Floats, tolerance: float
    ) -> Mask:
        """Return which leaves each query or box needs, so that the rest can be pruned.

        Parameters
        ----------
        log_bound : ndarray of shape (n_boxes, n_leaves)
            The result of `log_upper_bound`.
        log_kernel_mass : ndarray of shape (n_boxes,)
            The log of a lower bound on the kernel mass at any point of each box.
        tolerance : float
            The pruned leaves together hold less than this fraction of that mass.

        Returns
        -------
        ndarray of bool, of shape (n_boxes, n_leaves)
            At least one leaf is needed for each box.
        """
        log_budget = np.maximum(log_kernel_mass, -1e300) + np.log(tolerance)
        # This margin covers rounding when the logarithms themselves are enormous.
        log_budget = log_budget - 1e-9 * np.abs(log_budget)
        log_shares = log_bound + self.log_mass - log_budget[:, None]
        # Prune the lightest leaves for as long as their shares of the budget add up to
        # less than 1. Clipping keeps the exponential in range.
        ranked = np.sort(log_shares, axis=1)
        n_pruned = (np.exp(ranked.clip(-50, 1)).cumsum(axis=1) < 1).sum(axis=1)
        first_needed = n_pruned.clip(max=ranked.shape[1] - 1)
        return log_shares >= ranked[np.arange(len(ranked)), first_needed, None]
