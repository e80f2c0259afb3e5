"""Conversion of polars and Arrow containers to pandas, for X, y and weights alike.

Every container leaves this module as the pandas object that holds the same values, so
no later code can treat the three libraries differently.
"""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from sklearn.utils import _safe_indexing

_POLARS_AS_NUMPY = (nw.Float32, nw.Float64, nw.Date, nw.Datetime, nw.Duration)


def to_pandas(data: Any) -> Any:
    """Return a table as a DataFrame, a column as a Series, and anything else as it is.

    The masked entries of a masked array become NaN.
    """
    if isinstance(data, pd.api.extensions.ExtensionArray | pd.Index):
        data = pd.Series(data)
    if isinstance(data, pd.Series):
        if not isinstance(data.dtype, pd.ArrowDtype):
            return data
        return _from_arrow(data.array.__arrow_array__()).rename(data.name)
    if isinstance(data, pd.DataFrame):
        if not any(isinstance(dtype, pd.ArrowDtype) for dtype in data.dtypes):
            return data
        return _build_frame(
            [to_pandas(values) for _, values in data.items()], data.columns
        )
    if np.ma.is_masked(data):
        return data.astype(float).filled(np.nan)
    arrow = nw.dependencies.get_pyarrow()
    if arrow:
        if isinstance(data, arrow.Table | arrow.RecordBatch):
            return _build_frame(list(map(_from_arrow, data.columns)), data.column_names)
        if isinstance(data, arrow.Array | arrow.ChunkedArray):
            return _from_arrow(data)
    wrapper = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(wrapper, nw.LazyFrame):
        raise TypeError(
            f"A {type(data).__name__} is a plan for a table, and holds no rows yet. "
            "Compute it first: in polars, with .collect()."
        )
    if isinstance(wrapper, nw.DataFrame):
        return _build_frame(
            [_from_narwhals(column) for column in wrapper.iter_columns()],
            wrapper.columns,
        )
    return _from_narwhals(wrapper) if isinstance(wrapper, nw.Series) else data


def take_rows(X: Any, rows: np.ndarray) -> Any:
    """Return the selected rows of the user's table, in the same library's container."""
    if nw.dependencies.is_polars_dataframe(X):
        return X[rows]
    if type(X).__module__.startswith("pyarrow"):
        return X.take(rows)
    indexable = hasattr(X, "shape") or isinstance(X, list)
    return _safe_indexing(X if indexable else np.asarray(X), rows)


def _build_frame(series: list[pd.Series], names: Any) -> pd.DataFrame:
    """Return a data frame of the series, ignoring their indices. Names may repeat."""
    columns = {i: values.reset_index(drop=True) for i, values in enumerate(series)}
    frame = pd.DataFrame(columns, copy=False)
    frame.columns = names
    return frame


def _from_arrow(values: Any) -> pd.Series:
    """Return an Arrow array, chunked or not, as a pandas series."""
    arrow = nw.dependencies.get_pyarrow()
    if not arrow.types.is_dictionary(values.type):
        return values.to_pandas(date_as_object=False)
    # Each chunk has a dictionary of its own, and pandas refuses some that are valid.
    chunks = getattr(values, "chunks", [values])
    if not chunks:
        return pd.Series([], dtype="category")
    dictionary = pd.concat([_from_arrow(chunk.dictionary) for chunk in chunks])
    starts = np.cumsum([0, *(len(chunk.dictionary) for chunk in chunks)])
    # A missing value gets the position -1, which selects the code -1 appended below.
    positions = [
        chunk.indices.cast("int64").fill_null(-1 - start).to_numpy() + start
        for chunk, start in zip(chunks, starts, strict=False)
    ]
    codes, levels = pd.factorize(dictionary)
    codes = np.append(codes, -1)[np.concatenate(positions)]
    return pd.Series(pd.Categorical.from_codes(codes, levels, values.type.ordered))


def _from_narwhals(values: Any) -> pd.Series:
    """Return a polars column as a series, without needing pyarrow."""
    dtype = values.dtype
    is_numpy_integer = dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128)
    if is_numpy_integer or isinstance(dtype, _POLARS_AS_NUMPY):
        return pd.Series(values.to_numpy(), name=values.name)
    pandas_dtype = None
    if isinstance(dtype, nw.Enum):
        pandas_dtype = pd.CategoricalDtype(list(dtype.categories), ordered=True)
    elif dtype == nw.Categorical:
        pandas_dtype = "category"
    return pd.Series(values.to_list(), dtype=pandas_dtype, name=values.name)
