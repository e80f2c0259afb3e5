"""How likely each row is under the others, for any covariance of the kernel.

A row far from all others would have a likelihood of nearly zero, and would widen every
kernel for its own sake. So one row's worth of a heavy-tailed density is mixed in.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree

from ..._kernel_sums import VariedWidths
from ..._rows.sample import Sample
from ..._rows.statistics import effective_size, quantiles
from ..._support.threads import chunks
from ..._support.types import Floats, Indices
from ..folding import Folding
from .centres import Centres
from .widths import evenly

# A longer column is condensed.
_MOST_UNCONDENSED = 512
# Of a longer table or series, only this many rows are scored.
MOST_SCORED = 4_096
# They are scored at least this many at a time.
_TILE = 256
# A condensed column has this many centres per width, or up to twice as many.
_PER_WIDTH = 4
# Images count up to this many widths beyond a limit.
_IMAGE_REACH = 5.0


class Likelihood:
    """The sample's y, if it has one, holds the rows' relative widths."""

    def __init__(self, sample: Sample, folding: Folding, gap: int = 0) -> None:
        self._folding, self._gap, self._all = folding, gap, Centres.of(sample)
        some = sample.take(evenly(len(sample), MOST_SCORED))
        self.scales, self._medians = _scales_and_medians(some)
        self._wide = np.quantile(Centres.of(some).factors, 0.9)
        is_long = len(sample) > _MOST_UNCONDENSED
        self._condenses = is_long and len(sample.kinds) == 1 and not gap
        self._levels: dict[int, Centres] = {}
        self._total, self._rows = sample.total_weight, effective_size(sample.weights)
        self.n_evaluations = 0
        # How many independent rows the mean log likelihood is worth.
        self.size = self._rows if self._condenses else effective_size(some.weights)

    def __call__(self, root: Floats, gradient: bool = False) -> tuple[float, Floats]:
        """The mean log likelihood at the covariance ``root root'``, and a matrix G.

        If ``root`` is multiplied by ``I + E``, the mean changes by ``sum(G * E)``.
        """
        self.n_evaluations += 1
        centres, scored = self._centres(root[0, 0])
        d, bandwidth = len(root), np.linalg.norm(root, axis=1)
        whiten = solve_triangular(root, np.eye(d), lower=True).T
        log_heights = np.log(centres.weights) - d * np.log(centres.factors)
        heights = np.exp(log_heights - log_heights.max())
        table = VariedWidths(
            (centres.points - self._medians) @ whiten, centres.factors, heights
        )
        # In a tree's order, the rows of a tile are close, and few centres reach them.
        # A condensed column is in order already.
        if not self._condenses:
            scored = scored[KDTree(table.points[scored], _TILE).indices]
        queries = centres.take(scored)
        kept = (1 - queries.squares / queries.weights**2).clip(min=0)
        others = self._total - queries.squares / queries.weights
        log_factor = log_heights.max() - np.log(others.clip(min=1e-9 * self._total))
        log_factor -= np.log(root.diagonal() * np.sqrt(2 * np.pi)).sum()
        shares = queries.weights / queries.weights.sum()
        floor = self._log_floor(queries.points)
        widest = np.minimum(self._wide * bandwidth, self._folding.flat)
        value, slope = 0.0, np.zeros((d, d))
        for part in chunks(len(scored), max(2**16 // len(heights), _TILE)):
            points = queries.points[part]
            owners, images = self._folding.images(points, widest, _IMAGE_REACH)
            tiles, totals = [], np.full(len(points), 1e-300)
            for whose, places in ((np.arange(len(points)), points), (owners, images)):
                for which, tile in table.tiles((places - self._medians) @ whiten):
                    tiles.append((rows := whose[which], tile))
                    tile.leave_out(scored[part][rows], self._gap, kept[part][rows])
                    totals += np.bincount(rows, tile.totals(), len(points))
            logs = np.log(totals) + log_factor[part]
            mixed = np.logaddexp(logs, floor[part])
            value += shares[part] @ mixed
            if gradient:
                pull = shares[part] * np.exp(logs - mixed)
                slope += sum(
                    tile.scatter((pull / totals)[rows]) for rows, tile in tiles
                )
                slope -= pull.sum() * np.eye(d)
        return float(value), slope

    def by_widths(self, root: Floats, gradient: bool = True) -> tuple[float, Floats]:
        """The same, with the derivatives by the columns' log widths."""
        value, slope = self(root, gradient)
        return value, np.einsum("ts,tu,su->s", np.linalg.inv(root), slope, root)

    def _centres(self, bandwidth: float) -> tuple[Centres, Indices]:
        """The centres, and those that are scored."""
        if not self._condenses:
            return self._all, evenly(len(self._all.points), MOST_SCORED)
        level = int(np.floor(np.log2(bandwidth / self.scales[0])))
        if level < min(self._levels, default=np.inf):
            # The rows are read once for this level and the next few.
            self._levels[level - 4] = self._condensed(self._all, level - 4)
        if level not in self._levels:
            finest = self._levels[min(self._levels)]
            self._levels[level] = self._condensed(finest, level)
        return self._levels[level], np.arange(len(self._levels[level].points))

    def _condensed(self, centres: Centres, level: int) -> Centres:
        return centres.condensed(self.scales[0] * 2.0**level / _PER_WIDTH)

    def _log_floor(self, points: Floats) -> Floats:
        """Cauchy's density in each column, or on a circle the even one."""
        cauchy = 2 * np.log(np.hypot(1, (points - self._medians) / self.scales))
        cauchy += np.log(np.pi * self.scales)
        logs = np.where(self._folding.wraps, np.log(self._folding.lengths), cauchy)
        return np.asarray(-logs.sum(axis=1) - np.log(self._rows))


def _scales_and_medians(sample: Sample) -> Floats:
    found, weights = np.empty((2, len(sample.kinds))), sample.row_weights
    for out, kind, x in zip(found.T, sample.kinds, sample.points.T, strict=True):
        scale = kind.scale(x, weights, kind.deviation(x, weights))
        out[:] = scale or 1.0, quantiles(x, weights, [0.5])[0]
    return found
