"""The published method: x is first made uniform by its estimated distribution."""

from functools import partial

import numpy as np

from .._density.estimator import BootstrapKDE
from .._kernel_sums import ColumnPolynomials
from .._rows.sample import Sample
from .._rows.statistics import robust_scale
from .._series.noise import noise_variance
from .._support.types import Floats
from .problem import DerivativeProblem, cubic_bandwidth
from .quotients import Choose, Fitted, Points, Quotients, in_order_of_x, settle_k
from .slope_table import CUBIC, knots_near, smooth_quotients


def fit(given: Sample, k: int | str, choose: Choose) -> Fitted:
    rows = in_order_of_x(given)
    points = Points.of_rows(rows)
    width = 0.9 * robust_scale(points.x, None) * len(points.x) ** -0.2
    u, density = _transform(points.x, width, points.x)
    span, k = settle_k(k, points, lambda: _published_k(u, points, rows))
    quotients = Quotients(u, span, points.weights)
    kept, slopes = quotients.defined, quotients.of(points.y)
    pairs, weights = np.array([u[kept], slopes]), quotients.precisions
    # The two outermost quotients are the noisiest, and are not smoothed.
    if len(slopes) > 4 and pairs[0, 1] < pairs[0, -2]:
        pairs, weights = pairs[:, 1:-1], None if weights is None else weights[1:-1]
    choose(
        Sample.of_curve(pairs[0], pairs[1], weights), partial(DerivativeProblem, k=span)
    )
    stored = {"pairs": pairs, "width": width, "weights": weights}
    return Fitted(rows, k, points.x[kept], slopes * density[kept], stored)


def table(
    rows: Sample,
    bandwidth: float,
    order: int,
    binned: bool,
    pairs: Floats,
    width: float,
    weights: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Knots, and the first or second derivative at them, by the chain rule."""
    x = Points.of_rows(rows).x
    knots = knots_near(x, width / 2, *rows.points[[0, -1], 0])
    u, density = _transform(x, width, knots)
    value, slope = smooth_quotients(pairs, bandwidth, u, order, binned, weights)
    if order == 1:
        return knots, density * value
    return knots, np.gradient(density, knots) * value + density**2 * slope


def _transform(x: Floats, width: float, at: Floats) -> tuple[Floats, Floats]:
    """The distribution function and the density of ``x``, at sorted places."""
    model = BootstrapKDE(width, algorithm="binned", merge_copies=False).fit(x[:, None])
    return np.maximum.accumulate(model.cdf(at[:, None])), model.pdf(at[:, None])


def _published_k(u: Floats, points: Points, rows: Sample) -> int:
    """The k that minimises a bound on the squared error of quotients on uniform u."""
    n, curve = len(u), Sample.of_curve(u, points.y, points.weights)
    standard, _, (deviation,) = curve.standardised()
    cubic = ColumnPolynomials(standard, cubic_bandwidth(curve), CUBIC)
    curvature = 2 * np.abs(cubic.coefficients(u[n // 20 : n - n // 20], 3)[2]).max()
    # Pooled ties have lost their noise, so it is measured on the rows.
    variance = noise_variance(rows.points[:, 0], rows.y / (deviation or 1.0))
    variance *= n / len(rows)
    k = np.arange(1.0, (n - 1) // 2 + 1)
    bias = curvature * 3 * k * (k + 1) / (4 * (n + 1) * (2 * k + 1))
    spread = 3 * variance * (n + 1) ** 2 / (k * (k + 1) * (2 * k + 1))
    return int(np.argmin(bias**2 + spread)) + 1
