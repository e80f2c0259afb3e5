"""What the trend leaves: a kernel smooth of its out-of-sample residuals.

With ``f`` the trend, ``r`` its residuals and ``K`` the kernel on warped columns,

    g(x) = sum_j K_j (r_j + share (f_j - f(x))) / (sum_j K_j + vote).

At a ``share`` of 0, neighbours correct the trend. At 1, ``f + g`` is a plain kernel
mean of y, which is safer where the trend cannot be trusted between neighbours. The
``vote`` is the trend's own, and so g fades to zero where no rows are near.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._intervals.clusters import Clusters
from .._kernel_sums import KernelTiles, QueryTiles
from .._rows.sample import Sample
from .._support.records import Record
from .._support.reporting import collect
from .._support.types import Floats, Indices
from .problem import Blend
from .sums import Sums


@dataclass(frozen=True, eq=False)
class Interactions(Record):
    """``size`` is the mean square of g."""

    sums: Sums
    residuals: Floats
    share: float
    vote: float
    size: float

    @classmethod
    def of(
        cls, sample: Sample, columns: Indices, bandwidth: Floats, blend: Blend
    ) -> Interactions:
        """``sample`` is as in `InteractionProblem`, and has only those ``columns``."""
        targets = sample.y @ [[1.0], [blend.share]]
        sums = Sums.of(sample.with_y(targets), columns, bandwidth)
        size = float(np.mean(blend.values**2))
        return cls(sums, sample.y[:, 0].copy(), blend.share, blend.vote, size)

    def __call__(
        self, warped: Floats, trend: Floats, n_jobs: int | None
    ) -> tuple[Floats, Floats]:
        """g at the queries, and the weight of the rows near each."""
        total, target = self.sums(warped, n_jobs)
        return (target - self.share * trend * total) / (total + self.vote), total

    def slopes(
        self, warped: Floats, trend: Floats, n_jobs: int | None
    ) -> tuple[Floats, Floats]:
        """The derivatives of g by the trend, and by each warped column."""
        (total, target), (of_total, of_target) = self.sums.with_slopes(warped, n_jobs)
        votes = total + self.vote
        level = (target + self.share * trend * self.vote) / votes
        by_warped = (of_target - level[:, None] * of_total) / votes[:, None]
        return -self.share * total / votes, by_warped

    def variance(self, warped: Floats, n_jobs: int | None) -> Floats:
        """That of g's error: the noise of the rows near, and what they cannot tell."""
        sample, weights = self.sums.sample, self.sums.weights
        clusters = Clusters(sample.times)
        targets = np.column_stack([weights, weights * self.residuals])
        ratio = self.size / np.average(self.residuals**2, weights=weights)

        def variance(tiles: QueryTiles, batch: Indices) -> Floats:
            sums = np.zeros((2, len(batch), clusters.count))
            for which, rows, tile in tiles.by_row():
                clusters.add(sums, which, rows, tile, targets)
            sums *= np.exp(tiles.log_factor)[:, None]
            total, residual = sums.sum(axis=2, keepdims=True)
            deviations = (sums[1] - residual / (total + self.vote) * sums[0]) ** 2
            noise = deviations.sum(axis=1) / (total[:, 0] + self.vote) ** 2
            return np.asarray(noise + self.size / (1 + total[:, 0] * ratio))

        batches = KernelTiles(sample, self.sums.bandwidth).map(
            variance,
            warped[:, self.sums.columns],
            n_jobs,
            floats_each=2 * clusters.count,
        )
        return collect(batches, (len(warped),))
