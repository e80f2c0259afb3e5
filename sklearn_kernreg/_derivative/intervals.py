"""Error bands for a curve and its derivatives, built from the responses.

The quotients overlap and their smoothing has a bias, so a band is that of a less biased
local polynomial of y, widened if need be to hold the estimate.
"""

from functools import partial

import numpy as np

from .._intervals.curve import Curve, curve_interval
from .._intervals.request import ConfidenceInterval, IntervalRequest
from .._intervals.robust import robust_band
from .._rows.sample import Sample
from .._series.jumps import cumulative_jumps
from .._support.types import Floats
from .slope_table import CUBIC

# By order, the lowest degree whose bias is of the sixth power of the bandwidth, and the
# multiple of the cubic's bandwidth that it is fitted at. A second derivative suffers
# most from bias: its multiple was set by simulation on a steep logistic curve.
_CORRECTED_FITS = {0: (4, 1.0), 1: (5, 1.05), 2: (6, 0.95)}


def derivative_interval(
    rows: Sample,
    bandwidth: Floats,
    jumps: tuple[Floats, Floats],
    order: int,
    estimate: Floats,
    request: IntervalRequest,
) -> ConfidenceInterval:
    """Return the interval for the curve, or for its first or second derivative.

    Parameters
    ----------
    rows : Sample
        One column, sorted, and y without its jumps.
    bandwidth : ndarray of shape (1,)
        The bandwidth of a local cubic of y.
    jumps : pair of ndarray of shape (n_jumps,)
        Where jumps were removed, and their sizes.
    order : {0, 1, 2}
        The derivative.
    estimate : ndarray of shape (n_queries,)
        Its prediction, which at order 0 includes the jumps.
    request : IntervalRequest
        The queries, and the arguments of ``confidence_interval``.
    """
    locations, sizes = jumps
    # The error in each jump's size is still a step in y, which the fits must allow for.
    curve = Curve(rows, np.minimum(bandwidth, np.ptp(rows.points)), CUBIC, locations)
    degree, widening = _CORRECTED_FITS[order]
    compute_band = partial(robust_band, degree=degree, widening=widening, order=order)
    interval = curve_interval(
        compute_band, curve, request, estimate[:, None], is_derivative=order > 0
    )
    low = interval.low[:, 0]
    high = interval.high[:, 0]
    # The estimate's own error is at least half that of the less biased fit.
    margin = (high - low) / 4
    if order == 0:
        # A jump may lie anywhere between its two rows, so a query there spans both.
        neighbours = _neighbours(rows.points[:, 0], request.queries[:, 0])
        offsets = cumulative_jumps(neighbours, locations, sizes)
        low = low + offsets.min(axis=0)
        high = high + offsets.max(axis=0)
    return ConfidenceInterval(
        estimate,
        np.minimum(low, estimate - margin),
        np.maximum(high, estimate + margin),
    )


def _neighbours(x: Floats, queries: Floats) -> Floats:
    """Return the nearest of the sorted ``x`` on each side, of shape (2, n_queries)."""
    before = x.searchsorted(queries, side="right") - 1
    after = x.searchsorted(queries, side="left")
    return x.take([before, after], mode="clip")
