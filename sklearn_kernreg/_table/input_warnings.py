"""Errors and warnings for columns that are probably not what their dtype says."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from .._support.reporting import warn
from .encoding import normalise_label
from .frames import find_saved_index

# Digits with the signs, separators, currencies and percent signs that people type.
_NUMBER = re.compile(
    r"[-+\u2212(\s$€£¥]*[.,]?\d[\d\s.,'\u2019_]*([eE][-+]?\d+)?[\s%$€£¥)]*"
)
# A number with a word after it, such as "37.6 mm", or with a currency's code before it.
_WITH_UNIT = re.compile(
    r"([-+\u2212]?\d+(?:[.,]\d+)*) ?([^\d\s.,+-][^\d\s]{0,11}[23]?)"
)
_WITH_CURRENCY = re.compile(r"(USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR) ?[-+]?\d[\d.,\s]*")
_UNIT_SYMBOL = re.compile(
    r"[kcdmµun]?(m[23²³]?|g|l|s|hz|w|wh|v|j|pa)(/[a-z]+[23²³]?)?|[°º] ?[cf]?|lbs?|oz"
    r"|ft|in|mi|mph|min|sec|hrs?|kcal|[kmgt]b|ppm|bpm|mmhg|usd|eur|gbp",
    re.IGNORECASE,
)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d{1,2}(st|nd|rd|th|\.)?"
_DATE = re.compile(
    r"([a-z]{3,9},? )?("
    r"(\d{4}|\d{1,2})[-/.]\d{1,2}[-/.](\d{4}|\d{1,2})|\d{4}[-/](0\d|1[012])"
    rf"|({_DAY}[-/ ]?)?{_MONTH}[-/ ]?({_DAY},? )?\d{{2,4}}"
    r")([ T,]+\d{1,2}:\d\d.*)?",
    re.IGNORECASE,
)


def check_text(values: pd.Series) -> None:
    """Raise ValueError if text is really numbers, dates or unsplit lines."""
    check_separator(values)
    texts = _sample_texts(values)
    # Distinct values count too, so a placeholder in most rows cannot hide numbers.
    distinct = list(dict.fromkeys(texts))
    for apparent_type, remedy, matches in (
        ("dates", "pandas.to_datetime", _DATE.fullmatch),
        (
            "numbers",
            "pandas.to_numeric, or read_csv's decimal= or thousands=",
            _NUMBER.fullmatch,
        ),
    ):
        matching = [text for text in distinct if matches(text)]
        most_rows = sum(text in matching for text in texts) > 0.9 * len(texts)
        if 2 * len(matching) > len(distinct) or most_rows:
            exceptions = (
                f" (though not {value!r})"
                for value in values.dropna().unique()
                if not matches(str(value).strip())
            )
            caveat = next(exceptions, "")
            raise ValueError(
                f"Column {values.name!r} is text, but looks like {apparent_type}, "
                f"such as {matching[0]!r}{caveat}. "
                f"Convert it ({remedy}), or list it in categorical_features if these "
                "really are categories."
            )
    _check_units(values.name, distinct)


def check_separator(values: pd.Series) -> None:
    """Raise ValueError if a column is a whole file, read with the wrong separator."""
    for separator in ";\t|":
        if separator not in str(values.name):
            continue
        if any(separator in text for text in _sample_texts(values)):
            raise ValueError(
                f"Column {values.name!r} holds whole lines of a file that is separated "
                f"by {separator!r}. Read it with read_csv(sep={separator!r}), and with "
                "decimal=',' if it has decimal commas."
            )


def check_saved_index(table: Any, name: str) -> None:
    """Warn if the argument `name` has columns that were a data frame's index."""
    if columns := find_saved_index(table):
        warn(
            f"{name} has the column(s) {columns}, which Arrow made from a data frame's "
            "index, and they are used as data. Drop them, or convert the frame with "
            "Table.from_pandas(frame, preserve_index=False). To keep an index as data, "
            "call reset_index() on the frame first."
        )


