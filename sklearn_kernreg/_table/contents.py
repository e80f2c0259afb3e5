"""What a column holds, whichever dtype carries it."""

import re

import numpy as np
import pandas as pd
from pandas.api import types

from .._support.reporting import warn

_BY_DTYPE_KIND = {
    **dict.fromkeys("iuf", "number"),
    "b": "boolean",
    "M": "date",
    "m": "duration",
}
_BY_INFERRED_TYPE = {
    **dict.fromkeys(["integer", "integer-na", "mixed-integer-float"], "number"),
    **dict.fromkeys(["floating", "decimal", "empty"], "number"),
    **dict.fromkeys(["date", "datetime", "datetime64", "period"], "date"),
    **dict.fromkeys(["timedelta", "timedelta64"], "duration"),
    "boolean": "boolean",
}
# Digits with the signs, separators, currencies and percent signs that people type.
_NUMBER = re.compile(
    r"[-+\u2212(\s$€£¥]*[.,]?\d[\d\s.,'\u2019_]*([eE][-+]?\d+)?[\s%$€£¥)]*"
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


def contents(values: pd.Series) -> str:
    """One of "number", "date", "duration", "boolean", "category" and "text"."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return "category"
    if values.dtype.kind in _BY_DTYPE_KIND:
        return _BY_DTYPE_KIND[values.dtype.kind]
    inferred = types.infer_dtype(values.dropna(), skipna=True)
    if inferred == "complex" or values.dtype.kind == "c":
        raise ValueError(f"Complex data not supported, in column {values.name!r}.")
    if inferred.startswith("mixed") or inferred == "unknown-array":
        for value in values:
            if not types.is_scalar(value):
                raise TypeError(
                    f"Column {values.name!r} holds a {type(value).__name__}, but each "
                    "cell of the X argument must be a string, a number or a date."
                )
    return _BY_INFERRED_TYPE.get(inferred, "text")


def check_text(values: pd.Series) -> None:
    """Refuse text that is really numbers, dates or an unsplit file."""
    present = values.dropna()
    if not len(present):
        return
    tried = present.iloc[
        np.linspace(0, len(present) - 1, _MOST_VALUES_TRIED).astype(int)
    ]
    texts = [text for value in tried if (text := str(value).strip())]
    for separator in ";\t|":
        if separator in str(values.name) and any(separator in text for text in texts):
            raise ValueError(
                f"Column {values.name!r} holds whole lines of a file that is separated "
                f"by {separator!r}. Read it with read_csv(sep={separator!r}), and with "
                "decimal=',' if it has decimal commas."
            )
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


def check_numbers(values: pd.Series) -> None:
    """Warn of whole numbers that a file's reader took for measurements."""
    name = values.name
    if values.dtype.kind not in "iu" or values.hasnans:
        return
    if str(name).startswith("Unnamed: ") and values.is_unique:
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
