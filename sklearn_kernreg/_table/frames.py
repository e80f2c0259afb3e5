"""The one reader of other libraries' containers, for X, y and weights alike.

Whatever comes from polars or Arrow leaves this module as the pandas object that holds
the same values, so nothing after it can treat the three differently.
"""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from sklearn.utils import _safe_indexing

_POLARS_AS_NUMPY = (nw.Float32, nw.Float64, nw.Date, nw.Datetime, nw.Duration)


def to_pandas(data: Any) -> Any:
    """A table as a data frame, a column as a series, and anything else as it is."""
    if isinstance(data, pd.api.extensions.ExtensionArray | pd.Index):
        data = pd.Series(data)
    if isinstance(data, pd.Series):
        if not isinstance(data.dtype, pd.ArrowDtype):
            return data
        return _from_arrow(data.array.__arrow_array__()).rename(data.name)
    if isinstance(data, pd.DataFrame):
        if not any(isinstance(dtype, pd.ArrowDtype) for dtype in data.dtypes):
            return data
        return _frame([to_pandas(values) for _, values in data.items()], data.columns)
    if np.ma.is_masked(data):
        return data.astype(float).filled(np.nan)
    if arrow := nw.dependencies.get_pyarrow():
        if isinstance(data, arrow.Table | arrow.RecordBatch):
            return _frame(list(map(_from_arrow, data.columns)), data.column_names)
        if isinstance(data, arrow.Array | arrow.ChunkedArray):
            return _from_arrow(data)
    found = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(found, nw.LazyFrame):
        raise TypeError(
            f"A {type(data).__name__} is a plan for a table, and holds no rows yet. "
            "Compute it first: in polars, with .collect()."
        )
    if isinstance(found, nw.DataFrame):
        return _frame([_from_narwhals(c) for c in found.iter_columns()], found.columns)
    return _from_narwhals(found) if isinstance(found, nw.Series) else data


def take_rows(X: Any, rows: np.ndarray) -> Any:
    """Some rows of the user's table, in the same library's container."""
    if nw.dependencies.is_polars_dataframe(X):
        return X[rows]
    if type(X).__module__.startswith("pyarrow"):
        return X.take(rows)
    indexable = hasattr(X, "shape") or isinstance(X, list)
    return _safe_indexing(X if indexable else np.asarray(X), rows)


def _frame(series: list[pd.Series], names: Any) -> pd.DataFrame:
    columns = {i: values.reset_index(drop=True) for i, values in enumerate(series)}
    frame = pd.DataFrame(columns, copy=False)
    frame.columns = names
    return frame


def _from_arrow(values: Any) -> pd.Series:
    arrow = nw.dependencies.get_pyarrow()
    if not arrow.types.is_dictionary(values.type):
        return values.to_pandas(date_as_object=False)
    # Each chunk has a dictionary of its own, and pandas refuses some that are valid.
    chunks = getattr(values, "chunks", [values])
    if not chunks:
        return pd.Series([], dtype="category")
    known = pd.concat([_from_arrow(chunk.dictionary) for chunk in chunks])
    starts = np.cumsum([0, *(len(chunk.dictionary) for chunk in chunks)])
    places = [
        chunk.indices.cast("int64").fill_null(-1 - start).to_numpy() + start
        for chunk, start in zip(chunks, starts, strict=False)
    ]
    codes, levels = pd.factorize(known)
    codes = np.append(codes, -1)[np.concatenate(places)]
    return pd.Series(pd.Categorical.from_codes(codes, levels, values.type.ordered))


def _from_narwhals(values: Any) -> pd.Series:
    """A polars column, without needing pyarrow."""
    dtype, as_pandas = values.dtype, None
    small_integer = dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128)
    if small_integer or isinstance(dtype, _POLARS_AS_NUMPY):
        return pd.Series(values.to_numpy(), name=values.name)
    if isinstance(dtype, nw.Enum):
        as_pandas = pd.CategoricalDtype(list(dtype.categories), ordered=True)
    elif dtype == nw.Categorical:
        as_pandas = "category"
    return pd.Series(values.to_list(), dtype=as_pandas, name=values.name)
