"""What a column holds, whichever dtype carries it."""

import re

import numpy as np
import pandas as pd
from pandas.api import types

_BY_DTYPE_KIND = {
    **dict.fromkeys("iuf", "number"),
    "b": "boolean",
    "M": "date",
    "m": "duration",
}
_BY_INFERRED_TYPE = {
    **dict.fromkeys(
        [
            "integer",
            "floating",
            "mixed-integer-float",
            "integer-na",
            "decimal",
            "empty",
        ],
        "number",
    ),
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
    """Refuse text that is really numbers or dates."""
    present = values.dropna()
    if not len(present):
        return
    tried = present.iloc[
        np.linspace(0, len(present) - 1, _MOST_VALUES_TRIED).astype(int)
    ]
    texts = [text for value in tried if (text := str(value).strip())]
    # Distinct values vote, so that a placeholder in most rows does not hide numbers.
    distinct = list(dict.fromkeys(texts))
    for what, remedy, matches in (
        ("dates", "pandas.to_datetime", _DATE.fullmatch),
        ("numbers", "pandas.to_numeric, or read_csv's decimal=", _NUMBER.fullmatch),
    ):
        like = [text for text in distinct if matches(text)]
        if 2 * len(like) > len(distinct):
            odd = next(
                (v for v in present.unique() if not matches(str(v).strip())), None
            )
            raise ValueError(
                f"Column {values.name!r} is text, but looks like {what}, such as "
                f"{like[0]!r}{'' if odd is None else f' (though not {odd!r})'}. "
                f"Convert it ({remedy}), or list it in categorical_features if these "
                "really are categories."
            )
