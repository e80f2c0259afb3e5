"""Rows grouped into compact leaves, whose boxes bound the kernel."""

from functools import cached_property

import numpy as np

from ..._rows.sample import Sample
from ..._support.threads import chunks
from ..._support.types import Floats, Indices, Mask
from .product_kernel import ProductKernel


def kd_order(
    kernel: ProductKernel, decay: Floats, points: Floats, size: int
) -> Indices:
    """Order points so that each run of ``size`` is compact under the kernel."""
    order = np.arange(len(points))
    if points.shape[1] == 0:
        return order
    pending = [(0, len(points))]
    while pending:
        start, stop = pending.pop()
        n_leaves = -(-(stop - start) // size)
        if n_leaves < 2:
            continue
        members = order[start:stop]
        thinned = points[members[:: len(members) // 128 + 1]]
        column = _widest_column(kernel, decay, thinned)
        middle = n_leaves // 2 * size
        members[:] = members[np.argpartition(points[:, column][members], middle)]
        pending += [(start, start + middle), (start + middle, stop)]
    return order


def _widest_column(kernel: ProductKernel, decay: Floats, points: Floats) -> int:
    """The column whose lower and upper halves the kernel separates most."""
    ranked = np.sort(np.nan_to_num(points).clip(kernel.low, kernel.high), axis=0)
    gap = ranked[len(ranked) * 3 // 4] - ranked[len(ranked) // 4]
    # A cut through a continuous column leaves the halves touching, whereas levels
    # come apart at once; counting half the gap puts the two on a par.
    gap[~kernel.kinds.has_levels] /= 2
    apart = kernel.kinds.map(lambda kind, c: kind.distance(gap[c], kernel.width[c]))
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
        self.order = kd_order(kernel, self.decay, points, size)
        self.points = points.T.take(self.order, axis=1).T
        self.weights = sample.weights[self.order]
        self.slices = chunks(len(points), size)
        self.starts = np.arange(0, len(points), size)
        self.low = np.minimum.reduceat(self.points, self.starts)
        self.high = np.maximum.reduceat(self.points, self.starts)
        self.log_mass = np.log(np.add.reduceat(self.weights, self.starts))

    @cached_property
    def _times(self) -> Indices:
        return self._sample.times

    def left_out(self, own: Indices, rows: slice, gap: int) -> Mask:
        """Which of a leaf's ``rows`` go with each of the table's rows ``own``."""
        apart = self._times[own, None] - self._times[self.order[rows]]
        return np.asarray(np.abs(apart) <= gap)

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
            distance = self.kernel.distance(column, np.maximum(span, span.T))
            least -= decay * self.kernel.cost(column, distance)
        return least

    def matter(self, bound: Floats, log_total: Floats, tolerance: float) -> np.ndarray:
        """Mark leaves so that the unmarked weigh under ``tolerance`` of each total."""
        least = log_total + np.log(tolerance / len(self.slices))
        # The factor covers rounding when the logarithms themselves are enormous.
        return bound + self.log_mass >= (least - 1e-9 * np.abs(least))[:, None]
