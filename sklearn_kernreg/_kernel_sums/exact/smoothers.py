"""Local fits at queries, from exact tiles."""

from functools import partial

import numpy as np

from ..._rows.sample import Sample
from ..._support.types import Batches, Floats, Indices
from ..fits import Finish, Means, Polynomials
from ..local_fit import LocalModel
from .anchored_moments import Anchors, LeafTargets
from .at_queries import KernelTiles, QueryTiles

# Of sixteen, which leaves enough for a badly spread window.
_LOST_DIGITS = 3.0


class ExactMeans(Means):
    def __init__(self, sample: Sample, bandwidth: Floats, model: LocalModel) -> None:
        self._rows = KernelTiles(sample, bandwidth, model.profile)
        leaves = self._rows.leaves
        self._targets = np.empty((len(sample), 1 + sample.y.shape[1]))
        self._targets[:, 0] = leaves.weights
        self._targets[:, 1:] = leaves.weights[:, None] * sample.y[leaves.order]
        self._numeric = np.flatnonzero(sample.kinds.on_line)
        self.widths = leaves.kernel.width[self._numeric]

    def map(
        self, finish: Finish, queries: Floats, n_jobs: int | None, tilted: bool = False
    ) -> Batches:
        columns = self._numeric.tolist() if tilted else []

        def run(tiles: QueryTiles, _: Indices) -> Floats:
            return finish(tiles.slope_sums(self._targets, columns), tiles.log_factor)

        return self._rows.map(run, queries, n_jobs)


class ExactPolynomials(Polynomials):
    def __init__(self, sample: Sample, bandwidth: Floats, model: LocalModel) -> None:
        self._rows = KernelTiles(sample, bandwidth, model.profile)
        self._anchors = Anchors(sample, bandwidth, model, _LOST_DIGITS)
        self._y = sample.y

    def fits(self, queries: Floats, n_jobs: int | None) -> Batches:
        units = np.append(1.0, self._anchors.unit)

        def run(targets: LeafTargets, tiles: QueryTiles, batch: Indices) -> Floats:
            coefficients = targets.fit(tiles, queries[batch]).coefficients
            return coefficients[: len(units)].transpose(2, 0, 1) / units[:, None]

        for anchor, group in self._anchors.groups(queries):
            targets = LeafTargets(self._anchors, anchor, self._rows.leaves, self._y)
            size = 8 * targets.shape[1]
            yield from self._rows.map(
                partial(run, targets), queries, n_jobs, among=group, floats_each=size
            )
