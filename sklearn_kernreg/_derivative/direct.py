"""The direct method: quotients on x itself, smoothed at the bandwidth that suits y."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from .._rows.replicates import average_runs, find_replicates, split_runs
from .._rows.sample import Sample
from .._rows.sorting import run_starts
from .._series.noise import noise_variance
from .._support.types import Floats
from .problem import DerivativeProblem
from .quotients import (
    MAX_POINTS,
    ChooseBandwidth,
    Points,
    QuotientFit,
    Quotients,
    resolve_k,
    sort_by_x,
)
from .slope_table import knots_near, ridge_onset_for, smooth_quotients


def fit(sample: Sample, k: int | str, choose_bandwidth: ChooseBandwidth) -> QuotientFit:
    """Choose the bandwidth for a local cubic of y, and then form the quotients.

    They are formed from the residuals of one parabola through all the rows, whose
    derivative is added back after smoothing. So neither the pooling of rows nor the
    ridge can bias the derivatives of a parabola.
    """
    rows, bandwidth = choose_bandwidth(sample, DerivativeProblem)
    rows = sort_by_x(rows)
    x = rows.points[:, 0]
    parabola = _fit_parabola(rows)
    residuals = Sample.from_curve(
        x, rows.y[:, 0] - parabola(x - x[0]), rows.row_weights
    )
    points = Points.of_rows(residuals)
    spread = float(np.ptp(np.quantile(points.x, [0.25, 0.75])) or np.ptp(points.x))
    # Groups of rows would hide a fine cycle, unless there are four to a bandwidth.
    points_needed = 4 * 2 * spread / bandwidth
    if points_needed > MAX_POINTS:
        points = Points.of_rows(residuals, int(min(points_needed, len(rows))))
    k_points, k_rows = resolve_k(
        k, points, lambda: _automatic_k(points, bandwidth / spread)
    )
    # A few close values occur by chance, and do no harm if k reaches past them.
    snapped = _snap_to_clusters(x, bandwidth, min_rows=min(k_rows + 1, 8))
    if snapped is not None:
        points = Points.of_rows(
            replace(residuals, points=snapped[:, None]), len(points.x)
        )
    quotients = Quotients(points.x, k_points, points.weights)
    pairs = np.array([quotients.centres, quotients.of(points.y)])
    arguments = {
        "pairs": pairs,
        "weights": quotients.precisions,
        "parabola": parabola.coef,
        "ridge_onset": ridge_onset_for(k_points),
    }
    slopes = pairs[1] + parabola.deriv()(pairs[0] - x[0])
    return QuotientFit(rows, k_rows, pairs[0].copy(), slopes, arguments)


def tabulate(
    rows: Sample,
    bandwidth: float,
    order: int,
    binned: bool,
    pairs: Floats,
    weights: Floats | None,
    parabola: Floats,
    ridge_onset: float,
) -> tuple[Floats, Floats]:
    """Return knots, and the first or second derivative at them.

    The arguments from ``pairs`` on are those that `fit` gave.
    """
    ends = rows.points[[0, -1], 0]
    knots = knots_near(pairs[0], bandwidth, *ends)
    derivatives = smooth_quotients(
        pairs, bandwidth, knots, order, binned, weights, ridge_onset
    )
    removed = Polynomial(parabola, domain=ends - ends[0]).deriv(order)
    return knots, derivatives[order - 1] + removed(knots - ends[0])


def _automatic_k(
    points: Points, relative_bandwidth: float, k_if_random: int = 4
) -> float:
    """Return the number of neighbours, for a bandwidth in units of x's spread.

    It is 0.6 of the points in a bandwidth. But random x have chance clusters, in which
    so short a quotient divides noise by almost nothing. So if y's steps are mostly
    noise, it is up to three times as many, to reach ``k_if_random``.
    """
    k = 0.3 * len(points.x) * relative_bandwidth
    starts = run_starts(points.x)
    if len(starts) < 3:
        return k
    spacings = np.diff(points.x[starts])
    contrasts = np.diff(spacings) / (spacings[1:] + spacings[:-1])
    # The contrasts are 0 if x is even, and uniform on [-1, 1] if it is random.
    irregularity = min(3 * float(np.mean(contrasts**2)), 1.0)
    signs = np.sign(np.diff(points.y[starts]))
    # White noise turns at two points in three, and a clean curve at hardly any.
    noisiness = min(1.5 * float(np.mean(signs[1:] * signs[:-1] < 0)), 1.0)
    return float(np.clip(k_if_random * irregularity * noisiness**2, k, 3 * k))


def _fit_parabola(rows: Sample, max_rows: int = MAX_POINTS) -> Polynomial:
    """Return the least-squares parabola of sorted rows, shrunk by its lack of fit.

    It is a function of the distance from the first row, which keeps its precision.
    Where the ridge acts, the derivatives follow this parabola. So it counts in full
    only if its residuals are no larger than the noise. At most ``max_rows`` are used.
    """
    chosen = np.linspace(0, len(rows) - 1, min(len(rows), max_rows)).astype(np.intp)
    x = rows.points[chosen, 0] - rows.points[0, 0]
    y = rows.y[chosen, 0]
    unit = np.ptp(y) or 1.0
    scaled = (y - y[0]) / unit
    # With ``full``, NumPy does not warn if the chosen rows have only two values of x.
    parabola, _ = Polynomial.fit(
        x, scaled, 2, w=np.sqrt(rows.weights[chosen]), full=True
    )
    residual_variance = np.mean((scaled - parabola(x)) ** 2)
    noise = noise_variance(x, scaled[:, None])
    share = 1.0 if residual_variance <= noise else (noise / residual_variance) ** 2
    return y[0] + unit * share * parabola


def _snap_to_clusters(
    x: Floats, bandwidth: float, min_rows: int, max_deviation: float = 0.25
) -> Floats | None:
    """Return sorted x with each narrow cluster as one tie, or None if there are none.

    A quotient within such a cluster divides noise by almost nothing. The cluster must
    have ``min_rows`` rows, and a standard deviation of at most ``max_deviation``
    bandwidths.
    """
    thinned = x[:: len(x) // MAX_POINTS + 1]
    for replicates in find_replicates(thinned, min_hole=bandwidth / 100):
        is_narrow = replicates.pair_deviations.max() <= max_deviation * bandwidth
        if is_narrow and len(replicates.starts) >= 3:
            break
    else:
        return None
    starts, sizes = split_runs(x, replicates.max_spacing)
    centres = average_runs(x, starts, sizes).repeat(sizes)
    deviations = np.sqrt(average_runs(((x - centres) / bandwidth) ** 2, starts, sizes))
    paired_centres = replicates.centres[np.append(replicates.left, replicates.right)]
    is_cluster = np.zeros(len(starts), dtype=bool)
    is_cluster[np.searchsorted(x[starts], paired_centres, side="right") - 1] = True
    is_snapped = is_cluster & (deviations <= max_deviation) & (sizes >= min_rows)
    # Among repeated random values, a few such clusters occur by chance.
    if sizes[is_snapped].sum() < len(x) / 4:
        return None
    return np.where(is_snapped.repeat(sizes), centres, x)
