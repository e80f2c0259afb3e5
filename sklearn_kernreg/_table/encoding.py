"""Encoding one column's values as the numbers that the kernel sums take."""

import html
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from .._support.reporting import warn
from .._support.types import Floats, Indices
from .datetimes import as_dates, as_durations, as_instant, has_time_zone, to_days
from .description import Column, kind_of
from .value_types import infer_value_type

# Colour codes, HTML tags, Markdown stars, and characters that do not print.
_MARKUP_AND_SPACES = re.compile(
    r"\x1b\[[\d;]*m|</?[a-z]+/?>|\*\*|[\s\x00-\x1f\u200b-\u200f\ufeff]"
)

MISSING_VALUES_ADVICE = (
    "AdaptiveKernelRegressor and AdaptiveCDFRegressor take missing values as they are."
)


class NonFiniteNumbersError(ValueError):
    """A column of numbers has missing or infinite values.

    The table's reader gathers these errors, to advise on all such columns at once.
    """


def encode_column(values: pd.Series, column: Column, allow_nan: bool = False) -> Floats:
    """Return a column as floats: numbers, days, or the codes of its levels.

    A level that was not seen in ``fit`` becomes NaN, with a warning. With `allow_nan`,
    a missing number, date or ordered level becomes NaN too, instead of an error.
    """
    _check_time_zone(values, column)
    if kind_of(column).has_levels:
        return _encode_levels(values, column, allow_nan)
    numbers = _encode_continuous(values, column)
    name = f"Column {column['name']!r}"
    if allow_nan:
        advice = "Make them NaN, which counts as missing, or drop those rows."
        check_finite(numbers[np.isinf(numbers)], name, advice)
    elif message := describe_non_finite(numbers, name):
        if column["unit"] == "number":
            raise NonFiniteNumbersError(message)
        raise ValueError(
            f"{message} Drop those rows, or fill them in with fillna. "
            f"{MISSING_VALUES_ADVICE}"
        )
    return numbers


def describe_non_finite(values: Floats, name: str) -> str:
    """Return a sentence that counts missing and infinite values, or "" if none are."""
    if np.isfinite(values).all():
        return ""
    counts = {
        "missing (NaN)": np.isnan(values).sum(),
        "infinite": np.isinf(values).sum(),
    }
    summary = " and ".join(
        f"{count} {label}" for label, count in counts.items() if count
    )
    message = f"{name} has {summary} value(s)."
    if values.size > 1 and np.isnan(values).all():
        message += " It has no others, so check that it is not an empty column."
    return message


def check_finite(values: Floats, name: str, advice: str) -> None:
    """Raise ValueError, ending with `advice`, if any value is missing or infinite."""
    if message := describe_non_finite(values, name):
        raise ValueError(f"{message} {advice}")


def factorize(values: pd.Series) -> tuple[Indices, list[Any]]:
    """Return each value's code, and the levels in order of appearance.

    The levels are built-in Python objects, with None for a missing value.
    """
    codes, uniques = pd.factorize(values, use_na_sentinel=False)
    return codes, [None if pd.isna(level) else to_builtin(level) for level in uniques]


def to_level_codes(values: pd.Series, levels: list[Any]) -> Floats:
    """Return each value's position in `levels` as a float, or NaN if it has none.

    Dates match if they are the same instant, whichever types and zones hold them.
    """
    codes, observed_levels = factorize(values)
    code_of = {as_instant(level): position for position, level in enumerate(levels)}
    recoded = [code_of.get(as_instant(level), np.nan) for level in observed_levels]
    return np.array(recoded, dtype=float)[codes]


def to_builtin(value: Any) -> Any:
    """Return a NumPy scalar as a built-in Python object, and anything else as it is."""
    return value.item() if isinstance(value, np.generic) else value


def normalise_label(level: Any) -> Any:
    """Return a label without case, spaces, markup, Unicode form or final full stop."""
    if not isinstance(level, str):
        return level
    text = unicodedata.normalize("NFKC", html.unescape(level))
    text = _MARKUP_AND_SPACES.sub("", text)
    return text.casefold().rstrip(".\u3002")


def _check_time_zone(values: pd.Series, column: Column) -> None:
    """Warn if dates have a time zone and those in ``fit`` had none, or the reverse."""
    had_zone = column["has_zone"]
    if had_zone is None or has_time_zone(values) in (had_zone, None):
        return
    name = f"Column {column['name']!r}"
    if had_zone:
        warn(
            f"{name} has a time zone in the training rows, but these dates have none. "
            "They are taken as UTC, which can shift them by hours. Give them their "
            "zone, in pandas with tz_localize(zone). A density's draws are in UTC."
        )
    else:
        warn(
            f"{name} has no time zone in the training rows, but these dates have one. "
            "They are converted to UTC, which can shift them by hours. Put them on the "
            "training rows' clock, in pandas with tz_convert(zone) and then "
            "tz_localize(None)."
        )


def _encode_continuous(values: pd.Series, column: Column) -> Floats:
    """Return numbers, dates or durations as floats, if their type is as in ``fit``."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    value_type = infer_value_type(values)
    unit = column["unit"]
    if value_type != unit and (value_type, unit) != ("boolean", "number"):
        if values.isna().all():
            return np.full(len(values), np.nan)
        present = values.dropna()
        example = next(
            (value for value in present if isinstance(value, str)), present.iloc[0]
        )
        raise ValueError(
            f"Column {column['name']!r} held {unit}s in fit, but now holds "
            f"{value_type} values such as {example!r}. Convert it as it was then."
        )
    if unit == "date":
        return to_days(as_dates(values), column["origin"])
    if unit == "duration":
        return to_days(as_durations(values))
    if values.dtype == np.float64:
        return np.asarray(values)
    return np.asarray(values.to_numpy(dtype=np.float64, na_value=np.nan))


def _encode_levels(values: pd.Series, column: Column, allow_nan: bool) -> Floats:
    """Return the codes of a categorical column, and warn about unknown levels."""
    levels = column["levels"]
    codes = to_level_codes(values, levels)
    if not np.isnan(codes).any():
        return codes
    unknown = factorize(values[np.isnan(codes)])[1]
    if allow_nan:
        unknown = [level for level in unknown if level is not None]
        if not unknown:
            return codes
    if kind_of(column).has_order and None in unknown:
        raise ValueError(
            f"Ordered column {column['name']!r} has {values.isna().sum()} missing "
            "value(s), which have no place in its order. Drop those rows, or give them "
            f"a level with fillna. {MISSING_VALUES_ADVICE}"
        )
    level_by_label = {normalise_label(level): level for level in levels}
    hints = "".join(
        f" Did {level!r} mean {level_by_label[normalise_label(level)]!r}?"
        for level in unknown[:5]
        if normalise_label(level) in level_by_label
    )
    warn(
        f"Column {column['name']!r} has {len(unknown)} level(s) not seen in fit, "
        f"such as {unknown[:5]}. The column is ignored for those rows.{hints}"
    )
    return codes
