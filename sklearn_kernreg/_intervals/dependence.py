"""The variance of a local fit whose errors are not independent.

Groups have a variance that is summed by group. Along a single column, the noise's
fitted spectrum says by how much the variance for independent errors is off.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._kernel_sums import ResponseWeights, WeightTiles
from .._series.series import Series, series_of
from .._support.types import Floats, Indices
from .clusters import Clusters, freedom_of
from .curve import Curve
from .request import Request

_N_FOLDS = 10


class Variance(NamedTuple):
    """Arrays that broadcast to (responses, queries)."""

    value: Floats
    freedom: Floats


def correlated_series(curve: Curve) -> list[Series | None]:
    """Each response's series if its noise is correlated; empty if none is."""
    found = [s if s.evidence.likely > 0 else None for s in series_of(curve.sample)]
    return found if any(found) else []


def residuals_by_group(curve: Curve, request: Request) -> Floats:
    """Each response less a fit that has not seen its group, (n, responses)."""
    sample, residuals = curve.sample, curve.sample.y.copy()
    fold = sample.times % _N_FOLDS
    for number in np.unique(fold):
        others = replace(curve, sample=sample.take(np.flatnonzero(fold != number)))
        residuals[fold == number] -= others.predict_all(
            sample.points[fold == number], request
        )
    return residuals


def by_group(
    weights: ResponseWeights, groups: Indices, residuals: Floats, request: Request
) -> Variance:
    """``sum_g (sum_{j in g} L_j e_j)^2`` at each query."""
    clusters, k = Clusters(groups), residuals.shape[1]
    ones = np.ones((len(residuals), 1))

    def run(kernel: WeightTiles, batch: Indices) -> Floats:
        sums = np.zeros((1 + k, len(batch), clusters.count))
        for which, rows, tile in kernel:
            clusters.add(sums[1:], which, rows, tile, residuals)
            clusters.add(sums[:1], which, rows, np.abs(tile), ones)
        return np.column_stack([freedom_of(sums[0]), *(sums[1:] ** 2).sum(axis=2)])

    floats = (1 + k) * clusters.count
    batches = weights.map(run, request.queries, request.n_jobs, floats_each=floats)
    freedom, *variances = request.collect(batches, 1 + k)
    return Variance(np.array(variances), freedom)
