"""One column's values as the numbers that kernel sums take."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from .._support.reporting import warn
from .._support.types import Floats, Indices
from .contents import contents
from .description import Column, kind_of
from .times import as_dates, as_durations, in_days

# Colour codes, HTML tags, Markdown stars, and characters that do not print.
_UNSEEN = re.compile(
    r"\x1b\[[\d;]*m|</?[a-z]+/?>|\*\*|[\s\x00-\x1f\u200b-\u200f\ufeff]"
)

GAPS_ARE_TAKEN = (
    "AdaptiveKernelRegressor and AdaptiveCDFRegressor take missing values as they are."
)


class Gaps(ValueError):
    """A column of numbers that has missing or infinite ones."""


def encode(values: pd.Series, column: Column, gaps: bool = False) -> Floats:
    """Numbers, days, or level numbers with NaN for a level that is unknown.

    With ``gaps``, a missing number, date or ordered level is NaN too.
    """
    if kind_of(column).has_levels:
        return _encode_levels(values, column, gaps)
    numbers, name = _encode_continuous(values, column), f"Column {column['name']!r}"
    if gaps:
        advice = "Make them NaN, which counts as missing, or drop those rows."
        check_finite(numbers[np.isinf(numbers)], name, advice)
    elif fault := not_finite(numbers, name):
        if column["unit"] == "number":
            raise Gaps(fault)
        raise ValueError(
            f"{fault} Drop those rows, or fill them in with fillna. {GAPS_ARE_TAKEN}"
        )
    return numbers


def not_finite(values: Floats, name: str) -> str:
    """A sentence that counts the missing and the infinite values, if there are any."""
    if np.isfinite(values).all():
        return ""
    counts = {
        "missing (NaN)": np.isnan(values).sum(),
        "infinite": np.isinf(values).sum(),
    }
    found = " and ".join(f"{count} {what}" for what, count in counts.items() if count)
    return f"{name} has {found} value(s)."


def check_finite(values: Floats, name: str, advice: str) -> None:
    if fault := not_finite(values, name):
        raise ValueError(f"{fault} {advice}")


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
    """A label without its case, spaces, markup, Unicode form and final full stop."""
    if not isinstance(level, str):
        return level
    text = _UNSEEN.sub("", unicodedata.normalize("NFKC", level))
    return text.casefold().rstrip(".\u3002")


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
        return in_days(as_dates(values), column["origin"])
    if unit == "duration":
        return in_days(as_durations(values))
    if values.dtype == np.float64:
        return np.asarray(values)
    return np.asarray(values.to_numpy(dtype=np.float64, na_value=np.nan))


def _encode_levels(values: pd.Series, column: Column, gaps: bool) -> Floats:
    numbers, levels = level_numbers(values, column["levels"]), column["levels"]
    if not np.isnan(numbers).any():
        return numbers
    unknown = factorize(values[np.isnan(numbers)])[1]
    if gaps and not (unknown := [level for level in unknown if level is not None]):
        return numbers
    if kind_of(column).has_order and None in unknown:
        raise ValueError(
            f"Ordered column {column['name']!r} has {values.isna().sum()} missing "
            "value(s), which have no place in its order. Drop those rows, or give them "
            f"a level with fillna. {GAPS_ARE_TAKEN}"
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
