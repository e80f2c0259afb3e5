"""The classical error bands: plug-in normal, wild bootstrap and smoothed bootstrap.

Each estimates the bias from a *pilot*: the same curve at a wider bandwidth.
"""

from dataclasses import replace

import numpy as np

from .._intervals.clusters import Clusters
from .._intervals.critical import ReplicateSummary, critical_value
from .._intervals.curve import Band, Curve, is_empty
from .._intervals.dependence import cluster_robust_variance, out_of_group_residuals
from .._intervals.linear_estimates import linear_sums
from .._intervals.request import IntervalRequest
from .._kernel_sums import LocalModel, Resamples, WeightTiles
from .._rows.sample import Sample
from .._rows.statistics import effective_sample_size
from .._support.reporting import progress_bar
from .._support.threads import chunk_slices, map_in_order
from .._support.types import Floats, Indices

# The lower value, the upper value, and the probability of the lower. Both laws have
# mean 0 and variance 1. Mammen's also has a third moment of 1, which keeps skewness.
MULTIPLIERS = {
    "golden": ((1 - np.sqrt(5)) / 2, (1 + np.sqrt(5)) / 2, (5 + np.sqrt(5)) / 10),
    "rademacher": (-1.0, 1.0, 0.5),
}


def automatic_pilot(curve: Curve) -> Floats:
    """Return the curve's bandwidths, widened to the rate that suits its bias."""
    n_continuous = np.count_nonzero(curve.continuous & np.isfinite(curve.bandwidth))
    order = curve.model.bias_order
    curve_rate = 1 / (2 * order + n_continuous)
    bias_rate = 1 / (2 * order + 4 + n_continuous)
    n_rows = effective_sample_size(curve.sample.weights)
    return curve.scaled(n_rows ** (curve_rate - bias_rate)).bandwidth


def draw_multipliers(
    name: str, shape: tuple[int, int], rng: np.random.Generator
) -> Floats:
    """Draw the wild bootstrap's two-point multipliers, in single precision."""
    low, high, probability = map(np.float32, MULTIPLIERS[name])
    drawn = rng.random(shape, dtype=np.float32)
    np.multiply(drawn >= probability, high - low, out=drawn)
    drawn += low
    return drawn


def plugin_band(curve: Curve, pilot: Floats, request: IntervalRequest) -> Band:
    """Return the normal interval, with an estimated bias and variance."""
    bias = _plugin_bias(curve, pilot, request)
    residuals = curve.y - curve.fitted_values(request)
    sums = linear_sums(
        curve.weights(),
        curve.sample.y,
        np.ones(len(residuals)),
        request,
        with_maxima=request.simultaneous,
        deviations=residuals,
    )
    squares = replace(curve.with_y(residuals**2), model=LocalModel())
    # A few equal responses prove no certainty, so at least one row counts as typical.
    floor = np.minimum(sums.variance, 1) * squares.y.mean()
    noise = np.maximum(squares.predict(request.queries, request), floor)
    variance: Floats = noise * sums.variance
    degrees_of_freedom: Floats | float = np.inf
    if curve.sample.groups is not None:
        unseen = out_of_group_residuals(curve, request)
        clustered, degrees_of_freedom = cluster_robust_variance(
            curve.weights(), curve.sample.groups, unseen, request
        )
        variance = np.maximum(variance, clustered[0])
    critical = critical_value(request.confidence_level, degrees_of_freedom, sums.maxima)
    centre = sums.means[0] - bias
    half_width = critical * np.sqrt(variance)
    return Band(centre, centre - half_width, centre + half_width, sums.empty)


def _plugin_bias(
    curve: Curve, pilot: Floats, request: IntervalRequest, step: float = 0.01
) -> Floats:
    """Return the bias, from a finite difference of the pilot fit in its bandwidths.

    The bias is proportional to h^2 and to lambda, so its slope in them gives its size.
    """
    with np.errstate(invalid="ignore"):
        ratio = np.nan_to_num(curve.bandwidth / pilot, nan=0.0)
    log_step = step * np.where(curve.continuous, ratio**2 / 2, ratio)
    # A lambda cannot pass 1, so the difference is one-sided there.
    above = np.where(curve.continuous, pilot * np.exp(log_step), pilot)
    below = pilot * np.exp(np.where(curve.continuous, -log_step, -2 * log_step))
    wide_fit = curve.with_bandwidth(above).predict(request.queries, request)
    narrow_fit = curve.with_bandwidth(below).predict(request.queries, request)
    return (wide_fit - narrow_fit) / (2 * step)


