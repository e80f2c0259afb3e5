"""Reading X: splitting it into columns, and encoding and decoding them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from .._support.types import Floats
from .columns import describe_column, read_declared_kinds
from .datetimes import as_dates, check_fixed_length, from_days, has_time_zone
from .description import Column, kind_of
from .encoding import (
    MISSING_VALUES_ADVICE,
    NonFiniteNumbersError,
    encode_column,
    to_builtin,
)
from .frames import infer_objects, may_round_integers, to_native, to_pandas
from .input_warnings import check_saved_index, check_separator
from .numbers import check_magnitude
from .periods import wrap_and_restore_ties, wrap_to_period


def split_columns(estimator: BaseEstimator, X: Any, *, reset: bool) -> list[pd.Series]:
    """Return X as one named series per column, after scikit-learn's checks of shape.

    With `reset`, the estimator records the number and names of the columns. Otherwise
    they are compared with those seen in ``fit``.
    """
    if reset:
        check_saved_index(X, "X")
    X = _to_table(estimator, X)
    series = _to_series(X)
    if not series or not len(series[0]):
        raise ValueError(
            f"X needs at least one row and one column; got shape {X.shape}. If it is "
            "from a file, check the separator that read_csv was given."
        )
    if len(series) == 1:
        check_separator(series[0])
    validate_data(estimator, X, reset=reset, skip_check_array=True)
    return series


def to_frame(X: Any) -> pd.DataFrame:
    """Return any table as a pandas data frame, with rows numbered from 0."""
    X = _to_table(None, X)
    return pd.DataFrame(
        {
            values.name: _infer_dtype(values.reset_index(drop=True))
            for values in _to_series(X)
        }
    )


def _infer_dtype(values: pd.Series) -> pd.Series:
    """Return a column of objects in a dtype of its own, if one holds it exactly."""
    inferred = infer_objects(values)
    if inferred.dtype == object and has_time_zone(values):
        # No dtype holds several zones, or the two offsets of summer and winter.
        return pd.Series(as_dates(values)).dt.tz_localize("UTC")
    return inferred


def _to_series(X: Any) -> list[pd.Series]:
    """Return the columns of a data frame or an array. Names must be distinct."""
    if isinstance(X, np.ndarray):
        if X.dtype.kind == "m":
            check_fixed_length(X.flat[0], "X")
        return [pd.Series(x, name=i, copy=False) for i, x in enumerate(X.T)]
    if X.columns.has_duplicates:
        repeated = X.columns[X.columns.duplicated()].unique().tolist()
        raise ValueError(f"X has more than one column named {repeated}.")
    return [values for _, values in X.items()]


def isolate_column(series: list[pd.Series], position: int) -> list[pd.Series]:
    """Return the columns with all but one replaced by zeros, which cannot matter."""
    zeros = np.broadcast_to(0.0, len(series[0]))
    return [
        values if index == position else pd.Series(zeros, name=values.name, copy=False)
        for index, values in enumerate(series)
    ]


def describe_and_encode_table(
    series: list[pd.Series], estimator: BaseEstimator, allow_nan: bool, imputable: bool
) -> tuple[list[Column], Floats]:
    """Return a description of each training column, and the encoded table.

    Parameters
    ----------
    series : list of Series
        The columns of X.
    estimator : estimator
        Its parameters declare the kinds of the columns.
    allow_nan : bool
        Whether missing values are encoded as NaN, instead of being rejected.
    imputable : bool
        Whether an error about missing values may advise an imputer.

    Returns
    -------
    columns : list of Column
        The descriptions.
    points : ndarray of shape (n_rows, n_columns)
        The encoded table.
    """
    names = [to_builtin(values.name) for values in series]
    declared, inferable = read_declared_kinds(estimator, names)
    columns = []

    def describe_and_encode_at(position: int) -> Floats:
        values = series[position]
        column = describe_column(values, declared.get(position), inferable)
        columns.append(column)
        numbers = encode_column(values, column, allow_nan)
        check_magnitude(numbers, f"Column {column['name']!r}")
        return wrap_and_restore_ties(numbers, kind_of(column).period)

    points = _encode_each_column(series, describe_and_encode_at, imputable)
    return columns, points


def encode_table(
    series: list[pd.Series], columns: list[Column], allow_nan: bool
) -> Floats:
    """Return queries encoded like the training data, in a new (n_rows, d) array."""

    def encode_at(position: int) -> Floats:
        column = columns[position]
        numbers = encode_column(series[position], column, allow_nan)
        return wrap_to_period(numbers, kind_of(column).period)

    return _encode_each_column(series, encode_at)


def _encode_each_column(
    series: list[pd.Series], encode_at: Callable[[int], Floats], imputable: bool = True
) -> Floats:
    """Return the array whose columns are ``encode_at(position)``.

    All the columns that fail are reported in a single ValueError.
    """
    points = np.empty((len(series[0]), len(series)), order="F")
    messages = []
    non_finite = []
    for position, out in enumerate(points.T):
        try:
            out[:] = encode_at(position)
        except NonFiniteNumbersError as error:
            non_finite.append((to_builtin(series[position].name), str(error)))
        except ValueError as error:
            messages.append(str(error))
    n_failed = len(messages) + len(non_finite)
    if non_finite:
        messages.append(_non_finite_message(non_finite, series, imputable))
    if n_failed > 1:
        raise ValueError(
            "\n- ".join([f"{n_failed} columns of X cannot be used.", *messages])
        )
    if messages:
        raise ValueError(messages[0])
    return points


def _non_finite_message(
    errors: list[tuple[Any, str]],
    series: list[pd.Series],
    imputable: bool,
    *,
    max_listed: int = 20,
) -> str:
    """Return one message, with advice, for all columns with non-finite numbers.

    `errors` holds the name and the error message of each. Columns after the first
    `max_listed` are only named.
    """
    names = [name for name, _ in errors]
    messages = [message for _, message in errors[:max_listed]]
    if len(errors) > max_listed:
        messages.append(f"So have {names[max_listed:]}.")
    if not imputable:
        advice = "Drop those rows. Filling them in would put a spike in the density."
        return " ".join([*messages, advice])
    imputer = "SimpleImputer()"
    if any(values.dtype.kind not in "iuf" for values in series):
        # An imputer of the whole table would fail on its text, or lose its dtypes.
        imputer = (
            f"make_column_transformer(({imputer}, {names}), remainder='passthrough', "
            "verbose_feature_names_out=False).set_output(transform='pandas')"
        )
    if any("infinite" in message for _, message in errors):
        messages.append("Make the infinite values NaN.")
    advice = f"Or else drop those rows, or start a pipeline with the imputer {imputer}"
    return " ".join([*messages, MISSING_VALUES_ADVICE, advice])


def decode_table(points: Floats, columns: list[Column]) -> Floats | pd.DataFrame:
    """Return continuous points as they are, or as a frame with dates and durations."""
    if all(column["unit"] == "number" for column in columns):
        return points
    frame = pd.DataFrame(points, columns=[column["name"] for column in columns])
    for column in columns:
        name = column["name"]
        if column["unit"] == "number":
            continue
        durations = from_days(frame[name].to_numpy())
        if column["unit"] == "date":
            frame[name] = durations + np.datetime64(column["origin"], "s")
        else:
            frame[name] = durations
    return frame


def require_continuous(columns: list[Column], estimator: BaseEstimator) -> None:
    """Raise ValueError if any column is categorical or entirely missing."""
    for column in columns:
        if column["levels"] == [None]:
            raise ValueError(
                f"Column {column['name']!r} has only missing (NaN) values."
            )
        if kind_of(column).has_levels:
            raise ValueError(
                f"Column {column['name']!r} is categorical, but "
                f"{type(estimator).__name__} takes only numbers, dates and durations."
            )


def _to_table(estimator: BaseEstimator | None, X: Any) -> Any:
    """Return X as a pandas data frame, or else as a two-dimensional array."""
    if issparse(X):
        raise TypeError(
            "X is sparse, but dense data is required. If it holds one-hot columns, "
            "leave out the encoder and pass the categories as they are, which is also "
            "much faster. Any other sparse table must be made dense."
        )
    # check_array would leave this as it is, and takes as long as a small prediction.
    if type(X) is np.ndarray and X.dtype == np.float64 and X.ndim == 2 and X.size:
        return X
    X = to_pandas(X)
    if isinstance(X, pd.DataFrame):
        return X
    array: np.ndarray = check_array(
        X, dtype=None, ensure_all_finite=False, estimator=estimator
    )
    # NumPy turns every cell of a nested list into text, or a float, if any one is.
    kind = array.dtype.kind
    if isinstance(X, list | tuple) and (
        kind in "US" or (kind == "f" and may_round_integers(array))
    ):
        return np.array(X, dtype=object)
    array = to_native(array)
    return array.astype(np.float64) if array.dtype == np.float16 else array
