"""Reading y and the sample weights as numbers."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array

from .._support.types import Floats
from .encoding import check_finite
from .frames import to_pandas
from .input_warnings import check_saved_index, check_separator
from .value_types import infer_value_type


def require_response(estimator: BaseEstimator, y: Any) -> None:
    """Raise scikit-learn's usual ValueError if y is None."""
    if y is None:
        name = type(estimator).__name__
        raise ValueError(f"{name} requires y to be passed, but the target y is None.")


def check_response(y: Floats) -> None:
    """Raise ValueError if y has missing, infinite or extremely large values."""
    check_finite(y, "y", "Drop those rows, or fill them in with an imputer.")
    check_magnitude(y, "y")


def read_weights(
    sample_weight: Any, n_rows: int, allow_negative: bool = False
) -> Floats | None:
    """Return the validated sample weights, scaled to a maximum of 1, or None."""
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    weights = read_numbers(sample_weight, "sample_weight", n_rows)
    if weights.ndim != 1:
        raise ValueError(f"sample_weight must be 1D; got shape {weights.shape}.")
    check_finite(weights, "sample_weight", "Use 0 to leave a row out.")
    if weights.min() < 0 and not allow_negative:
        raise ValueError(f"sample_weight must not be negative; got {weights.min()}.")
    if weights.max() == 0:
        raise ValueError("sample_weight is zero for every row, which leaves no data.")
    return weights / weights.max()


def read_numbers(values: Any, name: str, n_rows: int) -> Floats:
    """Return an array-like as floats, of shape (n_rows,) or (n_rows, k).

    Missing values become NaN, and are left for the caller to check. `name` is the
    argument's name in error messages.
    """
    check_saved_index(values, name)
    values = to_pandas(values)
    for column in _columns_to_check(values):
        check_separator(column)
        if infer_value_type(column) in ("date", "duration"):
            raise ValueError(f"{name} holds dates or durations; convert it to numbers.")
    if isinstance(values, pd.Series | pd.DataFrame) and values.isna().any(axis=None):
        values = values.astype(object).where(values.notna(), np.nan)
    try:
        numbers: Floats = check_array(
            values, dtype=np.float64, ensure_2d=False, ensure_all_finite=False
        )
    except ValueError as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from error
    if len(numbers) != n_rows:
        raise ValueError(
            f"X and {name} have inconsistent numbers of samples: {n_rows} and "
            f"{len(numbers)}."
        )
    return numbers


def check_magnitude(values: Floats, name: str) -> None:
    """Raise ValueError if any value, ignoring NaN, exceeds 1e200 in magnitude."""
    largest = max(np.fmax.reduce(values, None), -np.fmin.reduce(values, None))
    if largest > 1e200:
        raise ValueError(
            f"{name} reaches {largest:.3g} in size, beyond the limit of 1e200. If that "
            "is a code for a missing value, impute it; otherwise rescale."
        )


def _columns_to_check(values: Any) -> list[pd.Series]:
    """Return the columns that could hold dates, durations or unsplit lines of text."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        values = np.asarray(values)
        if values.dtype.kind not in "OmM" or values.ndim not in (1, 2):
            return []
    columns = (column for _, column in pd.DataFrame(values).items())
    return [column for column in columns if column.dtype.kind not in "iufc"]
