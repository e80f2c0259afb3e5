"""The type of the values in a column, whichever dtype stores them."""

import pandas as pd
from pandas.api import types

_BY_DTYPE_KIND = {
    **dict.fromkeys("iuf", "number"),
    "b": "boolean",
    "M": "date",
    "m": "duration",
}
_BY_INFERRED_TYPE = {
    **dict.fromkeys(["integer", "integer-na", "mixed-integer-float"], "number"),
    **dict.fromkeys(["floating", "decimal", "empty"], "number"),
    **dict.fromkeys(["date", "datetime", "datetime64", "period"], "date"),
    **dict.fromkeys(["timedelta", "timedelta64", "time"], "duration"),
    "boolean": "boolean",
}


def infer_value_type(values: pd.Series) -> str:
    """Return "number", "date", "duration", "boolean", "category" or "text".

    Columns of objects are inspected. Complex numbers and cells that are not scalars
    are rejected.
    """
    if isinstance(values.dtype, pd.CategoricalDtype):
        return "category"
    if values.dtype.kind in _BY_DTYPE_KIND:
        return _BY_DTYPE_KIND[values.dtype.kind]
    inferred = types.infer_dtype(values.dropna(), skipna=True)
    if inferred == "complex" or values.dtype.kind == "c":
        raise ValueError(f"Complex data not supported, in column {values.name!r}.")
    if inferred.startswith("mixed") or inferred == "unknown-array":
        for value in values:
            if not types.is_scalar(value):
                raise TypeError(
                    f"Column {values.name!r} holds a {type(value).__name__}, but each "
                    "cell of the X argument must be a string, a number or a date."
                )
    return _BY_INFERRED_TYPE.get(inferred, "text")
