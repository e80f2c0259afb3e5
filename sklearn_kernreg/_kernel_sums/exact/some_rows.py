"""Leave-out sums at some of a table's rows, against all of them."""

import numpy as np

from ..._rows.sample import Sample
from ..._support.threads import map_in_order
from ..._support.types import Floats, Indices
from ..profiles import Profile
from .at_queries import KernelTiles, QueryTiles
from .leaves import Leaves
from .precision import DOUBLE, Precision

# The share of a row's weight that a rough loss may skip. Leaves' bounds are loose, so
# the share that it does skip is some thirty times less.
_ROUGH_TOLERANCE = 3e-3


class SomeRows:
    """``rows`` are in increasing order. The first bandwidths' leaves serve for all."""

    def __init__(
        self,
        sample: Sample,
        rows: Indices,
        profile: Profile,
        gap: int,
        n_jobs: int | None,
    ) -> None:
        self.sample, self.rows, self.gap, self.n_jobs = sample, rows, gap, n_jobs
        self._profile = profile
        self._leaves: Leaves | None = None

    def tiles(
        self, bandwidth: Floats, rough: bool, precision: Precision = DOUBLE
    ) -> KernelTiles:
        tolerance = _ROUGH_TOLERANCE if rough else DOUBLE.tolerance
        table = KernelTiles(
            self.sample, bandwidth, self._profile, tolerance, precision, self._leaves
        )
        self._leaves = table.leaves
        return table

    def at(self, bandwidth: Floats, precision: Precision) -> "SomeSums":
        return SomeSums(self, self.tiles(bandwidth, precision is not DOUBLE, precision))


class SomeSums:
    """`TiledSums` whose sums, and whose ``left``, have a line for each of the rows."""

    def __init__(self, some: SomeRows, table: KernelTiles) -> None:
        self._leaves, self._n_jobs = table.leaves, some.n_jobs
        batches = table.map(
            lambda tiles, _: tiles, some.sample.points, some.n_jobs, some.rows, some.gap
        )
        self._batches = [(some.rows.searchsorted(b), tiles) for b, tiles in batches]
        self.log_factor = np.empty(len(some.rows))
        for lines, tiles in self._batches:
            self.log_factor[lines] = tiles.log_factor

    def sums(self, targets: Floats) -> Floats:
        ordered = self._in_order(targets)
        sums = np.empty((len(self.log_factor), targets.shape[1]))

        def add(batch: tuple[Indices, QueryTiles]) -> None:
            sums[batch[0]] = batch[1].sums(ordered)

        list(map_in_order(add, self._batches, self._n_jobs))
        return sums

    def gradient(self, left: Floats, right: Floats) -> Floats:
        ordered = self._in_order(right)

        def part(batch: tuple[Indices, QueryTiles]) -> Floats:
            return batch[1].gradient(left[batch[0]], ordered)

        return np.asarray(sum(map_in_order(part, self._batches, self._n_jobs)))

    def _in_order(self, targets: Floats) -> Floats:
        leaves = self._leaves
        return targets.astype(leaves.kernel.dtype, copy=False).take(
            leaves.order, axis=0
        )
