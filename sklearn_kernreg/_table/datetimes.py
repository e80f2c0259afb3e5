"""Dates, times of day and durations as days, whatever their dtype and resolution."""

from datetime import date, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from .._support.types import Floats

_SECONDS_PER_DAY = 86_400
# What a parameter may give as a length of time. `duration_in_days` checks it.
DURATION_TYPES = (timedelta, np.timedelta64, pd.offsets.BaseOffset)


def as_dates(values: pd.Series) -> np.ndarray:
    """Return dates as a datetime64 array in UTC.

    A date without a time zone is taken to be in UTC already.
    """
    if pd.api.types.infer_dtype(values.dropna()) == "period":
        values = values.astype(object).map(
            lambda period: period.start_time, na_action="ignore"
        )
    try:
        dates = pd.DatetimeIndex(pd.to_datetime(values, utc=True))
    except pd.errors.OutOfBoundsDatetime:  # pandas 2 tries nanoseconds.
        instants = [pd.Timestamp(value).to_datetime64() for value in values]
        return np.array([instant.astype("M8[us]") for instant in instants])
    return np.asarray(dates.tz_localize(None))


def has_time_zone(values: pd.Series) -> bool | None:
    """Return whether a column's dates have a time zone, or None if it has no dates."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = pd.Series(values.cat.categories)
    if values.dtype.kind not in "MO":
        return None
    present = values.dropna()
    if present.empty or not isinstance(
        present.iloc[0], date | np.datetime64 | pd.Period
    ):
        return None
    if values.dtype == object:
        return any(getattr(value, "tzinfo", None) is not None for value in present)
    return isinstance(values.dtype, pd.DatetimeTZDtype)


def as_instant(value: Any) -> Any:
    """Return one date as `as_dates` reads it, and anything else as it is."""
    if not isinstance(value, date):
        return value
    instant = pd.Timestamp(value)
    return instant if instant.tzinfo is None else instant.tz_convert(None)


def as_durations(values: pd.Series) -> np.ndarray:
    """Return a timedelta64 array, where a time of day is the time since midnight."""
    if values.dtype == object:
        values = values.map(_since_midnight)
    return np.asarray(pd.TimedeltaIndex(pd.to_timedelta(values)))


def to_days(times: np.ndarray, origin: int = 0) -> Floats:
    """Return dates or durations as days since `origin` seconds, with NaN if missing."""
    # Nanoseconds between two dates overflow after 292 years, but seconds do not.
    tick = np.ones((), dtype=times.dtype.str.replace("M8", "m8"))
    ticks_per_second = np.timedelta64(1, "s") // tick
    seconds, ticks = np.divmod(times.view(np.int64), ticks_per_second)
    days = ((seconds - origin) + ticks / ticks_per_second) / _SECONDS_PER_DAY
    return np.where(np.isnat(times), np.nan, days)


def duration_in_days(duration: Any, subject: str) -> float:
    """Return one duration as a number of days. `subject` names it in errors."""
    check_fixed_length(duration, subject)
    return float(pd.Timedelta(duration) / pd.Timedelta(days=1))


def check_fixed_length(duration: Any, subject: str) -> None:
    """Raise ValueError if the length of a duration depends on the calendar."""
    if isinstance(duration, np.timedelta64):
        is_fixed = np.datetime_data(duration.dtype)[0] not in ("Y", "M")
    else:
        is_fixed = isinstance(duration, timedelta | pd.offsets.Tick)
    if not is_fixed:
        raise ValueError(
            f"{subject} is in units of the calendar, whose length can vary; got "
            f"{duration!r}. Use a pandas.Timedelta or a number of days, such as 365.25 "
            "for a year or 30.44 for a month."
        )


def from_days(days: Floats) -> np.ndarray:
    """Return numbers of days as durations, rounded to microseconds."""
    return (days * (_SECONDS_PER_DAY * 1e6)).round().astype("m8[us]")


def _since_midnight(value: Any) -> Any:
    """Return a time of day as a duration, and anything else as it is."""
    if not isinstance(value, time):
        return value
    seconds = 3600 * value.hour + 60 * value.minute + value.second
    return timedelta(seconds=seconds, microseconds=value.microsecond)
