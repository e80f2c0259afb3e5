"""Robust bias correction, after Calonico, Cattaneo and Farrell (2018).

Subtracting an estimate of the bias leaves a local fit of higher degree. The interval is
centred on that fit, and uses its own variance, so it allows for the correction's noise.
"""

from dataclasses import replace

import numpy as np

from .._kernel_sums import LocalModel
from .._support.types import Floats
from .critical import critical_value
from .curve import Band, Curve
from .dependence import (
    Variance,
    cluster_robust_variance,
    correlated_series,
    out_of_group_residuals,
    spectral_variance,
)
from .linear_estimates import LinearSums, linear_sums
from .noise import (
    SquaredResiduals,
    difference_residuals,
    leave_one_out_residuals,
    smooth_squared_residuals,
)
from .request import IntervalRequest

# A fit with this many times the variance of one response counts as having no data.
_MAX_RELATIVE_VARIANCE = 100.0
# A fit at this share of the bandwidth keeps a quarter of the bias. Where it differs by
# more than a standard error, the interval is stretched that way by a multiple of the
# excess. Both were set by simulation on a narrow spike.
_NARROW_FACTOR = 0.7
_BIAS_MULTIPLE = 4.0
# Noise that looks like detail draws the search to a narrower bandwidth, which follows
# it. A derivative suffers most; in simulations its band must be this much wider.
_DERIVATIVE_INFLATION = 1.05


def robust_band(
    curve: Curve,
    request: IntervalRequest,
    degree: int,
    widening: float,
    order: int = 0,
    column: int = 0,
) -> Band:
    """Return the band of a less biased local polynomial than the curve's own.

    Parameters
    ----------
    curve : Curve
        The fit, with standardised responses.
    request : Request
        The queries, and the arguments of ``confidence_interval``.
    degree : int
        The degree of the less biased fit.
    widening : float
        Its bandwidth, as a multiple of the curve's.
    order : int, default=0
        The order of the derivative that the band is for; 0 for the curve itself.
    column : int, default=0
        The position of the continuous column that a derivative is taken along.
    """
    # Cross terms add little against the bias, and very many coefficients.
    model = LocalModel(degree=degree, cross_terms=int(curve.continuous.sum()) <= 3)
    # Squaring a lambda makes its bias of higher order too.
    corrected = replace(curve.scaled(widening, lambda_power=2), model=model)
    sample = curve.sample
    if (
        sample.kinds.is_one_continuous_column
        and sample.row_weights is None
        and sample.groups is None
    ):
        sample, residuals = difference_residuals(sample, curve.bandwidth[0])
        corrected = replace(corrected, sample=sample)
        row_variances = residuals.inverse_counts
    else:
        residuals = leave_one_out_residuals(corrected, request)
        row_variances = np.ones(len(sample))
    noise, degrees_of_freedom = _noise_variance(
        curve, corrected, residuals, request, order
    )

    step = 1.0
    if order:
        span = np.ptp(curve.sample.points[:, column])
        step = float(min(curve.bandwidth[column], span))
    weights = corrected.weights(order, column, step)
    fit = linear_sums(weights, sample.y, row_variances, request, request.simultaneous)
    narrow_weights = corrected.scaled(_NARROW_FACTOR).weights(order, column, step)
    narrow_fit = linear_sums(narrow_weights, sample.y, row_variances, request)
    if sample.groups is not None:
        unseen = out_of_group_residuals(curve, request)
        clustered = cluster_robust_variance(weights, sample.groups, unseen, request)
        noise = np.maximum(noise, clustered.value / fit.variance.clip(min=1e-300))
        degrees_of_freedom = np.minimum(
            degrees_of_freedom, clustered.degrees_of_freedom
        )

    critical = critical_value(request.confidence_level, degrees_of_freedom, fit.maxima)
    if order:
        critical = critical * _DERIVATIVE_INFLATION
    half_width = critical * np.sqrt(noise * fit.variance)
    correction = _remaining_bias_correction(fit, narrow_fit, noise)
    low = fit.means - half_width + correction.clip(max=0)
    high = fit.means + half_width + correction.clip(min=0)
    # A derivative is judged by the difference that it makes over a tenth of a step.
    is_too_noisy = fit.variance / 100**order > _MAX_RELATIVE_VARIANCE
    # A window with too few distinct values drops the derivative's term from the fit.
    is_unidentified = fit.variance == 0
    centre, low, high = np.array([fit.means, low, high]) / step**order
    return Band(centre, low, high, fit.empty | is_too_noisy | is_unidentified)


def _noise_variance(
    curve: Curve,
    corrected: Curve,
    residuals: SquaredResiduals,
    request: IntervalRequest,
    order: int,
) -> Variance:
    """Return the variance of independent errors that would be as harmful to the fit."""
    series = correlated_series(curve)
    local = smooth_squared_residuals(curve, residuals, request, series)
    if not series:
        return local
    spectral = spectral_variance(corrected, series, request.queries[:, 0], order)
    # The spectrum sets the level, and the residuals only how it changes along x.
    typical = np.maximum(residuals.mean[:, None], 1e-300)
    factor = spectral.value * len(curve.sample) / typical
    return Variance(
        np.where(np.isnan(factor), local.value, local.value * factor),
        1 / (1 / local.degrees_of_freedom + 1 / spectral.degrees_of_freedom),
    )


def _remaining_bias_correction(
    fit: LinearSums, narrow_fit: LinearSums, noise: Floats
) -> Floats:
    """Return how far to stretch the band towards a narrower fit that disagrees."""
    difference = np.where(narrow_fit.empty, 0.0, narrow_fit.means - fit.means)
    standard_error = np.sqrt(noise * np.abs(narrow_fit.variance - fit.variance))
    excess = difference - difference.clip(-standard_error, standard_error)
    return np.asarray(_BIAS_MULTIPLE * excess)
