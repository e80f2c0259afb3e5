"""Rows grouped into compact leaves, whose boxes bound the kernel."""

from functools import cached_property

import numpy as np

from ..._rows.sample import Sample
from ..._support.threads import chunks
from ..._support.types import Floats, Indices, Mask
from .product_kernel import ProductKernel

# A larger basis is computed a leaf at a time, whenever it is needed.
_MOST_KEPT_FLOATS = 2**22


def kd_order(
    kernel: ProductKernel, decay: Floats, points: Floats, size: int
) -> tuple[Indices, list[slice]]:
    """An order of the points, and its runs: each compact, and of at most ``size``."""
    order = np.arange(len(points))
    if points.shape[1] == 0:
        return order, chunks(len(points), size)
    runs, pending = [], [(0, len(points))] if len(points) else []
    while pending:
        start, stop = pending.pop()
        n_leaves = -(-(stop - start) // size)
        if n_leaves < 2:
            runs.append(slice(start, stop))
            continue
        members = order[start:stop]
        thinned = points[members[:: len(members) // 128 + 1]]
        column = _widest_column(kernel, decay, thinned)
        x, middle = points[:, column][members], n_leaves // 2 * size
        if kernel.kinds[column].has_levels:
            middle = _between_levels(x, size // 4) or middle
        members[:] = members[np.argpartition(x, middle)]
        pending += [(start + middle, stop), (start, start + middle)]
    return order, runs


def _between_levels(x: Floats, least: int) -> int:
    """The most even cut that divides no level, or 0 if a side would be too short.

    A leaf of one level has a far tighter bound than a leaf of two.
    """
    cuts = np.bincount(x[~np.isnan(x)].astype(np.intp), minlength=1).cumsum()
    cut = int(cuts[np.abs(2 * cuts - len(x)).argmin()])
    return cut if least < cut < len(x) - least else 0


def _widest_column(kernel: ProductKernel, decay: Floats, points: Floats) -> int:
    """The column whose lower and upper halves the kernel separates most."""
    ranked = np.sort(np.nan_to_num(points).clip(kernel.low, kernel.high), axis=0)
    gap = ranked[len(ranked) * 3 // 4] - ranked[len(ranked) // 4]
    # A cut through a continuous column leaves the halves touching, whereas levels
    # come apart at once; counting half the gap puts the two on a par.
    gap[~kernel.kinds.has_levels] /= 2
    apart = kernel.kinds.apply("distance", gap, kernel.width)
    return int(np.argmax(decay * apart))


class Leaves:
    """Weighted rows in k-d order, with the box and the mass of each leaf.

    ``decay`` is what the bounds assume; it may be less than the kernel's.
    """

    def __init__(
        self, kernel: ProductKernel, sample: Sample, size: int, decay: Floats
    ) -> None:
        self.kernel, self.decay, self._sample = kernel, decay, sample
        points = sample.points
        self.order, self.slices = kd_order(kernel, self.decay, points, size)
        self.points = points.T.take(self.order, axis=1).T
        self.weights = sample.weights[self.order]
        self.starts = np.array([rows.start for rows in self.slices])
        self.low = np.minimum.reduceat(self.points, self.starts)
        self.high = np.maximum.reduceat(self.points, self.starts)
        self.log_mass = np.log(np.add.reduceat(self.weights, self.starts))

    def basis(self, rows: slice | Indices) -> Floats:
        """`ProductKernel.basis` for some rows, in the leaves' order."""
        if len(self.order) * self.kernel.size > _MOST_KEPT_FLOATS:
            return self.kernel.basis(self.points[rows])
        return self._basis[rows].T

    @cached_property
    def _basis(self) -> Floats:
        return self.kernel.basis(self.points).T.copy()

    @cached_property
    def places(self) -> Indices:
        """Where each of the table's rows is in the leaves' order."""
        places = np.empty_like(self.order)
        places[self.order] = np.arange(len(places))
        return places

    def leave_out(
        self, tile: Floats, own: Indices, rows: slice, gap: int, fill: float
    ) -> None:
        """Fill in where a leaf's ``rows`` go with the table's rows ``own``."""
        groups, others = self._sample.groups, self.order[rows]
        if groups is not None:
            np.copyto(tile, fill, where=groups[own, None] == groups[others])
        elif gap:
            np.copyto(tile, fill, where=np.abs(own[:, None] - others) <= gap)
        else:
            places = self.places[own] - rows.start
            inside = np.flatnonzero((places >= 0) & (places < len(others)))
            tile[inside, places[inside]] = fill

    def log_bound(
        self, low: Floats, high: Floats, excess: Floats | None = None
    ) -> Floats:
        """The most that ``log K`` can be between each given box and each leaf."""
        bound = np.zeros((len(low), len(self.slices)))
        for column, decay in enumerate(self.decay):
            gap = self.kernel.kinds[column].least_gap(
                (low[:, column, None], high[:, column, None]),
                (self.low[:, column], self.high[:, column]),
            )
            distance = self.kernel.distance(column, gap)
            if excess is not None and excess[:, column].any():
                distance += 2 * np.sqrt(distance) * np.abs(excess[:, column, None])
            bound -= decay * self.kernel.cost(column, distance)
        return bound

    def log_least(self) -> Floats:
        """``log K`` between the farthest corners of each two leaves."""
        least = np.zeros((len(self.slices),) * 2)
        for column, decay in enumerate(self.kernel.decay):
            span = self.high[:, column, None] - self.low[:, column]
            farthest = self.kernel.kinds[column].period / 2
            gap = np.maximum(span, span.T).clip(max=farthest)
            distance = self.kernel.distance(column, gap)
            least -= decay * self.kernel.cost(column, distance)
        return least

    def matter(self, bound: Floats, log_total: Floats, tolerance: float) -> Mask:
        """Mark leaves so that the unmarked weigh under ``tolerance`` of each total."""
        # The last term covers rounding when the logarithms themselves are enormous.
        least = np.maximum(log_total, -1e300) + np.log(tolerance)
        log_shares = bound + self.log_mass - (least - 1e-9 * np.abs(least))[:, None]
        ranked = np.sort(log_shares, axis=1)
        n_unmarked = (np.exp(ranked.clip(-50, 1)).cumsum(axis=1) < 1).sum(axis=1)
        last = ranked.shape[1] - 1
        return (
            log_shares
            >= ranked[np.arange(len(ranked)), n_unmarked.clip(max=last), None]
        )
