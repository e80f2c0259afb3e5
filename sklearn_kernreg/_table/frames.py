"""Conversion of polars and Arrow containers to pandas, for X, y and weights alike.

Every container leaves this module as the pandas object that holds the same values, so
no later code can treat the three libraries differently.
"""

import re
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from sklearn.utils import _safe_indexing

from .._support.types import Floats

_POLARS_AS_NUMPY = (nw.Float32, nw.Float64, nw.Date, nw.Datetime, nw.Duration)
# Beyond this, neighbouring integers share one float.
_MAX_EXACT_INTEGER = 2**53


def to_pandas(data: Any) -> Any:
    """Return a table as a DataFrame, a column as a Series, and anything else as it is.

    Masks and byte order are dealt with as in `to_native`.
    """
    if isinstance(data, np.ndarray) and data.dtype.names:
        raise ValueError(
            f"A structured array, with the fields {list(data.dtype.names)}, cannot be "
            "read. Select one field, or make a table of them all with "
            "pandas.DataFrame({name: array[name] for name in array.dtype.names})."
        )
    data = to_native(data)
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


def to_native(data: Any) -> Any:
    """Return the data in the machine's byte order, with masked cells made missing.

    Tables stay in their own library's container, and the input is not modified.
    """
    if isinstance(data, pd.DataFrame):
        if not any(map(_is_byte_swapped, data.dtypes)):
            return data
        columns = [to_native(values) for _, values in data.items()]
        return _build_frame(columns, data.columns).set_axis(data.index)
    if isinstance(data, list | tuple):
        # NumPy would drop the masks of rows that were taken from a masked array.
        if not any(issubclass(cls, np.ma.MaskedArray) for cls in set(map(type, data))):
            return data
        return [to_native(row)[()] if np.ma.isMaskedArray(row) else row for row in data]
    if _is_byte_swapped(getattr(data, "dtype", None)):
        if not isinstance(data, pd.Series):
            data = np.asanyarray(data)
        data = data.astype(data.dtype.newbyteorder("="))
    return _fill_masked(data) if np.ma.isMaskedArray(data) else data


def to_floats(data: Any) -> Floats:
    """Return any container as an array of floats, with NaN where a value is missing."""
    data = to_pandas(data)
    if isinstance(data, pd.Series | pd.DataFrame):
        data = _as_objects(data) if data.isna().any(axis=None) else data
    return np.asarray(data, dtype=np.float64)


def to_array(data: Any) -> np.ndarray:
    """Return ``np.asarray(data)``, or objects if floats would merge integer labels."""
    if isinstance(data, np.ndarray):
        return np.asarray(data)
    table = to_pandas(data)
    is_pandas = isinstance(table, pd.Series | pd.DataFrame)
    # Arrow cannot itself make objects of times of day that have nanoseconds.
    has_objects = is_pandas and np.dtype(object) in pd.DataFrame(table).dtypes.tolist()
    array = np.asarray(data if is_pandas and not has_objects else table)
    if array.dtype.kind != "f" or not may_round_integers(array):
        return array
    objects = np.asarray(_as_objects(table) if is_pandas else table, dtype=object)
    return objects if _merges_values(objects, array) else array


def infer_objects(values: pd.Series) -> pd.Series:
    """Return ``values.infer_objects()``, unless that could round long integers."""
    if values.dtype != object:
        return values
    inferred = values.infer_objects()
    is_float = inferred.dtype.kind == "f"
    return values if is_float and may_round_integers(inferred.to_numpy()) else inferred


def may_round_integers(numbers: np.ndarray) -> bool:
    """Return whether any number is so large that floats would merge integer labels."""
    is_large = (numbers >= _MAX_EXACT_INTEGER) | (numbers <= -_MAX_EXACT_INTEGER)
    return bool(is_large.any())