def _sample_texts(values: pd.Series, *, size: int = 200) -> list[str]:
    """Return `size` evenly spaced values as stripped text, less any that are blank."""
    present = values.dropna()
    if present.empty:
        return []
    positions = np.linspace(0, len(present) - 1, size).astype(int)
    texts = (str(value).strip() for value in present.iloc[positions])
    return [text for text in texts if text]


def _check_units(name: Any, distinct: list[str]) -> None:
    """Raise or warn if most of the distinct texts are numbers with a unit.

    Labels such as "2nd", "4wd" and "36 months" must not be taken for measurements.
    """
    unit_of = {}
    for text in distinct:
        match = _WITH_UNIT.fullmatch(text)
        # One letter straight after a number is more often part of a code, as in "24D".
        if match and (len(match[2]) > 1 or " " in text):
            unit_of[text] = match[2]
    unit_counts = Counter(
        unit for unit in unit_of.values() if unit not in ("st", "nd", "rd", "th")
    )
    # An unknown word counts as a unit if it follows many, and most, of the numbers.
    min_count = max(10, len(unit_of) / 2)
    matching = [
        text
        for text, unit in unit_of.items()
        if unit_counts[unit] > min_count or _UNIT_SYMBOL.fullmatch(unit)
    ]
    matching += filter(_WITH_CURRENCY.fullmatch, distinct)
    if 2 * len(matching) <= len(distinct):
        return
    message = (
        f"Column {name!r} is text, but looks like numbers with a unit, such as "
        f"{matching[0]!r}. Convert it (remove the unit with str.replace, then use "
        "pandas.to_numeric), or list it in categorical_features if these really are "
        "categories."
    )
    # A few whole amounts, such as doses or sizes, may well be meant as categories.
    if len(matching) > 10 or any(re.search(r"\d[.,]\d", text) for text in matching):
        raise ValueError(message)
    warn(message)


def check_numbers(values: pd.Series) -> None:
    """Warn if an integer column looks like saved row numbers, or like dates."""
    name = values.name
    if values.dtype.kind not in "iu" or values.hasnans:
        return
    # pandas and R have these names for a saved index.
    if str(name).startswith(("Unnamed: ", "rownames")) and values.is_unique:
        warn(
            f"Column {name!r} looks like row numbers saved with a file, but is used as "
            "a measurement. Drop it, or use read_csv(index_col=0)."
        )
    # These limits are dates written as YYYYMMDD.
    if values.min() >= 1800_01_01 and values.max() <= 2200_01_01:
        month, day = divmod(values.to_numpy(np.int64) % 10_000, 100)
        if ((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all():
            warn(
                f"Column {name!r} looks like dates, such as {values.iloc[0]}, but is "
                "used as numbers, which jump at each month's end. Convert it with "
                "pandas.to_datetime(column, format='%Y%m%d'), or else to float."
            )


def check_levels(
    name: Any, levels: list[Any], n_rows: int, *, min_rows: int = 20
) -> None:
    """Reject a column of identifiers, and warn about levels that are spelt alike.

    A column holds identifiers if it has at least `min_rows` rows, and over 90% as many
    levels as rows.
    """
    if n_rows >= min_rows and len(levels) > 0.9 * n_rows:
        raise ValueError(
            f"Column {name!r} looks like an identifier: it has {len(levels)} distinct "
            f"values in {n_rows} rows. Drop it, or list it in categorical_features."
        )
    seen: dict[Any, Any] = {}
    for level in levels:
        first = seen.setdefault(normalise_label(level), level)
        if first is not level:
            warn(
                f"Column {name!r} has levels that differ only by Unicode form, a full "
                f"stop, markup, case or spaces, such as {first!r} and {level!r}. They "
                "are kept apart: clean the column, or list it in categorical_features."
            )
            return
