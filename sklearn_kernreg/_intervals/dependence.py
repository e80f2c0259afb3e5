"""The variance of a local fit whose errors are not independent.

Groups get a cluster-robust variance. Along a single column, the noise's fitted spectrum
says by how much the variance for independent errors is off.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._kernel_sums import ResponseWeights, WeightTiles
from .._series.series import Series, series_from_sample
from .._support.types import Floats, Indices
from .clusters import Clusters, cluster_degrees_of_freedom
from .curve import Curve
from .request import IntervalRequest


class Variance(NamedTuple):
    """An estimated variance, as arrays that broadcast to (n_responses, n_queries)."""

    value: Floats
    degrees_of_freedom: Floats


def correlated_series(curve: Curve) -> list[Series | None]:
    """Return each response's series, or None for one whose noise is independent.

    The list is empty if no response has correlated noise.
    """
    correlated = [
        series if series.correlation_evidence.sign > 0 else None
        for series in series_from_sample(curve.sample)
    ]
    return correlated if any(correlated) else []


def out_of_group_residuals(
    curve: Curve, request: IntervalRequest, n_folds: int = 10
) -> Floats:
    """Return residuals (n_rows, n_responses) from fits without each row's group."""
    sample = curve.sample
    residuals = sample.y.copy()
    fold_of_row = sample.leave_out_positions % n_folds
    for fold in np.unique(fold_of_row):
        held_out = fold_of_row == fold
        others = replace(curve, sample=sample.take(np.flatnonzero(~held_out)))
        residuals[held_out] -= others.predict_all(sample.points[held_out], request)
    return residuals


def cluster_robust_variance(
    weights: ResponseWeights,
    groups: Indices,
    residuals: Floats,
    request: IntervalRequest,
) -> Variance:
    """Return ``sum_g (sum_{j in g} L_j e_j)^2`` at each query.

    ``L`` are the ``weights`` of the responses in the fit, and ``e`` the ``residuals``.
    """
    clusters = Clusters(groups)
    n_responses = residuals.shape[1]
    ones = np.ones((len(residuals), 1))

    def of_batch(tiles: WeightTiles, batch: Indices) -> Floats:
        sizes = np.zeros((1, len(batch), clusters.count))
        errors = np.zeros((n_responses, len(batch), clusters.count))
        for queries, rows, tile in tiles:
            clusters.add(errors, queries, rows, tile, residuals)
            clusters.add(sizes, queries, rows, np.abs(tile), ones)
        return np.column_stack(
            [cluster_degrees_of_freedom(sizes[0]), *(errors**2).sum(axis=2)]
        )

    floats = (1 + n_responses) * clusters.count
    batches = weights.map(
        of_batch, request.queries, request.n_jobs, floats_per_query=floats
    )
    degrees_of_freedom, *variances = request.collect(batches, 1 + n_responses)
    return Variance(np.array(variances), degrees_of_freedom)


def spectral_variance(
    curve: Curve, series: list[Series | None], x: Floats, order: int
) -> Variance:
    """Return the noise's variance at the frequencies that a fit passes, per point.

    It is NaN for a response whose noise is independent. ``order`` is the derivative
    that is estimated at the places ``x``.
    """
    value = np.full((len(series), len(x)), np.nan)
    degrees_of_freedom = np.full((len(series), 1), np.inf)
    for index, response in enumerate(series):
        if response is None:
            continue
        variance, degrees_of_freedom[index] = response.equivalent_variance(
            x, curve.bandwidth[0], curve.model.degree, order
        )
        value[index] = variance * response.scale**2 / len(response.x)
    return Variance(value, degrees_of_freedom)
