"""Leave-out sums at a subset of the training rows, against all of the rows."""

import numpy as np

from ..._rows.sample import Sample
from ..._support.threads import map_in_order
from ..._support.types import Floats, Indices
from ..profiles import Profile
from .precision import SINGLE, Precision
from .query_tiles import KernelTiles, QueryTiles

# The fraction of a row's kernel mass that may be pruned when single precision will do.
# The leaves' bounds are loose, so the loss moves by only about 1e-5 of itself.
COARSE_PRUNING_TOLERANCE = 2e-2


class RowSubsetSums:
    """The `LeaveOutSums` of only the ``rows`` given, which must be increasing.

    The sums, ``log_factor`` and the gradient's ``left`` have an entry for each of
    ``rows``. The targets and ``right`` have one for every row of the sample.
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
        tree = KernelTiles(sample, bandwidth, profile, precision)
        if precision is SINGLE:
            tree = tree.with_tolerance(COARSE_PRUNING_TOLERANCE)
        self._leaves = tree.leaves
        self._n_jobs = n_jobs
        batches = tree.map(lambda tiles, _: tiles, sample.points, n_jobs, rows, gap)
        # Each batch's tiles are kept with the indices of its queries in `rows`.
        self._batches = [(rows.searchsorted(batch), tiles) for batch, tiles in batches]
        self.log_factor = np.empty(len(rows))
        for indices, tiles in self._batches:
            self.log_factor[indices] = tiles.log_factor

    def sums(self, targets: Floats) -> Floats:
        """Return the leave-out sums, of shape (len(rows), n_targets)."""
        ordered_targets = self._to_kd_order(targets)
        sums = np.empty((len(self.log_factor), targets.shape[1]))

        def fill_batch(batch: tuple[Indices, QueryTiles]) -> None:
            indices, tiles = batch
            sums[indices] = tiles.sums(ordered_targets)

        list(map_in_order(fill_batch, self._batches, self._n_jobs))
        return sums

    def gradient(self, left: Floats, right: Floats) -> Floats:
        """Return ``sum_ij (left_i . right_j) dK_ij / d log h`` for each bandwidth h."""
        ordered_right = self._to_kd_order(right)

        def batch_gradient(batch: tuple[Indices, QueryTiles]) -> Floats:
            indices, tiles = batch
            return tiles.gradient(left[indices], ordered_right)

        gradients = map_in_order(batch_gradient, self._batches, self._n_jobs)
        return np.asarray(sum(gradients))

    def _to_kd_order(self, targets: Floats) -> Floats:
        """Return the targets in k-d order, and in the precision of the tiles."""
        targets = targets.astype(self._leaves.kernel.dtype, copy=False)
        return targets.take(self._leaves.order, axis=0)
