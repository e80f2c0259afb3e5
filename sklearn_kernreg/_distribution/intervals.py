"""Confidence intervals for F and its quantiles, from the effective number of rows."""

import numpy as np
from scipy.stats import rankdata

from .._intervals.clusters import Clusters, cluster_degrees_of_freedom
from .._intervals.critical import critical_value
from .._intervals.request import ConfidenceInterval, interval_containing
from .._kernel_sums import KernelTiles, QueryTiles
from .._rows.sample import Sample
from .._support.reporting import ThinDataWarning, warn
from .._support.types import Batches, Floats, Indices
from .response_kernels import Response


def clustered_effective_rows(
    sample: Sample, bandwidth: Floats, queries: Floats, n_jobs: int | None
) -> Batches:
    """Yield how many independent rows would be as precise as each query's clusters.

    It is Kish's effective sample size divided by the design effect, which is the ratio
    of the cluster-robust variance of the local mean of y's ranks to its variance for
    independent rows. With several responses, the largest ratio counts.
    """
    clusters = Clusters(sample.leave_out_positions)
    ranks = rankdata(sample.y, axis=0) / len(sample)
    # The first target is 1, whose sums are those of the weights themselves.
    targets = np.column_stack([np.ones(len(sample)), ranks - 0.5])
    n_targets = targets.shape[1]

    def count(tiles: QueryTiles, batch: Indices) -> Floats:
        cluster_sums = np.zeros((n_targets, len(batch), clusters.count))
        # These are the targets' moments under the squared weights.
        second, first = np.zeros((2, len(batch), n_targets))
        for tile_queries, rows, tile in tiles.iter_with_rows():
            tile *= sample.weights[rows]
            clusters.add(cluster_sums, tile_queries, rows, tile, targets)
            second[tile_queries] += (tile * tile) @ targets[rows] ** 2
            first[tile_queries] += (tile * tile) @ targets[rows]
        cluster_mass = cluster_sums[0]
        rank_sums = cluster_sums[1:]
        kernel_mass = cluster_mass.sum(axis=1)
        leverage = cluster_mass / kernel_mass[:, None]
        mean = (rank_sums.sum(axis=2) / kernel_mass).T

        row_variance = second[:, 1:] - 2 * mean * first[:, 1:] + mean**2 * second[:, :1]
        residuals = rank_sums - mean.T[:, :, None] * cluster_mass
        # A cluster draws the mean towards itself, which shrinks its residual by its
        # leverage.
        residuals = residuals / (1 - leverage).clip(1e-6)
        cluster_variance = (residuals**2).sum(axis=2).T
        design_effect = (cluster_variance / row_variance.clip(1e-200)).max(axis=1)

        # Few clusters give an uncertain variance, for which Student's t allows.
        student = critical_value(0.95, cluster_degrees_of_freedom(leverage))
        inflation = (student / critical_value(0.95, np.inf)) ** 2
        n_rows = kernel_mass**2 / second[:, 0]
        n_clusters = 1 / (leverage**2).sum(axis=1)
        n_effective = n_rows / np.maximum(design_effect * inflation, 1)
        n_effective = n_effective.clip(min=n_clusters / inflation)
        return np.where(n_clusters < 2, n_clusters, n_effective)

    return KernelTiles(sample, bandwidth).map(
        count, queries, n_jobs, floats_per_query=n_targets * clusters.count
    )


def bounding_levels(levels: Floats, n_effective: Floats, z: float) -> Floats:
    """Return the levels at which F is inverted for quantiles and for their bounds.

    For each query these are the ``levels``, then the levels less ``z`` binomial
    standard errors, then the levels plus as many. The shape is
    (n_queries, 3 * n_levels).
    """
    p = levels.ravel()
    margin = z * np.sqrt(p * (1 - p) / n_effective[:, None])
    return np.hstack([p + side * margin for side in (0, -1, 1)])


def wilson_interval(
    estimate: Floats, n_effective: Floats, z: float
) -> ConfidenceInterval:
    """Return Wilson's (1927) score interval for F, of shape (n_queries, n_thresholds).

    It holds every F that is within ``z`` of its own standard errors of the estimate.
    """
    prior_weight = z**2 / n_effective[:, None]
    centre = estimate + prior_weight / 2
    half_width = np.sqrt(prior_weight * estimate * (1 - estimate) + prior_weight**2 / 4)
    low = (centre - half_width) / (1 + prior_weight)
    high = (centre + half_width) / (1 + prior_weight)
    return interval_containing(estimate, low.clip(min=0), high.clip(max=1))


def rows_needed(levels: Floats, *, min_rows_in_tail: float = 0.25) -> float:
    """Return how many rows put ``min_rows_in_tail``, on average, beyond every level.

    The default asks five rows of a 90% interval, below which real tables under-cover.
    """
    tails = np.minimum(levels, 1 - levels)
    return float(min_rows_in_tail / tails[tails > 0].min(initial=0.5))


def warn_of_thin_data(n_effective: Floats, n_needed: float) -> None:
    """Warn if any query has fewer than ``n_needed`` effective rows."""
    is_thin = n_effective < n_needed * (1 - 1e-9)
    if is_thin.any():
        warn(
            f"Too few rows are near {is_thin.sum()} of the {len(is_thin)} queries to "
            f"support the most extreme level asked for. It needs about {n_needed:.0f} "
            f"effective rows, and the worst query has {n_effective.min():.1f}. "
            "Their quantiles rest on those few responses, so "
            "their intervals may be far too narrow. Ask for levels nearer 0.5 there, "
            "or use AdaptiveCDFRegressor, whose intervals widen where rows are few. It "
            "builds on AdaptiveKernelRegressor, and takes one numeric response. For "
            "other responses, give a wider bandwidth.",
            ThinDataWarning,
        )


def widen_open_bounds(
    bounds: Floats, levels: Floats, responses: list[Response], y: Floats
) -> None:
    """Move each bound whose level is outside [0, 1] to y's limit, and warn of it.

    The data do not limit such a bound. For a normal or a mixed kernel it is at the
    limit already, so only labels and unsmoothed responses change.

    Parameters
    ----------
    bounds : ndarray of shape (n_queries, n_levels, n_responses)
        The quantiles at ``levels``, which are changed in place.
    levels : ndarray of shape (n_queries, n_levels)
        The result of `bounding_levels`.
    responses : list of Response
        How each response is smoothed.
    y : ndarray of shape (n_rows, n_responses)
        The training responses.
    """
    below = levels < 0
    above = levels > 1
    n_open = np.count_nonzero((below | above).any(axis=1))
    if not n_open:
        return
    warn(
        f"{n_open} of {len(bounds)} queries have almost no data near them, so their "
        "intervals are open at one end or both."
    )
    for k, response in enumerate(responses):
        if response.n_levels:
            bounds[below, k] = 0
            bounds[above, k] = response.n_levels - 1
        elif response.smoothing is None:
            bounds[below, k] = y[:, k].min()
            bounds[above, k] = y[:, k].max()
