"""Robust bias correction, after Calonico, Cattaneo and Farrell (2018).

Subtracting an estimate of the bias leaves a local fit of higher degree. The interval is
centred on that fit, and uses its own variance, so it allows for the correction's noise.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._kernel_sums.binned.column_smoother import can_bin
from .._kernel_sums.exact.response_weights import EquivalentKernel
from .._kernel_sums.local_fit import LocalModel
from .._rows.sample import Sample, tidy
from .._rows.sorting import order_ignoring_ties, run_starts
from .._support.reporting import collect
from .._support.types import Floats, Indices
from .critical import critical_value
from .curve import Band, Curve, Request
from .linear_estimates import LinearSums, linear_sums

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
    if can_bin(curve.sample.kinds) and curve.sample.row_weights is None:
        sample, noise = _from_neighbours(curve.sample, curve.bandwidth[0])
        corrected, shares = replace(corrected, sample=sample), noise.shares
    else:
        noise = _from_left_out(corrected, request)
    variance, freedom = _pool(curve, noise, request)

    def fit(at: Curve, with_maxima: bool) -> LinearSums:
        return linear_sums(at.linear(slope), at.sample.y, shares, request, with_maxima)

    main, fine = (
        fit(corrected, request.simultaneous),
        fit(corrected.scaled(_FINER), False),
    )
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


def _pool(curve: Curve, noise: _Noise, request: Request) -> tuple[Floats, Floats]:
    """The errors' variance near each query, and its degrees of freedom."""
    wider = curve.scaled(3 if np.count_nonzero(curve.continuous) == 1 else 2)
    pool = Curve(noise.sample, wider.bandwidth, LocalModel())
    sums = linear_sums(pool.linear(), noise.sample.y, noise.shares, request)
    # A few equal responses prove no certainty, so one row counts as typical at least.
    least = np.outer(np.average(noise.sample.y, 0, noise.sample.weights), sums.variance)
    return np.maximum(sums.means, least), noise.freedom / sums.variance


def _from_neighbours(sample: Sample, bandwidth: float) -> tuple[Sample, _Noise]:
    """Residuals from the line through each row's two neighbours (Gasser, Sroka and
    Jennen-Steinmetz 1986), and the sample, both grouped if they are long."""
    order = order_ignoring_ties(sample.points[:, 0])
    x, y = sample.points[order, 0], sample.y[order].T
    width = x[2:] - x[:-2]
    a = np.divide(x[2:] - x[1:-1], width, out=np.full(len(width), 0.5), where=width > 0)
    squares = (a * (y[:, :-2] - y[:, 2:]) + y[:, 2:] - y[:, 1:-1]) ** 2 / (
        2 + 2 * a * (a - 1)
    )
    squares = np.pad(squares, ((0, 0), (1, 1)), mode="edge")
    counts = np.ones(len(x))
    if len(x) > _MOST_UNGROUPED:
        step = max(min(bandwidth, (x[-1] - x[0]) / 50) / 50, 1e-15 * (x[-1] - x[0]))
        starts = run_starts(np.floor((x - x[len(x) // 2]) / step))
        counts = np.diff(starts, append=len(x)).astype(np.float64)
        x, y, squares = (
            np.add.reduceat(v, starts, -1) / counts for v in (x, y, squares)
        )
    grouped = Sample(sample.kinds, x[:, None], y.T, tidy(counts))
    return grouped, _Noise(
        replace(grouped, y=squares.T), 1 / counts, _NEIGHBOUR_FREEDOM
    )


def _from_left_out(curve: Curve, request: Request) -> _Noise:
    """Leave-one-out residuals, each scaled to the variance of one error."""
    sample = curve.sample
    own = np.arange(0, len(sample), -(-len(sample) // _MOST_RESIDUALS))

    def squares(kernel: EquivalentKernel, batch: Indices) -> Floats:
        error, spread = sample.y[own[batch]], np.ones(len(batch))
        for which, rows, tile in kernel:
            error[which] -= tile @ sample.y[rows]
            spread[which] += np.einsum("ij,ij->i", tile, tile)
        return np.asarray(error**2 / spread[:, None])

    batches = curve.linear().map(squares, sample.points[own], request.n_jobs, own)
    found = collect(
        batches, (len(own), sample.y.shape[1]), request.verbose, "Residuals"
    )
    # A row's variance counts by its squared weight, whatever the weights mean.
    weights = tidy(np.maximum(sample.weights[own] ** 2, 1e-200))
    return _Noise(
        Sample(sample.kinds, sample.points[own], found, weights),
        np.ones(len(own)),
        1.0,
    )
