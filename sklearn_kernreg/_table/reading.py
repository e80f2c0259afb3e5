"""Reading X."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from .._support.types import Floats
from .columns import declarations, describe_column
from .description import Column, kind_of
from .doubts import check_separator
from .encoding import GAPS_ARE_TAKEN, Gaps, encode, plain
from .frames import to_pandas
from .numbers import check_magnitude
from .periods import wrapped, wrapped_with_ties

_MOST_LISTED = 20


def split_columns(estimator: BaseEstimator, X: Any, *, reset: bool) -> list[pd.Series]:
    """X as one named series per column, after scikit-learn's checks of its shape."""
    X = _to_table(estimator, X)
    series = _series_of(X)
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
    """Any table as a pandas one, with rows numbered from 0."""
    X = _to_table(None, X)
    return pd.DataFrame(
        {s.name: s.reset_index(drop=True).infer_objects() for s in _series_of(X)}
    )


def _series_of(X: Any) -> list[pd.Series]:
    if isinstance(X, np.ndarray):
        return [pd.Series(x, name=i, copy=False) for i, x in enumerate(X.T)]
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
    series: list[pd.Series], estimator: BaseEstimator, allow_nan: bool, imputable: bool
) -> tuple[list[Column], Floats]:
    """Describe the training columns, and encode them.

    ``imputable`` says whether an error about missing values may advise an imputer.
    """
    declared, inferred = declarations(
        estimator, [plain(values.name) for values in series]
    )
    columns = []

    def learn(position: int) -> Floats:
        values = series[position]
        columns.append(describe_column(values, declared.get(position), inferred))
        numbers = encode(values, columns[-1], allow_nan)
        check_magnitude(numbers, f"Column {columns[-1]['name']!r}")
        return wrapped_with_ties(numbers, kind_of(columns[-1]).period)

    return columns, _every_column(series, learn, imputable)


def encode_table(series: list[pd.Series], columns: list[Column], gaps: bool) -> Floats:
    """The points, of shape (n, d), in a new array."""

    def read(position: int) -> Floats:
        column = columns[position]
        return wrapped(encode(series[position], column, gaps), kind_of(column).period)

    return _every_column(series, read)


def _every_column(
    series: list[pd.Series], read: Callable[[int], Floats], imputable: bool = True
) -> Floats:
    """Read each column by its position, and report all that fail in one error."""
    points = np.empty((len(series[0]), len(series)), order="F")
    faults, gaps = [], []
    for position, out in enumerate(points.T):
        try:
            out[:] = read(position)
        except Gaps as fault:
            gaps.append((plain(series[position].name), str(fault)))
        except ValueError as fault:
            faults.append(str(fault))
    count = len(faults) + len(gaps)
    if gaps:
        faults.append(_about_gaps(gaps, series, imputable))
    if count > 1:
        raise ValueError(
            "\n- ".join([f"{count} columns of X cannot be used.", *faults])
        )
    if faults:
        raise ValueError(faults[0])
    return points


def _about_gaps(
    gaps: list[tuple[Any, str]], series: list[pd.Series], imputable: bool
) -> str:
    names, faults = (list(part) for part in zip(*gaps, strict=True))
    if len(faults) > _MOST_LISTED:
        faults[_MOST_LISTED:] = [f"So have {names[_MOST_LISTED:]}."]
    if not imputable:
        advice = "Drop those rows. Filling them in would put a spike in the density."
        return " ".join([*faults, advice])
    imputer = "SimpleImputer()"
    if any(values.dtype.kind not in "iuf" for values in series):
        # An imputer of the whole table would fail on its text, or lose its dtypes.
        imputer = (
            f"make_column_transformer(({imputer}, {names}), remainder='passthrough', "
            "verbose_feature_names_out=False).set_output(transform='pandas')"
        )
    first = "Make the infinite values NaN. " * any("infinite" in f for _, f in gaps)
    advice = f"Or else drop those rows, or start a pipeline with the imputer {imputer}"
    return " ".join([*faults, first + GAPS_ARE_TAKEN, advice])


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
    """A pandas data frame, or else a two-dimensional array."""
    if issparse(X):
        raise TypeError(
            "X is sparse, but dense data is required. If it holds one-hot columns, "
            "leave out the encoder and pass the categories as they are, which is also "
            "much faster. Any other sparse table must be made dense."
        )
    # check_array would leave this as it is, and takes as long as a small prediction.
    if type(X) is np.ndarray and X.dtype == np.float64 and X.ndim == 2 and X.size:
        return X
    if isinstance(X := to_pandas(X), pd.DataFrame):
        return X
    array: np.ndarray = check_array(
        X, dtype=None, ensure_all_finite=False, estimator=estimator
    )
    # NumPy turns every cell of a nested list into text if any one is text.
    if isinstance(X, list | tuple) and array.dtype.kind in "US":
        return np.array(X, dtype=object)
    return array.astype(np.float64) if array.dtype == np.float16 else array
