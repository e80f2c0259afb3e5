"""A second opinion on a short table: trend and interactions as one Gaussian process.

A local mean flattens peaks and edges. Kriging does not, but it overshoots, and so the
average of the two predicts better than either. It solves one equation for each row.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._kernel_sums import KernelTiles, QueryTiles
from .._support.records import Record
from .._support.reporting import collect_batches
from .._support.types import Floats, Indices
from .normal_equations import invert_positive_definite
from .sums import Sums
from .trend import Trend, TrendFit, TrendFitter

MAX_ROWS = 2_500
# These two were set on the tables of ``benchmarks/tables.py`` that are not ``UNSEEN``.
# The kernel is the local mean's to this power, and so wider.
_POWER = 0.15
# The interactions' variance, over what the local mean explains.
_SIGNAL = 25.0


@dataclass(frozen=True, eq=False)
class Kriging(Record):
    """A trend with other ``coefficients``, plus a kernel sum."""

    coefficients: Floats
    sums: Sums

    @classmethod
    def learn(
        cls, fitter: TrendFitter, fit: TrendFit, y: Floats, local: Sums, gain: float
    ) -> tuple[Kriging, Floats]:
        """The fit to standardised y, and its leave-one-out residuals.

        ``gain`` is the share of the trend's squared error that the local mean removes.
        """
        signal = _SIGNAL * gain
        kinds, ones = local.sample.kinds, np.ones(len(local.columns))
        sharpness = _POWER * kinds.apply("mean_exponent", local.bandwidth, ones)
        wider = replace(
            local, bandwidth=kinds.apply("bandwidth_for_mean_exponent", sharpness, ones)
        )
        matrix = fitter.prior_covariance(fit) + signal * _between_rows(wider)
        matrix.flat[:: len(y) + 1] += (1 - gain) / fitter.weights
        precision = invert_positive_definite(matrix)
        duals = precision @ y
        sums = replace(wider, targets=signal * duals[:, None], weights=np.ones(len(y)))
        coefficients = fitter.coefficients_from_duals(fit, duals)
        return cls(coefficients, sums), duals / precision.diagonal()

    def __call__(
        self, trend: Trend, points: Floats, warped: Floats, n_jobs: int | None
    ) -> Floats:
        return np.asarray(self.trend(trend)(points) + self.sums(warped, n_jobs)[1])

    def trend(self, plain: Trend) -> Trend:
        return replace(plain, coefficients=self.coefficients)


def _between_rows(sums: Sums) -> Floats:
    n = len(sums.points)

    def lines(tiles: QueryTiles, batch: Indices) -> Floats:
        found = np.zeros((len(batch), n))
        for which, rows, tile in tiles.iter_with_rows():
            found[which[:, None], rows] = tile
        return found

    table = KernelTiles(replace(sums.sample, row_weights=None), sums.bandwidth)
    return collect_batches(table.map(lines, sums.points, None), (n, n))
