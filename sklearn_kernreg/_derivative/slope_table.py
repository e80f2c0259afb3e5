"""A derivative smoothed from its quotients, tabulated so that queries are cheap."""

import numpy as np

from .._density.prediction import Density
from .._kernel_sums.binned.column_smoother import Line
from .._kernel_sums.local_fit import AUTO_RIDGE, LineFit, LocalModel
from .._kernel_sums.profiles import GAUSSIAN, Shape
from .._kernel_sums.smoothing import BinnedPolynomials, ExactPolynomials
from .._support.reporting import collect
from .._support.threads import chunks
from .._support.types import CONTINUOUS, Floats

Ends = tuple[float, float]

CUBIC = LocalModel(GAUSSIAN, 3, AUTO_RIDGE)
# The second derivative is the slope of the quotients at this multiple of the bandwidth.
_SECOND_ORDER_FACTOR = 1.2
# Straight lines between this many knots a bandwidth are good to about 1e-4.
_KNOTS_A_WIDTH = 32


def local_cubic(
    x: Floats, y: Floats, bandwidth: float, queries: Floats, binned: bool
) -> Floats:
    """The value and slope at each query, of shape (2, m)."""
    if np.ptp(x) == 0:
        return np.outer([y.mean(), 0.0], np.ones(len(queries)))
    engine = (BinnedPolynomials if binned else ExactPolynomials)(
        np.array([CONTINUOUS]),
        np.array([bandwidth]),
        x[:, None],
        y[:, None],
        np.ones(len(x)),
        CUBIC,
    )
    return collect(engine.fits(queries[:, None], None), (len(queries), 2, 1)).T[0]


class Uniformiser:
    """The probability integral transform of a kernel density estimate."""

    def __init__(self, x: Floats, bandwidth: float) -> None:
        unbounded = np.array([[-np.inf, np.inf]])
        self._density = Density(
            x[:, None], np.ones(len(x)), np.array([bandwidth]), unbounded, True
        )

    def cdf(self, x: Floats) -> Floats:
        """The transform of sorted ``x``."""
        parts = [part for _, part in self._density.cdf(x[:, None], None)]
        return np.maximum.accumulate(np.concatenate(parts))

    def pdf(self, x: Floats) -> Floats:
        return np.exp(self._density.at(x[:, None], None)[:, 0])


def knots_near(x: Floats, width: float, low: float, high: float) -> Floats:
    """Even knots within two widths of any of ``x``, between ``low`` and ``high``."""
    width = float(np.clip(width, 1e-12 * (high - low), (high - low) / 4))
    cells = np.unique(np.floor((x - low) / width)[:, None] + np.arange(-2, 3))
    knots = low + width * (cells[:, None] + np.arange(_KNOTS_A_WIDTH) / _KNOTS_A_WIDTH)
    return np.unique(knots.clip(low, high))


def direct_table(
    centres: Floats,
    quotients: Floats,
    bandwidth: float,
    ends: Ends,
    order: int,
    binned: bool,
) -> tuple[Floats, Floats]:
    """Knots, and the first or second derivative at them."""
    knots = knots_near(centres, bandwidth, *ends)
    factor = _SECOND_ORDER_FACTOR if order == 2 else 1.0
    return knots, local_cubic(centres, quotients, factor * bandwidth, knots, binned)[
        order - 1
    ]


def transformed_table(
    x: Floats,
    density_bandwidth: float,
    quotients: Floats,
    bandwidth: float,
    ends: Ends,
    order: int,
    binned: bool,
) -> tuple[Floats, Floats]:
    """`direct_table` for ``quotients`` (2, n) on the uniform scale."""
    transform = Uniformiser(x, density_bandwidth)
    knots = knots_near(x, density_bandwidth / 2, *ends)
    factor = _SECOND_ORDER_FACTOR if order == 2 else 1.0
    fit = local_cubic(
        quotients[0], quotients[1], factor * bandwidth, transform.cdf(knots), binned
    )
    density = transform.pdf(knots)
    if order == 1:
        return knots, density * fit[0]
    return knots, np.gradient(density, knots) * fit[0] + density**2 * fit[1]


def largest_curvature(x: Floats, y: Floats, bandwidth: float, where: Floats) -> float:
    """The largest size of a local cubic's own second derivative at ``where``."""
    line = Line(x, y[:, None], np.ones(len(x)), bandwidth, CUBIC)
    sums = line.on_grid(where, [Shape(power) for power in range(7)])[0]
    fit = LineFit(sums, CUBIC, 0.0, line.bandwidth / line.unit, 1e-7)
    return float(2 * np.abs(fit.coefficients[2]).max() / line.unit**2)


def look_up(x: Floats, knots: Floats, values: Floats) -> Floats:
    """``np.interp``, without its search if all knots but the last are evenly spaced."""
    steps = np.diff(knots)
    if len(x) < len(knots) or len(steps) < 2 or np.ptp(steps[:-1]) > 1e-6 * steps[0]:
        return np.interp(x, knots, values)
    found, slopes = np.empty(len(x)), np.diff(values) / steps
    step = (knots[-2] - knots[0]) / (len(steps) - 1)
    for part in chunks(len(x), 2**14):
        inside = x[part].clip(knots[0], knots[-1])
        left = ((inside - knots[0]) / step).astype(np.intp).clip(max=len(steps) - 1)
        found[part] = values[left] + (inside - knots[left]) * slopes[left]
    return found


def integral(knots: Floats, slopes: Floats, x: Floats) -> Floats:
    """The integral from the first knot of ``np.interp(x, knots, slopes)``."""
    areas = np.append(0, np.cumsum(np.diff(knots) * (slopes[1:] + slopes[:-1]) / 2))
    left = (np.searchsorted(knots, x, side="right") - 1).clip(min=0)
    mean_slope = (slopes[left] + look_up(x, knots, slopes)) / 2
    return np.asarray(areas[left] + (x - knots[left]) * mean_slope)