def wild_band(
    curve: Curve, pilot: Floats, request: IntervalRequest, multipliers: str
) -> Band:
    """Return the wild bootstrap's band.

    A resample's responses are the pilot fit plus the residuals times random
    multipliers. The rows of a group share one multiplier.
    """
    n_resamples = request.n_resamples
    pilot_curve = curve.with_bandwidth(pilot)
    targets = np.column_stack([curve.y, pilot_curve.fitted_values(request)])
    groups = curve.sample.groups
    if groups is None:
        residuals: Floats = curve.y - curve.fitted_values(request)
    else:
        residuals = out_of_group_residuals(curve, request)[:, 0]
        clusters = Clusters(groups)
        shape = (clusters.count, n_resamples)
        by_cluster = draw_multipliers(multipliers, shape, request.rng())
    truth = pilot_curve.predict(request.queries, request)
    summary = ReplicateSummary(request.confidence_level, request.simultaneous)

    def of_batch(tiles: WeightTiles, batch: Indices) -> Floats:
        means = np.zeros((len(batch), 2))
        errors = np.zeros((len(batch), n_resamples))
        for queries, rows, tile in tiles:
            means[queries] += tile @ targets[rows]
            tile *= residuals[rows]
            # Weights this small would be denormal, and slow, in single precision.
            tile[np.abs(tile) < 1e-30] = 0.0
            if groups is None:
                # A leaf's multipliers are the same in every batch that meets it.
                rng = request.rng(int(rows[0]))
                drawn = draw_multipliers(multipliers, (len(rows), n_resamples), rng)
            else:
                drawn = by_cluster[clusters.of_row[rows]]
            errors[queries] += tile.astype(np.float32) @ drawn
        errors += (means[:, 1] - truth[batch])[:, None]
        empty = is_empty(tiles.log_kernel_mass)
        return np.column_stack([means[:, 0], empty, summary.reduce(errors, empty)])

    batches = curve.weights().map(
        of_batch, request.queries, request.n_jobs, floats_per_query=n_resamples
    )
    estimate, empty, *reduced = request.collect(batches, 5)
    return Band(*summary.interval(estimate, reduced), empty > 0)


def smoothed_band(
    curve: Curve,
    pilot: Floats,
    request: IntervalRequest,
    smooth_y: bool,
    max_floats: int = 2**21,
) -> Band:
    """Return the band of the smoothed bootstrap.

    Rows are redrawn, and their continuous columns are jittered by the pilot bandwidths.
    Resamples and queries are taken in batches of about ``max_floats`` numbers.
    """
    n_rows = len(curve.sample)
    n_resamples = request.n_resamples
    jitter = np.where(curve.continuous, pilot, 0.0)
    # Levels are not jittered, so the resamples' own curve does not mix them.
    truth = Curve(curve.sample, jitter, LocalModel()).predict(request.queries, request)
    y_jitter = None
    if smooth_y:
        residuals = curve.y - curve.fitted_values(request)
        y_jitter = 1.06 * np.std(residuals) * n_rows**-0.2
    sums = linear_sums(curve.weights(), curve.sample.y, np.ones(n_rows), request)
    batches = chunk_slices(n_resamples, int(np.clip(max_floats // n_rows, 1, 64)))

    def replicates(queries: Floats) -> Floats:
        def of_batch(batch: slice) -> Floats:
            rng = request.rng(batch.start)
            count = batch.stop - batch.start
            drawn = _draw_resamples(curve.sample, count, jitter, y_jitter, rng)
            return drawn.means(curve.sample, curve.bandwidth, curve.model, queries)

        fits = []
        with progress_bar(
            request.verbose, "Resampling", n_resamples, "resamples"
        ) as bar:
            for batch_fits in map_in_order(of_batch, batches, request.n_jobs):
                bar.update(batch_fits.shape[1])
                fits.append(batch_fits)
        return np.hstack(fits)

    summary = ReplicateSummary(request.confidence_level, request.simultaneous)
    reduced = []
    for queries in chunk_slices(len(truth), max(max_floats // n_resamples, 1)):
        errors = replicates(request.queries[queries]) - truth[queries, None]
        reduced.append(summary.reduce(errors, sums.empty[queries]))
    interval = summary.interval(sums.means[0], list(np.vstack(reduced).T))
    return Band(*interval, sums.empty)


def _draw_resamples(
    sample: Sample,
    count: int,
    jitter: Floats,
    y_jitter: float | None,
    rng: np.random.Generator,
) -> Resamples:
    """Draw jittered resamples. A group keeps its rows, and weighs by its draws."""
    shape = (count, len(sample))
    if sample.groups is None:
        rows = rng.integers(len(sample), size=shape)
        weights = sample.weights[rows]
    else:
        _, groups = np.unique(sample.groups, return_inverse=True)
        n_groups = groups.max() + 1
        draws = rng.multinomial(n_groups, np.full(n_groups, 1 / n_groups), size=count)
        rows = np.tile(np.arange(len(sample)), (count, 1))
        weights = sample.weights * draws[:, groups]
    points = sample.points[rows]
    for column in np.flatnonzero(jitter):
        points[:, :, column] += sample.kinds[column].sample_kernel(
            jitter[column], shape, rng
        )
    y = sample.y[rows, 0]
    if y_jitter is not None:
        y += y_jitter * rng.standard_normal(shape)
    return Resamples(points, y, weights)
