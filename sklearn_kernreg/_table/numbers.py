"""Reading y and the sample weights as numbers."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array

from .._support.types import Floats
from .contents import contents
from .doubts import check_separator
from .encoding import check_finite
from .frames import to_pandas


def require_response(estimator: BaseEstimator, y: Any) -> None:
    if y is None:
        name = type(estimator).__name__
        raise ValueError(f"{name} requires y to be passed, but the target y is None.")


def check_response(y: Floats) -> None:
    check_finite(y, "y", "Drop those rows, or fill them in with an imputer.")
    check_magnitude(y, "y")


def read_weights(sample_weight: Any, n_rows: int) -> Floats | None:
    """The weights, scaled to a maximum of 1; None if there are none."""
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    weights = read_numbers(sample_weight, "sample_weight", n_rows)
    if weights.ndim != 1:
        raise ValueError(f"sample_weight must be 1D; got shape {weights.shape}.")
    check_finite(weights, "sample_weight", "Use 0 to leave a row out.")
    if weights.min() < 0:
        raise ValueError(f"sample_weight must not be negative; got {weights.min()}.")
    if weights.max() == 0:
        raise ValueError("sample_weight is zero for every row, which leaves no data.")
    return weights / weights.max()


def read_numbers(values: Any, name: str, n_rows: int) -> Floats:
    """Floats of shape (n,) or (n, k), not yet checked for missing values."""
    values = to_pandas(values)
    for column in _columns_to_check(values):
        check_separator(column)
        if contents(column) in ("date", "duration"):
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
    largest = max(np.fmax.reduce(values, None), -np.fmin.reduce(values, None))
    if largest > 1e200:
        raise ValueError(
            f"{name} reaches {largest:.3g} in size, beyond the limit of 1e200. If that "
            "is a code for a missing value, impute it; otherwise rescale."
        )


def _columns_to_check(values: Any) -> list[pd.Series]:
    """The columns that are not plainly numbers."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        values = np.asarray(values)
        if values.dtype.kind not in "OmM" or values.ndim not in (1, 2):
            return []
    columns = (column for _, column in pd.DataFrame(values).items())
    return [column for column in columns if column.dtype.kind not in "iufc"]
