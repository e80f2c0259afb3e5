"""Responses of a conditional distribution: numbers or labels, in and out."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from .._support.parameters import is_number
from .._support.types import Floats
from .columns import ordered_levels
from .contents import contents
from .doubts import check_separator
from .encoding import level_numbers
from .frames import to_pandas
from .numbers import check_response, read_numbers, require_response

# The kernel between levels is a full table.
MOST_LEVELS = 1000
_USE_GRID = (
    " That is one value per row of X; to get every threshold for every row, use "
    "predict_cdf_grid."
)


def split_responses(
    estimator: BaseEstimator, y: Any, n_rows: int
) -> tuple[list[pd.Series], bool]:
    """y as one series per response, and whether it was a vector."""
    require_response(estimator, y)
    y = to_pandas(y)
    table = y if isinstance(y, pd.Series | pd.DataFrame) else _as_array(y)
    if table.ndim not in (1, 2) or len(table) != n_rows or not table.size:
        raise ValueError(
            f"y must have shape ({n_rows},) or ({n_rows}, n_outputs), to match the "
            f"number of samples in X; got {table.shape}."
        )
    frame = pd.DataFrame(table).infer_objects()
    for _, values in frame.items():
        check_separator(values)
    return [values.rename("y") for _, values in frame.items()], table.ndim == 1


def learn_response(
    values: pd.Series, smoothing: str | None
) -> tuple[Floats, list[Any]]:
    """One response as numbers, and its levels if the numbers stand for any."""
    labels = contents(values) in ("text", "category")
    numeric = smoothing in ("auto", "continuous", "mixed")
    if numeric and labels:
        present = values.dropna()
        if len(present) and not is_number(example := present.iloc[0]):
            raise ValueError(
                f"y holds labels such as {example!r}, which y_smoothing={smoothing!r} "
                "cannot smooth. Convert it to numbers, or use 'ordered' or 'unordered'."
            )
    if numeric or (smoothing is None and not labels):
        numbers = read_numbers(values, "y", len(values))
        check_response(numbers)
        return numbers, []
    if missing := values.isna().sum():
        raise ValueError(f"y has {missing} missing (NaN) value(s). Drop those rows.")
    levels = ordered_levels(values, order_matters=smoothing == "ordered")
    if smoothing is not None and len(levels) > MOST_LEVELS:
        raise ValueError(
            f"y has {len(levels)} levels, but y_smoothing={smoothing!r} takes at most "
            f"{MOST_LEVELS}. Use 'continuous' or None."
        )
    return level_numbers(values, levels), levels


def read_thresholds(
    t: Any, levels: list[list[Any]], name: str, n_rows: int | None, vector: bool
) -> Floats:
    """Thresholds as (rows, responses). One row may stand for all ``n_rows``.

    If ``n_rows`` is None, any number of rows will do.
    """
    table, k = _as_array(t), len(levels)
    shape = table.shape
    if table.ndim == 0:
        table = np.broadcast_to(table, (1, k))
    elif table.ndim == 1:
        table = table[:, None] if k == 1 else table[None]
    lengths = (len(table),) if n_rows is None else (1, n_rows)
    if table.shape[1:] != (k,) or len(table) not in lengths or not table.size:
        rows = "n_thresholds" if n_rows is None else n_rows
        wanted = f"({rows},)" if vector else f"({rows}, {k}) or ({k},)"
        advice = "" if n_rows is None else _USE_GRID
        raise ValueError(
            f"{name} must be a scalar or have shape {wanted}; got {shape}.{advice}"
        )
    series = [pd.Series(column).infer_objects() for column in table.T]
    return np.column_stack(
        [_threshold(s, own, name) for s, own in zip(series, levels, strict=True)]
    )


def decode(numbers: Floats, levels: list[list[Any]]) -> np.ndarray:
    """Put labels in place of level numbers. The last axis runs over responses."""
    if not any(levels):
        return numbers
    columns = [
        pd.Index(own).to_numpy()[numbers[..., k].astype(np.intp)]
        if own
        else numbers[..., k]
        for k, own in enumerate(levels)
    ]
    return np.stack(columns, axis=-1)


def _as_array(values: Any) -> np.ndarray:
    values = to_pandas(values)
    array = np.asarray(values)
    return np.asarray(values, dtype=object) if array.dtype.kind in "US" else array


def _threshold(values: pd.Series, levels: list[Any], name: str) -> Floats:
    if values.isna().any():
        raise ValueError(f"{name} has {values.isna().sum()} missing (NaN) value(s).")
    if not levels:
        return read_numbers(values, name, len(values))
    numbers = level_numbers(values, levels)
    unknown = np.isnan(numbers)
    if unknown.any():
        numeric = all(map(is_number, levels)) and contents(values) == "number"
        if not numeric or levels != sorted(levels):
            raise ValueError(
                f"{name} holds {values[unknown].iloc[0]!r}, which is not one of y's "
                f"levels: {levels[:20]}."
            )
        numbers[unknown] = (
            np.searchsorted(levels, values[unknown].to_numpy(float)) - 0.5
        )
    return numbers
