"""The classical error bands: plug-in normal, wild bootstrap and smoothed bootstrap.

Each estimates the bias from a *pilot*: the same curve at a wider bandwidth.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._intervals.clusters import Clusters
from .._intervals.critical import ReplicateSummary, critical_value
from .._intervals.curve import Band, Curve, is_empty
from .._intervals.dependence import by_group, residuals_by_group
from .._intervals.linear_estimates import linear_sums
from .._intervals.request import Request
from .._kernel_sums import LocalModel, Resamples, WeightTiles
from .._rows.sample import Sample
from .._rows.statistics import effective_size
from .._support.reporting import progress
from .._support.threads import chunks, map_in_order
from .._support.types import Floats, Indices

_ROOT_FIVE = np.sqrt(5)
# The lower value, the upper value, and the chance of the lower. Both have mean 0 and
# variance 1; the golden section also has a third moment of 1, which keeps skewness.
MULTIPLIERS = {
    "golden": ((1 - _ROOT_FIVE) / 2, (1 + _ROOT_FIVE) / 2, (5 + _ROOT_FIVE) / 10),
    "rademacher": (-1.0, 1.0, 0.5),
}
_MOST_FLOATS = 2**21


def automatic_pilot(curve: Curve) -> Floats:
    """From the rate that suits the curve to the one that suits its bias."""
    q = np.count_nonzero(curve.continuous & np.isfinite(curve.bandwidth))
    order = curve.model.bias_order
    exponent = 1 / (2 * order + q) - 1 / (2 * order + 4 + q)
    return curve.scaled(effective_size(curve.sample.weights) ** exponent).bandwidth


def draw_multipliers(
    name: str, shape: tuple[int, int], rng: np.random.Generator
) -> Floats:
    low, high, chance = map(np.float32, MULTIPLIERS[name])
    drawn = rng.random(shape, dtype=np.float32)
    np.multiply(drawn >= chance, high - low, out=drawn)
    drawn += low
    return drawn


def plugin_band(curve: Curve, pilot: Floats, request: Request) -> Band:
    """The bias grows like h^2 and lambda, so the pilot's slope in them gives it."""
    with np.errstate(invalid="ignore"):
        share = np.nan_to_num(curve.bandwidth / pilot, nan=0.0)
    step = 0.01 * np.where(curve.continuous, share**2 / 2, share)
    # A lambda cannot pass 1, so the difference is one-sided there.
    up = np.where(curve.continuous, pilot * np.exp(step), pilot)
    down = pilot * np.exp(np.where(curve.continuous, -step, -2 * step))
    wide, narrow = (curve.at(h).predict(request.queries, request) for h in (up, down))
    residuals = curve.y - curve.fitted(request)
    y, ones = curve.sample.y, np.ones(len(residuals))
    sums = linear_sums(
        curve.weights(), y, ones, request, request.simultaneous, residuals
    )
    squares = replace(curve.with_y(residuals**2), model=LocalModel())
    noise = squares.predict(request.queries, request)
    noise = np.maximum(noise, np.minimum(sums.variance, 1) * squares.y.mean())
    centre = sums.means[0] - (wide - narrow) / 0.02
    variance: Floats = noise * sums.variance
    freedom: Floats | float = np.inf
    if curve.sample.groups is not None:
        unseen = residuals_by_group(curve, request)
        shared, freedom = by_group(
            curve.weights(), curve.sample.groups, unseen, request
        )
        variance = np.maximum(variance, shared[0])
    multiple = critical_value(request.confidence_level, freedom, sums.maxima)
    half = multiple * np.sqrt(variance)
    return Band(centre, centre - half, centre + half, sums.empty)


