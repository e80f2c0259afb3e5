"""From a user's call to the error band of a curve."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from .._intervals.critical import check_resamples
from .._intervals.curve import Band, Curve, Request
from .._intervals.request import ConfidenceInterval
from .._intervals.robust import robust_band
from .._kernel_sums.local_fit import LocalModel
from .._rows.sample import Sample
from .._support import parameters as check
from .._support.reporting import warn
from .._support.types import Floats
from .textbook_intervals import (
    MULTIPLIERS,
    automatic_pilot,
    plugin_band,
    smoothed_band,
    wild_band,
)

# The highest degree that each method takes.
_METHODS = {"robust": 3, "plugin": 1, "wild": 3, "smoothed": 0}
_LEAST_ROWS = 5


def read_request(
    estimator: Any,
    queries: Floats,
    confidence_level: float,
    simultaneous: bool,
    n_resamples: int,
    random_state: Any,
    bootstrap: bool,
) -> Request:
    """Check the arguments that every ``confidence_interval`` has."""
    check.check_confidence_level(confidence_level)
    check.check_flag("simultaneous", simultaneous)
    check.check_seed(random_state)
    seed = 0
    if bootstrap or simultaneous:
        check_resamples(n_resamples, confidence_level)
        seed = check_random_state(random_state).randint(np.iinfo(np.int32).max)
    return Request(
        queries,
        confidence_level,
        simultaneous,
        n_resamples,
        seed,
        estimator.n_jobs,
        estimator.verbose,
    )


def choose_method(
    method: str, degree: int, pilot: Floats, multipliers: str, smooth_y: bool
) -> Callable[[Curve, Request], Band]:
    """``pilot`` has one entry a column, NaN where it is automatic."""
    check.check_option("method", method, _METHODS)
    check.check_option("multipliers", multipliers, MULTIPLIERS)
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
        wider = np.where(np.isnan(pilot), automatic_pilot(curve), pilot)
        methods: dict[str, Callable[[Curve, Floats, Request], Band]] = {
            "plugin": plugin_band,
            "wild": partial(wild_band, multipliers=multipliers),
            "smoothed": partial(smoothed_band, smooth_y=smooth_y),
        }
        curves = (
            replace(curve, sample=replace(curve.sample, y=y[:, None]))
            for y in curve.sample.y.T
        )
        bands = [methods[method](one, wider, request) for one in curves]
        centre, low, high = np.stack([(b.centre, b.low, b.high) for b in bands], axis=1)
        return Band(centre, low, high, bands[0].empty)

    return band


def curve_interval(
    band_of: Callable[[Curve, Request], Band],
    sample: Sample,
    bandwidth: Floats,
    model: LocalModel,
    request: Request,
    predicted: Floats,
    centred: bool = True,
) -> ConfidenceInterval:
    """Arrays of shape (queries, responses), each response with a band of its own.

    ``predicted`` stands in where there are no data. A band that is not ``centred`` on
    y's mean is a slope's.
    """
    least = _LEAST_ROWS + model.degree
    if len(sample) < least:
        raise ValueError(
            f"An error band needs at least {least} distinct rows; got "
            f"n_samples={len(sample)}."
        )
    y, mean, scale = sample.standard_y()
    band = band_of(Curve(replace(sample, y=y), bandwidth, model), request)
    empty = band.empty[:, None]
    if count := np.count_nonzero(empty):
        warn(
            f"{count} of {len(empty)} queries have no data near them, so their "
            "intervals are infinite."
        )
    ends = np.array([band.centre.T, band.low.T, band.high.T])
    centre, low, high = np.where(empty, 0.0, ends) * scale + centred * mean
    return ConfidenceInterval(
        np.where(empty, predicted, centre),
        np.where(empty, -np.inf, low),
        np.where(empty, np.inf, high),
    )
