"""Robust bias correction, after Calonico, Cattaneo and Farrell (2018).

Subtracting an estimate of the bias leaves a local fit of higher degree. The interval is
centred on that fit, and uses its own variance, so it allows for the correction's noise.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._kernel_sums import LocalModel, WeightTiles
from .._rows.sample import Sample
from .._rows.sorting import run_starts
from .._rows.statistics import tidy
from .._series.noise import local_noise, order_ignoring_ties
from .._series.series import Series
from .._support.reporting import collect
from .._support.types import Floats, Indices
from .critical import critical_value
from .curve import Band, Curve
from .dependence import Variance, by_group, correlated_series, residuals_by_group
from .linear_estimates import LinearSums, linear_sums
from .request import Request

# Neighbouring residuals share responses, which leaves them this many degrees each.
_NEIGHBOUR_FREEDOM = 18 / 35
# The variance is learnt from at most this many leave-one-out residuals.
_MOST_RESIDUALS = 3000
# Beyond this many rows, one column is first reduced to groups a fiftieth of h wide.
_MOST_UNGROUPED = 20_000
# A fit this much noisier than one response is a guess.
_MOST_VARIANCE = 100.0
# A fit at this share of the bandwidth keeps a quarter of the bias. Where it differs by
# more than a standard error, the interval is stretched that way by this many times the
# excess. Both were set by simulation on a narrow spike.
_FINER, _STRETCH = 0.7, 4.0
# Noise that looks like detail also draws the search to a narrower bandwidth, which
# follows it. A slope suffers most; in simulations it needs this much more room.
_SLOPE_ALLOWANCE = 1.05
_LEAST_POOLED = 20


@dataclass
class _Noise:
    """Squared residuals as a sample's y, each the mean of ``1 / shares`` rows."""

    sample: Sample
    shares: Floats
    freedom: float


def robust_band(
    curve: Curve, request: Request, degree: int, widening: float, slope: bool = False
) -> Band:
    """The band of a local fit of ``degree``, at ``widening`` times the bandwidth."""
    # Cross terms add little against the bias, and very many coefficients.
    model = LocalModel(degree=degree, cross_terms=int(curve.continuous.sum()) <= 3)
    # Squaring a lambda makes its bias of higher order too.
    corrected = replace(curve.scaled(widening, lambda_power=2), model=model)
    shares: Floats = np.ones(len(curve.sample))
    sample, series = curve.sample, correlated_series(curve)
    if sample.kinds.is_line and sample.row_weights is None and sample.groups is None:
        sample, noise = _from_neighbours(sample, curve.bandwidth[0])
        corrected, shares = replace(corrected, sample=sample), noise.shares
    else:
        noise = _from_left_out(corrected, request)
    variance, freedom = _pool(curve, noise, request, series)
    if series:
        felt = _felt(corrected, series, request.queries[:, 0], int(slope))
        # The spectrum sets the level, and the neighbours only how it changes along x.
        typical = np.average(noise.sample.y, 0, noise.sample.weights)[:, None]
        factor = felt.value * len(curve.sample) / np.maximum(typical, 1e-300)
        variance = np.where(np.isnan(factor), variance, variance * factor)
        freedom = 1 / (1 / freedom + 1 / felt.freedom)

    def fit(at: Curve, with_maxima: bool) -> LinearSums:
        return linear_sums(at.weights(slope), at.sample.y, shares, request, with_maxima)

    main = fit(corrected, request.simultaneous)
    fine = fit(corrected.scaled(_FINER), False)
    if sample.groups is not None:
        residuals = residuals_by_group(curve, request)
        shared = by_group(corrected.weights(slope), sample.groups, residuals, request)
        variance = np.maximum(variance, shared.value / main.variance.clip(min=1e-300))
        freedom = np.minimum(freedom, shared.freedom)
    multiple = critical_value(request.confidence_level, freedom, main.maxima)
    multiple = multiple * (_SLOPE_ALLOWANCE if slope else 1.0)
    centre, half = main.means, multiple * np.sqrt(variance * main.variance)

    gap = np.where(fine.empty, 0.0, fine.means - centre)
    chance = np.sqrt(variance * np.abs(fine.variance - main.variance))
    hidden = _STRETCH * (gap - gap.clip(-chance, chance))
    low, high = centre - half + hidden.clip(max=0), centre + half + hidden.clip(min=0)
    # A slope is compared with the difference that it makes over a tenth of h.
    size = (curve.bandwidth[0] / 10) ** 2 if slope else 1.0
    return Band(centre, low, high, main.empty | (main.variance * size > _MOST_VARIANCE))


