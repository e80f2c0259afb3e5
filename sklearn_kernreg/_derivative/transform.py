"""The published method: x is first made uniform by its estimated distribution."""

from functools import partial
from typing import Any

import numpy as np

from .._density.estimator import BootstrapKDE
from .._kernel_sums import ColumnPolynomials
from .._rows.sample import Sample
from .._rows.statistics import robust_scale
from .._series.noise import noise_variance
from .._support.types import Floats
from .design import check_support, evaluate_design
from .problem import DerivativeProblem, cubic_bandwidth
from .quotients import (
    ChooseBandwidth,
    Points,
    QuotientFit,
    Quotients,
    resolve_k,
    sort_by_x,
)
from .slope_table import CUBIC, knots_near, ridge_onset_for, smooth_quotients


def fit(
    sample: Sample,
    k: int | str,
    choose_bandwidth: ChooseBandwidth,
    design_density: Any = None,
) -> QuotientFit:
    """Form the quotients on ``u = F(x)``, and then choose a bandwidth for them.

    F is that of ``design_density``, or if that is None a kernel estimate.
    """
    rows = sort_by_x(sample)
    points = Points.of_rows(rows)
    # Silverman's rule, for the density of x.
    width = 0.9 * robust_scale(points.x, None) * len(points.x) ** -0.2
    design = None
    if design_density is None:
        u, density = _cdf_and_density(points.x, width, points.x)
    else:
        check_support(design_density, rows.points[:, 0])
        u, density = evaluate_design(design_density, points.x)
        knots = _knots(rows, points.x, width)
        design = np.array([knots, *evaluate_design(design_density, knots)])
    k_points, k_rows = resolve_k(k, points, lambda: _published_k(u, points, rows))
    quotients = Quotients(u, k_points, points.weights)
    defined = quotients.defined
    slopes = quotients.of(points.y)
    pairs = np.array([u[defined], slopes])
    weights = quotients.precisions
    # The two outermost quotients are the noisiest, and are not smoothed.
    if len(slopes) > 4 and pairs[0, 1] < pairs[0, -2]:
        pairs = pairs[:, 1:-1]
        weights = None if weights is None else weights[1:-1]
    smoothed = Sample.from_curve(pairs[0], pairs[1], weights)
    choose_bandwidth(smoothed, partial(DerivativeProblem, k=k_points))
    arguments = {
        "pairs": pairs,
        "width": width,
        "weights": weights,
        "ridge_onset": ridge_onset_for(k_points),
        "design": design,
    }
    slopes_by_x = slopes * density[defined]
    return QuotientFit(rows, k_rows, points.x[defined], slopes_by_x, arguments)


def tabulate(
    rows: Sample,
    bandwidth: float,
    order: int,
    binned: bool,
    pairs: Floats,
    width: float,
    weights: Floats | None,
    ridge_onset: float,
    design: Floats | None,
) -> tuple[Floats, Floats]:
    """Return knots, and the first or second derivative at them, by the chain rule.

    The arguments from ``pairs`` on are those that `fit` gave. ``design`` holds knots,
    and a known distribution function and density at them.
    """
    if design is None:
        x = Points.of_rows(rows).x
        knots = _knots(rows, x, width)
        u, density = _cdf_and_density(x, width, knots)
    else:
        knots, u, density = design
    first, second = smooth_quotients(
        pairs, bandwidth, u, order, binned, weights, ridge_onset
    )
    if order == 1:
        return knots, density * first
    return knots, np.gradient(density, knots) * first + density**2 * second


def _knots(rows: Sample, x: Floats, width: float) -> Floats:
    """Return knots that resolve a density whose bandwidth is ``width``."""
    return knots_near(x, width / 2, *rows.points[[0, -1], 0])


def _cdf_and_density(x: Floats, width: float, at: Floats) -> tuple[Floats, Floats]:
    """Return kernel estimates of the distribution of ``x``, at sorted places."""
    model = BootstrapKDE(width, algorithm="binned", merge_copies=False).fit(x[:, None])
    return np.maximum.accumulate(model.cdf(at[:, None])), model.pdf(at[:, None])


def _published_k(u: Floats, points: Points, rows: Sample) -> int:
    """Return the k that minimises the paper's bound on a quotient's squared error."""
    n = len(u)
    curve = Sample.from_curve(u, points.y, points.weights)
    standardised, _, (deviation,) = curve.standardise_y()
    cubic = ColumnPolynomials(standardised, cubic_bandwidth(curve), CUBIC)
    interior = u[n // 20 : n - n // 20]
    curvature = 2 * np.abs(cubic.coefficients(interior, 3)[2]).max()
    # Pooled ties have lost their noise, so it is measured on the rows.
    noise = noise_variance(rows.points[:, 0], rows.y / (deviation or 1.0))
    noise *= n / len(rows)
    k = np.arange(1.0, (n - 1) // 2 + 1)
    bias = curvature * 3 * k * (k + 1) / (4 * (n + 1) * (2 * k + 1))
    variance = 3 * noise * (n + 1) ** 2 / (k * (k + 1) * (2 * k + 1))
    return int(np.argmin(bias**2 + variance)) + 1
