"""Columns that are probably not what their dtype says: the errors and the warnings."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from .._support.reporting import warn
from .encoding import spelling

# Digits with the signs, separators, currencies and percent signs that people type.
_NUMBER = re.compile(
    r"[-+\u2212(\s$€£¥]*[.,]?\d[\d\s.,'\u2019_]*([eE][-+]?\d+)?[\s%$€£¥)]*"
)
# A number with a word after it, such as "37.6 mm", or with a currency's code before it.
_WITH_UNIT = re.compile(
    r"([-+\u2212]?\d+(?:[.,]\d+)*) ?([^\d\s.,+-][^\d\s]{0,11}[23]?)"
)
_PRICE = re.compile(r"(USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR) ?[-+]?\d[\d.,\s]*")
_SYMBOL = re.compile(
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
_MOST_VALUES_TRIED = 200
# A column is an identifier if it has this many rows, and over 90% distinct values.
_LEAST_ROWS_FOR_IDENTIFIER = 20


def check_text(values: pd.Series) -> None:
    """Refuse text that is really numbers, dates or an unsplit file."""
    check_separator(values)
    present, texts = values.dropna(), _some_texts(values)
    # Distinct values vote too, so a placeholder in most rows cannot hide numbers.
    distinct = list(dict.fromkeys(texts))
    for what, remedy, matches in (
        ("dates", "pandas.to_datetime", _DATE.fullmatch),
        ("numbers", "pandas.to_numeric, or read_csv's decimal=", _NUMBER.fullmatch),
    ):
        like = [text for text in distinct if matches(text)]
        most_rows = sum(text in like for text in texts) > 0.9 * len(texts)
        if 2 * len(like) > len(distinct) or most_rows:
            odd = next(
                (v for v in present.unique() if not matches(str(v).strip())), None
            )
            raise ValueError(
                f"Column {values.name!r} is text, but looks like {what}, such as "
                f"{like[0]!r}{'' if odd is None else f' (though not {odd!r})'}. "
                f"Convert it ({remedy}), or list it in categorical_features if these "
                "really are categories."
            )
    _check_units(values.name, distinct)


def check_separator(values: pd.Series) -> None:
    """Refuse the one column of a file that was read with the wrong separator."""
    for separator in (mark for mark in ";\t|" if mark in str(values.name)):
        if any(separator in text for text in _some_texts(values)):
            raise ValueError(
                f"Column {values.name!r} holds whole lines of a file that is separated "
                f"by {separator!r}. Read it with read_csv(sep={separator!r}), and with "
                "decimal=',' if it has decimal commas."
            )


def _some_texts(values: pd.Series) -> list[str]:
    present = values.dropna()
    picked = np.linspace(0, len(present) - 1, _MOST_VALUES_TRIED if len(present) else 0)
    return [text for v in present.iloc[picked.astype(int)] if (text := str(v).strip())]


def _check_units(name: Any, distinct: list[str]) -> None:
    """Tell measurements from labels such as "2nd", "4wd" and "36 months"."""
    split = list(filter(None, map(_WITH_UNIT.fullmatch, distinct)))
    # One letter straight after a number is more often part of a code, as in "24D".
    split = [each for each in split if len(each[2]) > 1 or " " in each[0]]
    words = Counter(
        each[2] for each in split if each[2] not in ("st", "nd", "rd", "th")
    )
    common = [word for word, count in words.items() if count > max(10, len(split) / 2)]
    like = [
        each[0] for each in split if each[2] in common or _SYMBOL.fullmatch(each[2])
    ]
    like += filter(_PRICE.fullmatch, distinct)
    if 2 * len(like) <= len(distinct):
        return
    message = (
        f"Column {name!r} is text, but looks like numbers with a unit, such as "
        f"{like[0]!r}. Convert it (remove the unit with str.replace, then use "
        "pandas.to_numeric), or list it in categorical_features if these really are "
        "categories."
    )
    # A few whole amounts, such as doses or sizes, may well be meant as categories.
    if len(like) > 10 or any(re.search(r"\d[.,]\d", text) for text in like):
        raise ValueError(message)
    warn(message)


def check_numbers(values: pd.Series) -> None:
    """Warn of whole numbers that a file's reader took for measurements."""
    name = values.name
    if values.dtype.kind not in "iu" or values.hasnans:
        return
    # pandas and R have these names for a saved index.
    if str(name).startswith(("Unnamed: ", "rownames")) and values.is_unique:
        warn(
            f"Column {name!r} looks like row numbers saved with a file, but is used as "
            "a measurement. Drop it, or use read_csv(index_col=0)."
        )
    if values.min() >= 1800_01_01 and values.max() <= 2200_01_01:
        month, day = divmod(values.to_numpy(np.int64) % 10_000, 100)
        if ((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all():
            warn(
                f"Column {name!r} looks like dates, such as {values.iloc[0]}, but is "
                "used as numbers, which jump at each month's end. Convert it with "
                "pandas.to_datetime(column, format='%Y%m%d'), or else to float."
            )


def check_levels(name: Any, levels: list[Any], n_rows: int) -> None:
    if n_rows >= _LEAST_ROWS_FOR_IDENTIFIER and len(levels) > 0.9 * n_rows:
        raise ValueError(
            f"Column {name!r} looks like an identifier: it has {len(levels)} distinct "
            f"values in {n_rows} rows. Drop it, or list it in categorical_features."
        )
    seen: dict[Any, Any] = {}
    for level in levels:
        first = seen.setdefault(spelling(level), level)
        if first is not level:
            warn(
                f"Column {name!r} has levels that differ only by Unicode form, a full "
                f"stop, markup, case or spaces, such as {first!r} and {level!r}. They "
                "are kept apart: clean the column, or list it in categorical_features."
            )
            return
