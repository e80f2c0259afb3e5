"""Choosing the method of a curve's error band, and keeping the band in range."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._intervals.curve import Band, Curve
from .._intervals.request import ConfidenceInterval, Request
from .._intervals.robust import robust_band
from .._rows.ties import limits_of_mean
from .._series.series import series_of
from .._support import parameters as check
from .._support.reporting import CorrelatedNoiseWarning, warn
from .._support.types import Floats
from . import textbook_intervals as textbook

# The highest degree that each method takes.
_METHODS = {"robust": 3, "plugin": 1, "wild": 3, "smoothed": 0}


def choose_method(
    method: str, degree: int, pilot: Floats, multipliers: str, smooth_y: bool
) -> Callable[[Curve, Request], Band]:
    """``pilot`` has one entry per column, NaN where it is automatic."""
    check.check_option("method", method, _METHODS)
    check.check_option("multipliers", multipliers, textbook.MULTIPLIERS)
    check.check_flag("smooth_y", smooth_y)
    if degree > _METHODS[method]:
        suited = [name for name, most in _METHODS.items() if degree <= most]
        raise ValueError(
            f"method={method!r} does not apply to degree={degree}. Use one of {suited}."
        )
    for name, used, owners in [
        ("pilot", not np.isnan(pilot).all(), ["plugin", "wild", "smoothed"]),
        ("multipliers", multipliers != "golden", ["wild"]),
        ("smooth_y", smooth_y, ["smoothed"]),
    ]:
        if used and method not in owners:
            raise ValueError(
                f"{name} has no effect with method={method!r}; it is for {owners}."
            )
    if np.isinf(pilot).any():
        check.reject("pilot", "finite", pilot)

    def band(curve: Curve, request: Request) -> Band:
        if method == "robust":
            return robust_band(
                curve, request, 2 if degree < 2 else 4, 1.25 if degree < 2 else 1.0
            )
        if any(each.evidence.sure for each in series_of(curve.sample)):
            warn(
                f"The noise is correlated, which method={method!r} does not allow for, "
                "so the band is too narrow. Use method='robust'.",
                CorrelatedNoiseWarning,
            )
        wider = np.where(np.isnan(pilot), textbook.automatic_pilot(curve), pilot)
        methods: dict[str, Callable[[Curve, Floats, Request], Band]] = {
            "plugin": textbook.plugin_band,
            "wild": partial(textbook.wild_band, multipliers=multipliers),
            "smoothed": partial(textbook.smoothed_band, smooth_y=smooth_y),
        }
        curves = (curve.with_y(y) for y in curve.sample.y.T)
        bands = [methods[method](one, wider, request) for one in curves]
        centre, low, high = np.stack([(b.centre, b.low, b.high) for b in bands], axis=1)
        return Band(centre, low, high, bands[0].empty)

    return band


def within_limits(found: ConfidenceInterval, y: Floats) -> ConfidenceInterval:
    low, high = limits_of_mean(y)
    return ConfidenceInterval(*(part.clip(low, high) for part in found))
