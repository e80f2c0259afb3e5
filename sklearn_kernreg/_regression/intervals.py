"""Choosing the method of a curve's error band, and keeping the band in range."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._intervals.curve import Band, Curve
from .._intervals.request import ConfidenceInterval, IntervalRequest
from .._intervals.robust import robust_band
from .._rows.ties import limits_of_mean
from .._series.series import series_from_sample
from .._support import parameters as check
from .._support.reporting import CorrelatedNoiseWarning, warn
from .._support.types import Floats
from . import textbook_intervals as textbook

# The highest degree that each method takes.
_MAX_DEGREE = {"robust": 3, "plugin": 1, "wild": 3, "smoothed": 0}


def band_method(
    method: str, degree: int, pilot: Floats, multipliers: str, smooth_y: bool
) -> Callable[[Curve, IntervalRequest], Band]:
    """Check the arguments of ``confidence_interval``, and return the band's function.

    ``pilot`` has one bandwidth for each active column, which is NaN if it is automatic.
    """
    _check_arguments(method, degree, pilot, multipliers, smooth_y)
    if method == "robust":
        if degree < 2:
            return partial(robust_band, degree=2, widening=1.25)
        return partial(robust_band, degree=4, widening=1.0)
    methods: dict[str, Callable[[Curve, Floats, IntervalRequest], Band]] = {
        "plugin": textbook.plugin_band,
        "wild": partial(textbook.wild_band, multipliers=multipliers),
        "smoothed": partial(textbook.smoothed_band, smooth_y=smooth_y),
    }

    def textbook_band(curve: Curve, request: IntervalRequest) -> Band:
        if any(
            series.correlation_evidence.is_strong
            for series in series_from_sample(curve.sample)
        ):
            warn(
                f"The noise is correlated, which method={method!r} does not allow for, "
                "so the band is too narrow. Use method='robust'.",
                CorrelatedNoiseWarning,
            )
        wider = np.where(np.isnan(pilot), textbook.automatic_pilot(curve), pilot)
        bands = [
            methods[method](curve.with_y(y), wider, request) for y in curve.sample.y.T
        ]
        return Band(
            centre=np.array([band.centre for band in bands]),
            low=np.array([band.low for band in bands]),
            high=np.array([band.high for band in bands]),
            empty=bands[0].empty,
        )

    return textbook_band


def slope_band(curve: Curve, request: IntervalRequest, column: int) -> Band:
    """Return the robust band of the slope along one continuous column.

    A local quadratic's slope is as biased as a line's, so a correction takes a cubic.
    """
    if curve.model.degree < 2:
        return robust_band(curve, request, 3, widening=1.5, order=1, column=column)
    return robust_band(curve, request, 5, widening=1.05, order=1, column=column)


def clip_to_limits(interval: ConfidenceInterval, y: Floats) -> ConfidenceInterval:
    """Return the interval, clipped at any limit of y that many rows are at."""
    low, high = limits_of_mean(y)
    return ConfidenceInterval(*(values.clip(low, high) for values in interval))


def _check_arguments(
    method: str, degree: int, pilot: Floats, multipliers: str, smooth_y: bool
) -> None:
    check.check_option("method", method, _MAX_DEGREE)
    check.check_option("multipliers", multipliers, textbook.MULTIPLIERS)
    check.check_flag("smooth_y", smooth_y)
    if degree > _MAX_DEGREE[method]:
        suited = [name for name, limit in _MAX_DEGREE.items() if degree <= limit]
        raise ValueError(
            f"method={method!r} does not apply to degree={degree}. Use one of {suited}."
        )
    for name, is_set, methods in [
        ("pilot", not np.isnan(pilot).all(), ["plugin", "wild", "smoothed"]),
        ("multipliers", multipliers != "golden", ["wild"]),
        ("smooth_y", smooth_y, ["smoothed"]),
    ]:
        if is_set and method not in methods:
            raise ValueError(
                f"{name} has no effect with method={method!r}; it is for {methods}."
            )
    if np.isinf(pilot).any():
        check.reject("pilot", "finite", pilot)
