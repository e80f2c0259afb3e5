"""Columns that wrap around: their periods, and their values within one turn."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from .._support.parameters import is_number, reject
from .._support.types import Floats
from .contents import contents

# A value may be wrong by this share of itself, from the few steps that computed it.
_ROUNDING = 16 * np.finfo(np.float64).eps


def read_period(values: pd.Series, name: Any, period: Any) -> float:
    """In the column's own units, which for dates and durations are days."""
    held = contents(values)
    if held in ("category", "text", "boolean"):
        raise ValueError(
            f"periodic_features names column {name!r}, which is categorical. A period "
            "needs numbers, dates or durations, so give each level its place in the "
            "cycle as a number, such as 0 to 6 for weekdays."
            + " Text that should be numbers or dates needs pandas.to_numeric or "
            "pandas.to_datetime." * (held == "text")
        )
    length = period
    if isinstance(period, timedelta | np.timedelta64):
        if held not in ("date", "duration"):
            raise ValueError(
                f"periodic_features gives the duration {period!r} for column {name!r}, "
                "which holds neither dates nor durations. Give a number in its units."
            )
        length = pd.Timedelta(period) / pd.Timedelta(days=1)
    if not (is_number(length) and 0 < length < np.inf):
        what = f"In periodic_features, the period of column {name!r}"
        reject(what, "a positive, finite number or duration", period)
    return float(length)


def wrapped(x: Floats, period: float) -> Floats:
    """Values from 0 to the period. Those that are, ends included, stay as they are."""
    if period == np.inf:
        return x
    return np.where((x < 0) | (x > period), x % period, x)


def wrapped_with_ties(x: Floats, period: float) -> Floats:
    """Values below the period, where those that are whole turns apart are equal.

    Wrapping alone would leave 0.1 and 24.1 a rounding error apart, and such tiny gaps
    would hide that the column is rounded.
    """
    if period == np.inf:
        return x
    slack = _ROUNDING * max(np.fmax.reduce(np.abs(x), initial=0.0), period)
    x = wrapped(x, period)
    x[x >= period - slack] = 0.0
    order = np.argsort(x)
    is_new = ~(np.diff(x[order], prepend=-np.inf) <= slack)
    x[order] = x[order[is_new]][is_new.cumsum() - 1]
    return x
