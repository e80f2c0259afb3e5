"""Periodic columns: reading their periods, and reducing values modulo the period."""

from typing import Any

import numpy as np
import pandas as pd

from .._support.parameters import is_number, reject
from .._support.types import Floats
from .datetimes import DURATION_TYPES, duration_in_days
from .value_types import infer_value_type


def read_period(values: pd.Series, name: Any, period: Any) -> float:
    """Return a validated period in the column's units: days for dates and durations."""
    value_type = infer_value_type(values)
    if value_type in ("category", "text", "boolean"):
        message = (
            f"periodic_features names column {name!r}, which is categorical. A period "
            "needs numbers, dates or durations, so give each level its place in the "
            "cycle as a number, such as 0 to 6 for weekdays."
        )
        if value_type == "text":
            message += (
                " Text that should be numbers or dates needs pandas.to_numeric or "
                "pandas.to_datetime."
            )
        raise ValueError(message)
    subject = f"In periodic_features, the period of column {name!r}"
    length = period
    if isinstance(period, DURATION_TYPES):
        if value_type not in ("date", "duration"):
            raise ValueError(
                f"periodic_features gives the duration {period!r} for column {name!r}, "
                "which holds neither dates nor durations. Give a number in its units."
            )
        length = duration_in_days(period, subject)
    if not (is_number(length) and 0 < length < np.inf):
        reject(subject, "a positive, finite number or duration", period)
    return float(length)


def wrap_to_period(x: Floats, period: float) -> Floats:
    """Return x modulo the period. Values already in [0, period] are unchanged."""
    if period == np.inf:
        return x
    return np.where((x < 0) | (x > period), x % period, x)


def wrap_and_restore_ties(x: Floats, period: float) -> Floats:
    """Return x in [0, period), with values that are whole periods apart made equal.

    Wrapping alone would leave 0.1 and 24.1 a rounding error apart, and such tiny
    spacings would hide that the column is rounded.
    """
    if period == np.inf:
        return x
    tolerance = _rounding_error(x, period)
    x = wrap_to_period(x, period)
    x[x >= period - tolerance] = 0.0
    order = np.argsort(x)
    ordered = x[order]
    starts = np.flatnonzero(~(np.diff(ordered, prepend=-np.inf) <= tolerance))
    lengths = np.diff(starts, append=len(x))
    # A long run of close values is a dense part of the column, and not one tied value.
    is_tie = ordered[starts + lengths - 1] - ordered[starts] <= 2 * tolerance
    x[order] = np.where(
        is_tie.repeat(lengths), ordered[starts].repeat(lengths), ordered
    )
    return x


def _rounding_error(
    x: Floats, period: float, *, max_share: float = 1e-4, max_ratio: float = 1e3
) -> float:
    """Return the rounding error of the largest ordinary value of a periodic column.

    Codes for missing values must not set it. So a value is left out if its error is
    over `max_share` of the period, or over `max_ratio` times the median error.
    """
    # A value may be wrong by this share of itself, from the few steps that computed it.
    relative_error = 16 * np.finfo(np.float64).eps
    errors = relative_error * np.maximum(np.abs(np.append(x, period)), period)
    errors = errors[errors <= max_share * period]
    return float(errors[errors <= max_ratio * np.median(errors)].max())