def wild_band(curve: Curve, pilot: Floats, request: Request, multipliers: str) -> Band:
    """Responses are the pilot plus residuals times multipliers, as extra columns."""
    count, wider = request.n_resamples, curve.at(pilot)
    targets = np.column_stack([curve.y, wider.fitted(request)])
    if (groups := curve.sample.groups) is None:
        residuals: Floats = curve.y - curve.fitted(request)
    else:
        residuals, clusters = residuals_by_group(curve, request)[:, 0], Clusters(groups)
        shared = draw_multipliers(multipliers, (clusters.count, count), request.rng())
    truth = wider.predict(request.queries, request)
    summary = ReplicateSummary(request.confidence_level, request.simultaneous)

    def run(kernel: WeightTiles, batch: Indices) -> Floats:
        means, errors = np.zeros((len(batch), 2)), np.zeros((len(batch), count))
        for which, rows, tile in kernel:
            means[which] += tile @ targets[rows]
            tile *= residuals[rows]
            # Weights this small would be denormal, and slow, in single precision.
            tile[np.abs(tile) < 1e-30] = 0.0
            if groups is None:
                # A leaf's multipliers are the same in every batch that meets it.
                rng = request.rng(int(rows[0]))
                drawn = draw_multipliers(multipliers, (len(rows), count), rng)
            else:
                drawn = shared[clusters.of_row[rows]]
            errors[which] += tile.astype(np.float32) @ drawn
        errors += (means[:, 1] - truth[batch])[:, None]
        empty = is_empty(kernel.log_rows)
        return np.column_stack([means[:, 0], empty, summary.reduce(errors, empty)])

    batches = curve.weights().map(
        run, request.queries, request.n_jobs, floats_each=count
    )
    estimate, empty, *reduced = request.collect(batches, 5)
    return Band(*summary.ends(estimate, reduced), empty > 0)


def smoothed_band(
    curve: Curve, pilot: Floats, request: Request, smooth_y: bool
) -> Band:
    """Rows are redrawn with their continuous columns jittered by the pilot."""
    jitter = np.where(curve.continuous, pilot, 0.0)
    # Levels are not jittered, so the resamples' own curve does not mix them.
    truth = Curve(curve.sample, jitter, LocalModel()).predict(request.queries, request)
    y_jitter = 0.0
    if smooth_y:
        y_jitter = 1.06 * np.std(curve.y - curve.fitted(request)) * len(curve.y) ** -0.2
    sums = linear_sums(curve.weights(), curve.sample.y, np.ones(len(curve.y)), request)
    summary = ReplicateSummary(request.confidence_level, request.simultaneous)
    groups = chunks(
        request.n_resamples, int(np.clip(_MOST_FLOATS // len(curve.y), 1, 64))
    )

    def replicates(queries: Floats) -> Iterator[Floats]:
        def run(group: slice) -> Floats:
            rng = request.rng(group.start)
            shape = (group.stop - group.start, len(curve.y))
            rows, weights = _redraw(curve.sample, shape[0], rng)
            points = curve.sample.points[rows]
            for column in np.flatnonzero(jitter):
                kind = curve.sample.kinds[column]
                points[:, :, column] += kind.noise(jitter[column], shape, rng)
            y = curve.y[rows]
            if smooth_y:
                y += y_jitter * rng.standard_normal(shape)
            drawn = Resamples(points, y, weights)
            return drawn.means(curve.sample, curve.bandwidth, curve.model, queries)

        with progress(
            request.verbose, "Resampling", request.n_resamples, "resamples"
        ) as bar:
            for fits in map_in_order(run, groups, request.n_jobs):
                bar.update(fits.shape[1])
                yield fits

    reduced = [
        summary.reduce(
            np.hstack(list(replicates(request.queries[part]))) - truth[part, None],
            sums.empty[part],
        )
        for part in chunks(len(truth), max(_MOST_FLOATS // request.n_resamples, 1))
    ]
    return Band(*summary.ends(sums.means[0], list(np.vstack(reduced).T)), sums.empty)


def _redraw(
    sample: Sample, count: int, rng: np.random.Generator
) -> tuple[Indices, Floats]:
    """Resamples as rows and weights. A group weighs as often as it is drawn."""
    n = len(sample)
    if sample.groups is None:
        rows = rng.integers(n, size=(count, n))
        return rows, sample.weights[rows]
    _, groups = np.unique(sample.groups, return_inverse=True)
    n_groups = groups.max() + 1
    times = rng.multinomial(n_groups, np.full(n_groups, 1 / n_groups), size=count)
    return np.tile(np.arange(n), (count, 1)), sample.weights * times[:, groups]
