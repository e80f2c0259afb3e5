"""Reading X, y and the sample weights."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from .._support.types import Floats
from .columns import describe_columns
from .description import Column, kind_of
from .encoding import check_finite, encode


def split_columns(estimator: BaseEstimator, X: Any, *, reset: bool) -> list[pd.Series]:
    """X as one named series a column, after scikit-learn's checks of its shape."""
    X = _to_table(estimator, X)
    series = _series_of(X)
    if not series or not len(series[0]):
        raise ValueError(
            f"X needs at least one row and one column; got shape {X.shape}."
        )
    validate_data(estimator, X, reset=reset, skip_check_array=True)
    return series


def to_frame(X: Any) -> pd.DataFrame:
    """Any table as a pandas one, with rows numbered from 0."""
    X = _to_table(None, X)
    return pd.DataFrame(
        {s.name: s.reset_index(drop=True).infer_objects() for s in _series_of(X)}
    )


def _series_of(X: Any) -> list[pd.Series]:
    if isinstance(X, np.ndarray):
        return [pd.Series(x, name=i, copy=False) for i, x in enumerate(X.T)]
    if not isinstance(X, pd.DataFrame):
        return list(map(_to_pandas, nw.from_native(X, eager_only=True).iter_columns()))
    if X.columns.has_duplicates:
        repeated = X.columns[X.columns.duplicated()].unique().tolist()
        raise ValueError(f"X has more than one column named {repeated}.")
    return [values for _, values in X.items()]


def isolate_column(series: list[pd.Series], position: int) -> list[pd.Series]:
    """Replace every other column by zeros, so that nothing in it can matter."""
    zeros = np.broadcast_to(0.0, len(series[0]))
    return [
        values if index == position else pd.Series(zeros, name=values.name, copy=False)
        for index, values in enumerate(series)
    ]


def learn_table(
    series: list[pd.Series], estimator: BaseEstimator
) -> tuple[list[Column], Floats]:
    """Describe the training columns, and encode them."""
    columns = describe_columns(series, estimator)
    points = encode_table(series, columns)
    for column, values in zip(columns, points.T, strict=True):
        _check_magnitude(values, f"Column {column['name']!r}")
    return columns, points


def encode_table(series: list[pd.Series], columns: list[Column]) -> Floats:
    """The points, of shape (n, d), in a new array."""
    points = np.empty((len(series[0]), len(series)), order="F")
    for out, values, column in zip(points.T, series, columns, strict=True):
        out[:] = encode(values, column)
    return points


def decode_table(points: Floats, columns: list[Column]) -> Floats | pd.DataFrame:
    """Continuous points as they are, or as a frame if any are dates or durations."""
    if all(column["unit"] == "number" for column in columns):
        return points
    frame = pd.DataFrame(points, columns=[column["name"] for column in columns])
    for column in columns:
        name, unit = column["name"], column["unit"]
        if unit != "number":
            time = (frame[name].to_numpy() * 86_400e6).round().astype("m8[us]")
            frame[name] = (
                time + np.datetime64(column["origin"], "s") if unit == "date" else time
            )
    return frame


def require_continuous(columns: list[Column], estimator: BaseEstimator) -> None:
    for column in columns:
        if kind_of(column).has_levels:
            raise ValueError(
                f"Column {column['name']!r} is categorical, but "
                f"{type(estimator).__name__} takes only numbers, dates and durations."
            )


def require_response(estimator: BaseEstimator, y: Any) -> None:
    if y is None:
        name = type(estimator).__name__
        raise ValueError(f"{name} requires y to be passed, but the target y is None.")


def check_response(y: Floats) -> None:
    check_finite(y, "y", "Drop those rows, or fill them in with an imputer.")
    _check_magnitude(y, "y")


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
    dtypes = getattr(values, "dtypes", getattr(values, "dtype", None))
    for dtype in dtypes if isinstance(dtypes, pd.Series) else [dtypes]:
        if getattr(dtype, "kind", "f") in "mM":
            raise ValueError(f"{name} holds dates or durations; convert it to numbers.")
    try:
        numbers: Floats = check_array(
            _unmask(values), dtype=np.float64, ensure_2d=False, ensure_all_finite=False
        )
    except ValueError as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from error
    if len(numbers) != n_rows:
        raise ValueError(
            f"X and {name} have inconsistent numbers of samples: {n_rows} and "
            f"{len(numbers)}."
        )
    return numbers


def _check_magnitude(values: Floats, name: str) -> None:
    largest = max(values.max(), -values.min())
    if largest > 1e200:
        raise ValueError(
            f"{name} reaches {largest:.3g} in size, beyond the limit of 1e200. If that "
            "is a code for a missing value, impute it; otherwise rescale."
        )


def _unmask(values: Any) -> Any:
    return values.astype(float).filled(np.nan) if np.ma.is_masked(values) else values


def _to_table(estimator: BaseEstimator | None, X: Any) -> Any:
    """A data frame as it is, and anything else as a two-dimensional array."""
    if isinstance(X, pd.DataFrame) or nw.dependencies.is_into_dataframe(X):
        return X
    array: np.ndarray = check_array(
        _unmask(X), dtype=None, ensure_all_finite=False, estimator=estimator
    )
    # NumPy turns every cell of a nested list into text if any one is text.
    if isinstance(X, list | tuple) and array.dtype.kind in "US":
        return np.array(X, dtype=object)
    return array.astype(np.float64) if array.dtype == np.float16 else array


def _to_pandas(series: nw.Series[Any]) -> pd.Series:
    """Convert a polars or Arrow column, without needing pyarrow."""
    if isinstance(series.dtype, nw.Enum):
        dtype = pd.CategoricalDtype(list(series.dtype.categories), ordered=True)
        return pd.Series(series.to_list(), dtype=dtype, name=series.name)
    if series.dtype == nw.Categorical:
        return pd.Series(series.to_list(), dtype="category", name=series.name)
    return pd.Series(series.to_numpy(), name=series.name)
