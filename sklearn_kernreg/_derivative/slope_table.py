"""A derivative smoothed from its quotients, tabulated so that queries are cheap."""

from typing import cast

import numpy as np

from .._kernel_sums import AUTO_RIDGE, LocalModel, Polynomials, smoother
from .._rows.sample import Sample
from .._support.reporting import collect
from .._support.threads import chunks
from .._support.types import Floats

CUBIC = LocalModel(degree=3, ridge=AUTO_RIDGE)
# The second derivative is the slope of the quotients at this multiple of the bandwidth.
_SECOND_ORDER_FACTOR = 1.2
# Straight lines between this many knots per bandwidth are good to about 1e-4.
_KNOTS_PER_WIDTH = 32
# A series that is tens of thousands of bandwidths long gets fewer.
_MOST_KNOTS = 2**21


def smooth_quotients(
    pairs: Floats,
    bandwidth: float,
    at: Floats,
    order: int,
    binned: bool,
    weights: Floats | None,
) -> Floats:
    """The value and the slope (2, m) of a local cubic through ``pairs`` (2, n)."""
    x, y = pairs
    if np.ptp(x) == 0:
        return np.outer([np.average(y, weights=weights), 0.0], np.ones(len(at)))
    h = np.array([bandwidth * (_SECOND_ORDER_FACTOR if order == 2 else 1.0)])
    cubic = cast(
        Polynomials, smoother(Sample.of_curve(x, y, weights), h, CUBIC, binned)
    )
    return collect(cubic.fits(at[:, None], None), (len(at), 2, 1)).T[0]


def knots_near(x: Floats, width: float, low: float, high: float) -> Floats:
    """Even knots within two widths of any of ``x``, between ``low`` and ``high``."""
    width = float(np.clip(width, 1e-12 * (high - low), (high - low) / 4))
    cells = np.unique(np.floor((x - low) / width)[:, None] + np.arange(-2, 3))
    count = int(np.clip(_MOST_KNOTS // len(cells), 4, _KNOTS_PER_WIDTH))
    knots = low + width * (cells[:, None] + np.arange(count) / count)
    return np.unique(knots.clip(low, high))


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