def find_saved_index(table: Any) -> list[str]:
    """Return the names of the columns in which Arrow has saved a pandas index."""
    arrow = nw.dependencies.get_pyarrow()
    recorded = []
    if arrow and isinstance(table, arrow.Table | arrow.RecordBatch):
        names = table.column_names
        recorded = (table.schema.pandas_metadata or {}).get("index_columns", [])
    elif isinstance(table, pd.DataFrame) or nw.dependencies.is_polars_dataframe(table):
        names = table.columns
    else:
        return []
    # Arrow's name for an unnamed index outlives the metadata, as in a Parquet file
    # that polars reads. A pipeline may put a prefix before it.
    return [
        name
        for name in names
        if name in recorded or re.search(r"__index_level_\d+__$", str(name))
    ]


def take_rows(X: Any, rows: np.ndarray) -> Any:
    """Return the selected rows of the user's table, in the same library's container."""
    X = to_native(X)
    if nw.dependencies.is_polars_dataframe(X):
        return X[rows]
    if type(X).__module__.startswith("pyarrow"):
        return X.take(rows)
    indexable = hasattr(X, "shape") or isinstance(X, list)
    return _safe_indexing(X if indexable else np.asarray(X), rows)


def _as_objects(table: Any) -> Any:
    """Return a pandas series or frame as Python objects, with NaN if missing."""
    return table.astype(object).where(table.notna(), np.nan)


def _merges_values(exact: np.ndarray, rounded: Floats) -> bool:
    """Return whether rounding has made distinct values equal."""
    n_distinct = pd.Series(exact.ravel()).nunique()
    return bool(pd.Series(rounded.ravel()).nunique() < n_distinct)


def _is_byte_swapped(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and not dtype.isnative


def _fill_masked(data: np.ma.MaskedArray) -> np.ndarray:
    """Return a plain array with NaN, NaT or None in the masked cells."""
    values = np.asarray(data)
    if not np.ma.is_masked(data):
        return values
    kind = values.dtype.kind
    missing: Any = None
    if kind in "mM":
        filled = values.copy()
        missing = "NaT"
    elif kind == "f" or (kind in "iu" and not may_round_integers(data.compressed())):
        filled = values.astype(np.float64)
        missing = np.nan
    else:
        filled = values.astype(object)
    filled[data.mask] = missing
    return filled


def _build_frame(series: list[pd.Series], names: Any) -> pd.DataFrame:
    """Return a data frame of the series, ignoring their indices. Names may repeat."""
    columns = {i: values.reset_index(drop=True) for i, values in enumerate(series)}
    frame = pd.DataFrame(columns, copy=False)
    frame.columns = names
    return frame


def _from_arrow(values: Any) -> pd.Series:
    """Return an Arrow array, chunked or not, as a pandas series."""
    arrow = nw.dependencies.get_pyarrow()
    if arrow.types.is_integer(values.type) and values.null_count:
        return _nullable_integers(values.fill_null(0), values.is_null())
    if arrow.types.is_time64(values.type):
        # Python's times of day stop at microseconds.
        values = values.cast(arrow.time64("us"), safe=False)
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
    if is_numpy_integer and values.null_count():
        integers = _nullable_integers(values.fill_null(0), values.is_null())
        return integers.rename(values.name)
    if isinstance(dtype, nw.Datetime) and dtype.time_zone:
        instants = pd.Series(values.to_numpy(), name=values.name).dt.tz_localize("UTC")
        return instants.dt.tz_convert(dtype.time_zone)
    if is_numpy_integer or isinstance(dtype, _POLARS_AS_NUMPY):
        return pd.Series(values.to_numpy(), name=values.name)
    pandas_dtype = None
    if isinstance(dtype, nw.Enum):
        pandas_dtype = pd.CategoricalDtype(list(dtype.categories), ordered=True)
    elif dtype == nw.Categorical:
        pandas_dtype = "category"
    elif dtype.is_integer():
        pandas_dtype = object
    return pd.Series(values.to_list(), dtype=pandas_dtype, name=values.name)


def _nullable_integers(values: Any, is_null: Any) -> pd.Series:
    """Return integers with nulls as a series, without rounding them to floats."""
    return pd.Series(pd.arrays.IntegerArray(np.asarray(values), np.asarray(is_null)))
