"""An estimate that is linear in the responses: its sums, and its largest deviation."""

from dataclasses import dataclass

import numpy as np

from .._kernel_sums import ResponseWeights, WeightTiles
from .._support.threads import chunks
from .._support.types import Floats, Indices, Mask
from .curve import is_empty
from .request import Request


@dataclass
class LinearSums:
    """``sum L targets`` (k, m) and ``sum L^2 variances``, for each query.

    If asked for, ``maxima`` holds draws of the largest standardised error.
    """

    means: Floats
    variance: Floats
    empty: Mask
    maxima: Floats | None


def linear_sums(
    weights: ResponseWeights,
    targets: Floats,
    variances: Floats,
    request: Request,
    with_maxima: bool = False,
    deviations: Floats | None = None,
) -> LinearSums:
    """For the maxima, errors have sizes ``deviations``, or ``sqrt(variances)``.

    Each batch of nearby queries is simulated on its own. Treating batches as
    independent can only widen the band (Šidák 1967), and bounds the memory.
    """
    k, draws = targets.shape[1], []
    sizes = np.sqrt(variances) if deviations is None else deviations

    def run(kernel: WeightTiles, batch: Indices) -> Floats:
        sums = np.zeros((len(batch), k + 2))
        covariance = np.zeros((len(batch) * with_maxima,) * 2)
        for which, rows, tile in kernel:
            sums[which, :k] += tile @ targets[rows]
            sums[which, k] += (tile * tile) @ variances[rows]
            if with_maxima:
                tile *= sizes[rows]
                covariance[which[:, None], which] += tile @ tile.T
        sums[:, -1] = kernel.log_rows
        if with_maxima:
            kept = ~is_empty(kernel.log_rows) & (np.diag(covariance) > 0)
            rng = request.rng(int(batch.min()))
            draws.append(_largest(covariance[kept][:, kept], request.n_resamples, rng))
        return sums

    *means, variance, log_rows = request.collect(
        weights.map(run, request.queries, request.n_jobs), k + 2
    )
    maxima = np.max(draws, axis=0) if with_maxima else None
    return LinearSums(np.array(means), variance, is_empty(log_rows), maxima)


def _largest(covariance: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Draws of the largest absolute value of normal variables, each standardised."""
    deviation = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / deviation / deviation[:, None])
    # The symmetric root is free of the eigenvectors' arbitrary signs.
    root = (vectors * np.sqrt(values.clip(min=0))) @ vectors.T
    parts = (
        rng.standard_normal((part.stop - part.start, len(root)))
        for part in chunks(count, 2048)
    )
    return np.concatenate([np.abs(z @ root).max(axis=1, initial=0.0) for z in parts])