def _felt(
    curve: Curve, series: list[Series | None], at: Floats, order: int
) -> Variance:
    """`Series.variance_felt` over the number of points; NaN for independent noise."""
    value, freedom = (
        np.full((len(series), len(at)), np.nan),
        np.full((len(series), 1), np.inf),
    )
    for k, each in enumerate(series):
        if each is not None:
            fit = curve.bandwidth[0], curve.model.degree, order
            felt, freedom[k] = each.variance_felt(at, *fit)
            value[k] = felt * each.scale**2 / len(each.x)
    return Variance(value, freedom)


def _pool(
    curve: Curve, noise: _Noise, request: Request, series: list[Series | None]
) -> tuple[Floats, Floats]:
    """The errors' variance near each query, and its degrees of freedom."""
    wider = curve.scaled(3 if np.count_nonzero(curve.continuous) == 1 else 2)
    for each in filter(None, series):
        # A bandwidth that follows correlated noise spans too few rows to learn from.
        wider = wider.at(np.maximum(wider.bandwidth, _LEAST_POOLED * each.spacing))
    pool = Curve(noise.sample, wider.bandwidth, LocalModel())
    sums = linear_sums(pool.weights(), noise.sample.y, noise.shares, request)
    # A few equal responses prove no certainty, so one row counts as typical at least.
    least = np.outer(np.average(noise.sample.y, 0, noise.sample.weights), sums.variance)
    return np.maximum(sums.means, least), noise.freedom / sums.variance


def _from_neighbours(sample: Sample, bandwidth: float) -> tuple[Sample, _Noise]:
    """The sample and its `local_noise`, both grouped if they are long."""
    order = order_ignoring_ties(sample.points[:, 0])
    x, y = sample.points[order, 0], sample.y[order]
    y, squares = y.T, local_noise(x, y).T
    counts = np.ones(len(x))
    if len(x) > _MOST_UNGROUPED:
        step = max(min(bandwidth, (x[-1] - x[0]) / 50) / 50, 1e-15 * (x[-1] - x[0]))
        starts = run_starts(np.floor((x - x[len(x) // 2]) / step))
        counts = np.diff(starts, append=len(x)).astype(np.float64)
        x, y, squares = (
            np.add.reduceat(v, starts, -1) / counts for v in (x, y, squares)
        )
    grouped = Sample(sample.kinds, x[:, None], y.T, tidy(counts))
    return grouped, _Noise(grouped.with_y(squares.T), 1 / counts, _NEIGHBOUR_FREEDOM)


def _from_left_out(curve: Curve, request: Request) -> _Noise:
    """Leave-one-out residuals, each scaled to the variance of one error."""
    sample = curve.sample
    step = -(-len(sample) // _MOST_RESIDUALS)
    own = np.arange(0, len(sample), step)

    def squares(kernel: WeightTiles, batch: Indices) -> Floats:
        error, spread = sample.y[batch], np.ones(len(batch))
        for which, rows, tile in kernel:
            error[which] -= tile @ sample.y[rows]
            spread[which] += np.einsum("ij,ij->i", tile, tile)
        return np.asarray(error**2 / spread[:, None])

    batches = curve.weights().map(squares, sample.points, request.n_jobs, own, gap=0)
    numbered = ((rows // step, values) for rows, values in batches)
    found = collect(numbered, sample.y[own].shape, request.verbose, "Residuals")
    # A row's variance counts by its squared weight, whatever the weights mean.
    weights = tidy(np.maximum(sample.weights[own] ** 2, 1e-200))
    residuals = Sample(sample.kinds, sample.points[own], found, weights)
    return _Noise(residuals, np.ones(len(own)), 1.0)
