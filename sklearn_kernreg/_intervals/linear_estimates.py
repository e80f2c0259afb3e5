"""The value, the variance and the largest error of an estimate that is linear in y."""

from dataclasses import dataclass

import numpy as np

from .._kernel_sums import ResponseWeights, WeightTiles
from .._support.threads import chunk_slices
from .._support.types import Floats, Indices, Mask
from .curve import is_empty
from .request import IntervalRequest


@dataclass
class LinearSums:
    """Sums over the rows at each query, where ``L`` are the weights of the responses.

    Attributes
    ----------
    means : ndarray of shape (n_targets, n_queries)
        ``sum_j L_j targets_j``.
    variance : ndarray of shape (n_queries,)
        ``sum_j L_j^2 variances_j``.
    empty : ndarray of bool, shape (n_queries,)
        The queries that have no data near them.
    maxima : ndarray of shape (n_resamples,) or None
        Draws of the largest standardised error over the queries, if asked for.
    """

    means: Floats
    variance: Floats
    empty: Mask
    maxima: Floats | None


def linear_sums(
    weights: ResponseWeights,
    targets: Floats,
    variances: Floats,
    request: IntervalRequest,
    with_maxima: bool = False,
    deviations: Floats | None = None,
) -> LinearSums:
    """Return a linear estimate and its variance at the request's queries.

    Parameters
    ----------
    weights : ResponseWeights
        The weight of each row in the estimate.
    targets : ndarray of shape (n_rows, n_targets)
        The values that are weighted.
    variances : ndarray of shape (n_rows,)
        The variance of each row's error.
    request : Request
        The queries, and the arguments of ``confidence_interval``.
    with_maxima : bool, default=False
        Whether to simulate the largest error. Each batch of nearby queries is simulated
        alone, which bounds the memory and can only widen a band (Šidák 1967).
    deviations : ndarray of shape (n_rows,), default=None
        The size of each row's error in that simulation; None for ``sqrt(variances)``.
    """
    n_targets = targets.shape[1]
    error_sizes = np.sqrt(variances) if deviations is None else deviations
    maxima_by_batch = []

    def of_batch(tiles: WeightTiles, batch: Indices) -> Floats:
        sums = np.zeros((len(batch), n_targets + 2))
        n_simulated = len(batch) if with_maxima else 0
        covariance = np.zeros((n_simulated, n_simulated))
        for queries, rows, tile in tiles:
            sums[queries, :n_targets] += tile @ targets[rows]
            sums[queries, n_targets] += (tile * tile) @ variances[rows]
            if with_maxima:
                tile *= error_sizes[rows]
                covariance[queries[:, None], queries] += tile @ tile.T
        sums[:, -1] = tiles.log_kernel_mass
        if with_maxima:
            kept = ~is_empty(tiles.log_kernel_mass) & (np.diag(covariance) > 0)
            rng = request.rng(int(batch.min()))
            draws = _draw_maxima(covariance[kept][:, kept], request.n_resamples, rng)
            maxima_by_batch.append(draws)
        return sums

    batches = weights.map(of_batch, request.queries, request.n_jobs)
    *means, variance, log_kernel_mass = request.collect(batches, n_targets + 2)
    maxima = np.max(maxima_by_batch, axis=0) if with_maxima else None
    return LinearSums(np.array(means), variance, is_empty(log_kernel_mass), maxima)


def _draw_maxima(covariance: Floats, n_draws: int, rng: np.random.Generator) -> Floats:
    """Draw the largest absolute value of normal variables, each standardised."""
    deviation = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / deviation / deviation[:, None])
    # The symmetric root is free of the eigenvectors' arbitrary signs.
    root = (vectors * np.sqrt(values.clip(min=0))) @ vectors.T
    maxima = np.empty(n_draws)
    for draws in chunk_slices(n_draws, 2048):
        normal = rng.standard_normal((draws.stop - draws.start, len(root)))
        maxima[draws] = np.abs(normal @ root).max(axis=1, initial=0.0)
    return maxima
