"""Encoding and decoding the responses of a conditional distribution, and thresholds."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from .._support.parameters import is_number
from .._support.types import Floats
from .columns import ordered_levels
from .encoding import to_level_codes
from .frames import infer_objects, to_array, to_pandas
from .input_warnings import check_saved_index, check_separator
from .numbers import check_response, read_numbers, require_response
from .value_types import infer_value_type

# The kernel between the levels of y is a dense matrix, so their number is limited.
_MAX_LEVELS = 1000
_GRID_ADVICE = (
    " That is one value per row of X; to get every threshold for every row, use "
    "predict_cdf_grid."
)


def split_responses(
    estimator: BaseEstimator, y: Any, n_rows: int
) -> tuple[list[pd.Series], bool]:
    """Return y as one series per output, and whether it was one-dimensional."""
    require_response(estimator, y)
    check_saved_index(y, "y")
    y = to_pandas(y)
    table = y if isinstance(y, pd.Series | pd.DataFrame) else _as_array(y)
    if table.ndim not in (1, 2) or len(table) != n_rows or not table.size:
        raise ValueError(
            f"y must have shape ({n_rows},) or ({n_rows}, n_outputs), to match the "
            f"number of samples in X; got {table.shape}."
        )
    frame = pd.DataFrame(table)
    for _, values in frame.items():
        check_separator(values)
    outputs = [infer_objects(values).rename("y") for _, values in frame.items()]
    return outputs, table.ndim == 1


def encode_response(
    values: pd.Series, smoothing: str | None
) -> tuple[Floats, list[Any]]:
    """Return one output as numbers, and the levels that they are codes of, if any.

    `smoothing` is the output's ``y_smoothing``, which decides whether its values are
    read as numbers or as levels. For numbers, the list of levels is empty.
    """
    has_labels = infer_value_type(values) in ("text", "category")
    is_numeric = smoothing in ("auto", "continuous", "mixed")
    if is_numeric and has_labels:
        present = values.dropna()
        if len(present) and not is_number(present.iloc[0]):
            example = present.iloc[0]
            raise ValueError(
                f"y holds labels such as {example!r}, which y_smoothing={smoothing!r} "
                "cannot smooth. Convert it to numbers, or use 'ordered' or 'unordered'."
            )
    if is_numeric or (smoothing is None and not has_labels):
        numbers = read_numbers(values, "y", len(values))
        check_response(numbers)
        return numbers, []
    n_missing = values.isna().sum()
    if n_missing:
        raise ValueError(f"y has {n_missing} missing (NaN) value(s). Drop those rows.")
    levels = ordered_levels(values, order_matters=smoothing == "ordered")
    if smoothing is not None and len(levels) > _MAX_LEVELS:
        raise ValueError(
            f"y has {len(levels)} levels, but y_smoothing={smoothing!r} takes at most "
            f"{_MAX_LEVELS}. Use 'continuous' or None."
        )
    return to_level_codes(values, levels), levels


def read_thresholds(
    t: Any, levels: list[list[Any]], name: str, n_rows: int | None, is_vector: bool
) -> Floats:
    """Return thresholds encoded like y, of shape (n_thresholds, n_outputs).

    Parameters
    ----------
    t : scalar or array-like
        The thresholds, as the user gave them.
    levels : list of list
        The levels of each output, which are empty for a numeric one.
    name : str
        The argument's name in error messages.
    n_rows : int or None
        The number of queries. There must be one row of thresholds for each, or a
        single row for all. If None, any number of rows will do.
    is_vector : bool
        Whether y was one-dimensional, which only affects error messages.
    """
    table = _as_array(t)
    n_outputs = len(levels)
    shape = table.shape
    if table.ndim == 0:
        table = np.broadcast_to(table, (1, n_outputs))
    elif table.ndim == 1:
        table = table[:, None] if n_outputs == 1 else table[None]
    allowed_lengths = (len(table),) if n_rows is None else (1, n_rows)
    if (
        table.shape[1:] != (n_outputs,)
        or len(table) not in allowed_lengths
        or not table.size
    ):
        rows = "n_thresholds" if n_rows is None else n_rows
        expected = (
            f"({rows},)" if is_vector else f"({rows}, {n_outputs}) or ({n_outputs},)"
        )
        advice = "" if n_rows is None else _GRID_ADVICE
        raise ValueError(
            f"{name} must be a scalar or have shape {expected}; got {shape}.{advice}"
        )
    encoded = []
    for column, output_levels in zip(table.T, levels, strict=True):
        values = infer_objects(pd.Series(column))
        encoded.append(_encode_thresholds(values, output_levels, name))
    return np.column_stack(encoded)


def decode_responses(numbers: Floats, levels: list[list[Any]]) -> np.ndarray:
    """Return the numbers with level codes replaced by their labels.

    The last axis of `numbers` runs over the outputs, as does `levels`.
    """
    if not any(levels):
        return numbers
    columns = []
    for output, output_levels in enumerate(levels):
        column = numbers[..., output]
        if output_levels:
            column = pd.Index(output_levels).to_numpy()[column.astype(np.intp)]
        columns.append(column)
    return np.stack(columns, axis=-1)


def _as_array(values: Any) -> np.ndarray:
    """Return an array-like as an array, keeping numbers among text as numbers."""
    values = to_pandas(values)
    array = to_array(values)
    return np.asarray(values, dtype=object) if array.dtype.kind in "US" else array


def _encode_thresholds(values: pd.Series, levels: list[Any], name: str) -> Floats:
    """Return one output's thresholds as numbers, or as the codes of its levels.

    A number between two numeric levels gets a code halfway between theirs.
    """
    if values.isna().any():
        raise ValueError(f"{name} has {values.isna().sum()} missing (NaN) value(s).")
    if not levels:
        return read_numbers(values, name, len(values))
    numbers = to_level_codes(values, levels)
    unknown = np.isnan(numbers)
    if unknown.any():
        is_numeric = (
            all(map(is_number, levels)) and infer_value_type(values) == "number"
        )
        if not is_numeric or levels != sorted(levels):
            raise ValueError(
                f"{name} holds {values[unknown].iloc[0]!r}, which is not one of y's "
                f"levels: {levels[:20]}."
            )
        n_levels_below = np.searchsorted(levels, values[unknown].to_numpy(float))
        numbers[unknown] = n_levels_below - 0.5
    return numbers
