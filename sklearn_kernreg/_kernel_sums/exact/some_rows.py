"""Leave-out sums at some of a table's rows, against all of them."""

import numpy as np

from ..._rows.sample import Sample
from ..._support.threads import map_in_order
from ..._support.types import Floats, Indices
from ..profiles import Profile
from .at_queries import KernelTiles, QueryTiles
from .precision import SINGLE, Precision

# The share of a row's weight that a rough loss may skip. Leaves' bounds are loose, so
# the loss moves by only about 1e-5 of itself.
ROUGH_TOLERANCE = 2e-2


class SomeSums:
    """`TiledSums` whose sums, and whose ``left``, have a line for each of ``rows``.

    Those are in increasing order.
    """

    def __init__(
        self,
        sample: Sample,
        rows: Indices,
        profile: Profile,
        gap: int,
        n_jobs: int | None,
        bandwidth: Floats,
        precision: Precision,
    ) -> None:
        table = KernelTiles(sample, bandwidth, profile, precision)
        if precision is SINGLE:
            table = table.skipping(ROUGH_TOLERANCE)
        self._leaves, self._n_jobs = table.leaves, n_jobs
        batches = table.map(lambda tiles, _: tiles, sample.points, n_jobs, rows, gap)
        self._batches = [(rows.searchsorted(batch), tiles) for batch, tiles in batches]
        self.log_factor = np.empty(len(rows))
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
