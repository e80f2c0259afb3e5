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
from .._support.reporting import collect_batches
from .._support.types import Floats, Indices
from .problem import Blend
from .sums import Sums

# Some noise is always assumed to be left.
_MOST_GAIN = 0.9
# At the best bandwidths for d columns, the squared bias is d / 4 times the variance.
# This allows for two columns.
_WITH_BIAS = 1.5


@dataclass(frozen=True, eq=False)
class Interactions(Record):
    """``size`` is the mean square of g, and ``gain`` the share of error it removes."""

    sums: Sums
    residuals: Floats
    share: float
    vote: float
    size: float
    gain: float

    @classmethod
    def of(
        cls, sample: Sample, columns: Indices, bandwidth: Floats, blend: Blend
    ) -> Interactions:
        """``sample`` is as in `InteractionProblem`, and has only those ``columns``."""
        targets = sample.y @ [[1.0], [blend.share]]
        sums = Sums.of(sample.with_y(targets), columns, bandwidth)
        size = float(np.mean(blend.values**2))
        gain = min(max(1 - blend.loss, 0.0), _MOST_GAIN)
        return cls(sums, sample.y[:, 0].copy(), blend.share, blend.vote, size, gain)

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
        clusters = Clusters(sample.leave_out_positions)
        targets = np.column_stack([weights, weights * self.residuals])

        def variance(tiles: QueryTiles, batch: Indices) -> Floats:
            sums = np.zeros((2, len(batch), clusters.count))
            for which, rows, tile in tiles.iter_with_rows():
                clusters.add(sums, which, rows, tile, targets)
            sums *= np.exp(tiles.log_factor)[:, None]
            total, residual = sums.sum(axis=2, keepdims=True)
            votes = total + self.vote
            deviations = (sums[1] - residual / votes * sums[0]) / votes
            unseen = self.size * self.vote / votes[:, 0]
            return np.asarray(_WITH_BIAS * (deviations**2).sum(axis=1) + unseen)

        batches = KernelTiles(sample, self.sums.bandwidth).map(
            variance,
            warped[:, self.sums.columns],
            n_jobs,
            floats_per_query=2 * clusters.count,
        )
        return collect_batches(batches, (len(warped),))
