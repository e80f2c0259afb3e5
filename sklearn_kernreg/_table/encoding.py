"""One column's values as the numbers that kernel sums take."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._support.reporting import warn
from .._support.types import Floats, Indices
from .contents import contents
from .description import Column, kind_of

_DAY = np.timedelta64(1, "D")
# Colour codes, HTML tags, Markdown stars, and characters that do not print.
_UNSEEN = re.compile(
    r"\x1b\[[\d;]*m|</?[a-z]+/?>|\*\*|[\s\x00-\x1f\u200b-\u200f\ufeff]"
)
_IMPUTE = (
    "Drop those rows, or put an imputer such as SimpleImputer first in a pipeline."
)


def encode(values: pd.Series, column: Column) -> Floats:
    """Numbers, days, or level numbers with NaN for a level that is unknown."""
    if kind_of(column).has_levels:
        return _encode_levels(values, column)
    numbers = _encode_continuous(values, column)
    check_finite(numbers, f"Column {column['name']!r}", _IMPUTE)
    return numbers


def check_finite(values: Floats, name: str, advice: str) -> None:
    if np.isfinite(values).all():
        return
    counts = {
        "missing (NaN)": np.isnan(values).sum(),
        "infinite": np.isinf(values).sum(),
    }
    found = " and ".join(f"{count} {what}" for what, count in counts.items() if count)
    raise ValueError(f"{name} has {found} value(s). {advice}")


def factorize(values: pd.Series) -> tuple[Indices, list[Any]]:
    """Codes, and the levels as built-ins in order of appearance, None if missing."""
    codes, uniques = pd.factorize(values, use_na_sentinel=False)
    return codes, [None if pd.isna(level) else plain(level) for level in uniques]


def level_numbers(values: pd.Series, levels: list[Any]) -> Floats:
    """Each value's position in ``levels``, or NaN."""
    codes, found = factorize(values)
    number = {level: position for position, level in enumerate(levels)}
    return np.array([number.get(level, np.nan) for level in found], dtype=float)[codes]


def plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def spelling(level: Any) -> Any:
    """What is left of a label without its case, its spaces and any markup."""
    return _UNSEEN.sub("", level).casefold() if isinstance(level, str) else level


def as_dates(values: pd.Series) -> np.ndarray:
    """Instants in UTC; a date without a time zone is taken to be in UTC already."""
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    dates = pd.DatetimeIndex(pd.to_datetime(values, utc=True))
    return np.asarray(dates.tz_localize(None))


def _encode_continuous(values: pd.Series, column: Column) -> Floats:
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    held, unit = contents(values), column["unit"]
    if held != unit and (held, unit) != ("boolean", "number"):
        if values.isna().all():
            return np.full(len(values), np.nan)
        present = values.dropna()
        example = next((v for v in present if isinstance(v, str)), present.iloc[0])
        raise ValueError(
            f"Column {column['name']!r} held {unit}s in fit, but now holds {held} "
            f"values such as {example!r}. Convert it as it was then."
        )
    if unit == "date":
        origin = np.datetime64(column["origin"], "s")
        return np.asarray((as_dates(values) - origin) / _DAY)
    if unit == "duration":
        return np.asarray(pd.TimedeltaIndex(pd.to_timedelta(values)).to_numpy() / _DAY)
    if values.dtype == np.float64:
        return np.asarray(values)
    return np.asarray(values.to_numpy(dtype=np.float64, na_value=np.nan))


def _encode_levels(values: pd.Series, column: Column) -> Floats:
    numbers, levels = level_numbers(values, column["levels"]), column["levels"]
    if not np.isnan(numbers).any():
        return numbers
    unknown = factorize(values[np.isnan(numbers)])[1]
    if kind_of(column).has_order and None in unknown:
        raise ValueError(
            f"Ordered column {column['name']!r} has {values.isna().sum()} missing "
            f"value(s), which have no place in its order. {_IMPUTE}"
        )
    known = {spelling(level): level for level in levels}
    hints = "".join(
        f" Did {level!r} mean {known[spelling(level)]!r}?"
        for level in unknown[:5]
        if spelling(level) in known
    )
    warn(
        f"Column {column['name']!r} has {len(unknown)} level(s) not seen in fit, "
        f"such as {unknown[:5]}. The column is ignored for those rows.{hints}"
    )
    return numbers
