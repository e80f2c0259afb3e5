"""A derivative smoothed from its quotients, tabulated so that queries are cheap."""

from dataclasses import replace
from typing import cast

import numpy as np

from .._kernel_sums import (
    AUTO_RIDGE,
    AUTO_RIDGE_ONSET,
    LocalModel,
    LocalPolynomialSmoother,
    make_smoother,
)
from .._rows.sample import Sample
from .._support.reporting import collect_batches
from .._support.threads import chunk_slices
from .._support.types import Floats

CUBIC = LocalModel(degree=3, ridge=AUTO_RIDGE)
# The second derivative is the slope of the quotients at this multiple of the bandwidth.
_SECOND_ORDER_FACTOR = 1.2


def ridge_onset_for(k: int) -> float:
    """Return the onset of the ridge for quotients of k neighbours on each side.

    Neighbouring quotients share their errors, so about k of them count as one row.
    """
    return AUTO_RIDGE_ONSET / k


def smooth_quotients(
    pairs: Floats,
    bandwidth: float,
    at: Floats,
    order: int,
    binned: bool,
    weights: Floats | None,
    ridge_onset: float,
) -> Floats:
    """Return the value and the slope of a local cubic through the quotients.

    Parameters
    ----------
    pairs : ndarray of shape (2, n_quotients)
        Their positions, and the quotients.
    bandwidth : float
        The bandwidth for the first derivative.
    at : ndarray of shape (n_places,)
        Where to fit.
    order : {1, 2}
        The derivative that is wanted. The second is smoothed more.
    binned : bool
        Whether to use a grid.
    weights : ndarray of shape (n_quotients,) or None
        The quotients' precisions.
    ridge_onset : float
        See `LocalModel`. It is 0 only for models that older versions stored.

    Returns
    -------
    ndarray of shape (2, n_places)
    """
    x, y = pairs
    if np.ptp(x) == 0:
        return np.outer([np.average(y, weights=weights), 0.0], np.ones(len(at)))
    if order == 2:
        bandwidth = bandwidth * _SECOND_ORDER_FACTOR
    sample = Sample.from_curve(x, y, weights)
    model = replace(CUBIC, ridge_onset=ridge_onset)
    cubic = cast(
        LocalPolynomialSmoother,
        make_smoother(sample, np.array([bandwidth]), model, binned),
    )
    return collect_batches(
        cubic.values_and_slopes(at[:, None], None), (len(at), 2, 1)
    ).T[0]


def knots_near(
    x: Floats,
    width: float,
    low: float,
    high: float,
    knots_per_width: int = 32,
    max_knots: int = 2**21,
) -> Floats:
    """Return even knots within two widths of any of ``x``, from ``low`` to ``high``.

    Straight lines between the default knots are good to about 1e-4. A series that is
    tens of thousands of widths long gets fewer to a width, to keep near ``max_knots``.
    """
    width = float(np.clip(width, 1e-12 * (high - low), (high - low) / 4))
    cells = np.unique(np.floor((x - low) / width)[:, None] + np.arange(-2, 3))
    count = int(np.clip(max_knots // len(cells), 4, knots_per_width))
    knots = low + width * (cells[:, None] + np.arange(count) / count)
    return np.unique(knots.clip(low, high))


def interpolate(x: Floats, knots: Floats, values: Floats) -> Floats:
    """Return ``np.interp``, without its search if the knots are evenly spaced.

    The last knot may be nearer than the others.
    """
    steps = np.diff(knots)
    if len(x) < len(knots) or len(steps) < 2 or np.ptp(steps[:-1]) > 1e-6 * steps[0]:
        return np.interp(x, knots, values)
    slopes = np.diff(values) / steps
    step = (knots[-2] - knots[0]) / (len(steps) - 1)
    result = np.empty(len(x))
    for rows in chunk_slices(len(x), 2**14):
        inside = x[rows].clip(knots[0], knots[-1])
        left = ((inside - knots[0]) / step).astype(np.intp).clip(max=len(steps) - 1)
        result[rows] = values[left] + (inside - knots[left]) * slopes[left]
    return result


def integrate(x: Floats, knots: Floats, slopes: Floats) -> Floats:
    """Return the integral of `interpolate`, from the first knot to each of ``x``."""
    areas = np.append(0, np.cumsum(np.diff(knots) * (slopes[1:] + slopes[:-1]) / 2))
    left = (np.searchsorted(knots, x, side="right") - 1).clip(min=0)
    mean_slope = (slopes[left] + interpolate(x, knots, slopes)) / 2
    return np.asarray(areas[left] + (x - knots[left]) * mean_slope)
