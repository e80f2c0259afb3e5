"""Reading the ``bounds`` parameter: the known limits of continuous columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._support.parameters import is_number, reject
from .._support.types import Floats
from .description import Column, entries_by_position, kinds_of
from .encoding import encode_column

# Each bounded column multiplies the number of reflections of a query.
MAX_BOUNDED_COLUMNS = 6
_ALLOWED_FORMS = (
    "None, a pair (low, high), one pair per column, or a dict of pairs by column"
)


def read_bounds(bounds: Any, columns: list[Column], points: Floats) -> Floats:
    """Return each column's lower and upper limit, of shape (n_columns, 2).

    A limit is infinite where there is none, and a periodic column has the limits 0 and
    its period. Raise ValueError if any of the encoded `points` lies outside.
    """
    kinds = kinds_of(columns)
    limits = np.tile([-np.inf, np.inf], (len(columns), 1))
    limits[kinds.is_periodic, 0] = 0.0
    limits[kinds.is_periodic, 1] = kinds.periods[kinds.is_periodic]
    for position, pair in _bounds_by_position(bounds, columns).items():
        if pair is None:
            continue
        if kinds.is_periodic[position]:
            raise ValueError(
                f"Column {columns[position]['name']!r} is periodic, so it has no ends "
                "for bounds to limit. Give bounds for other columns alone, as a dict."
            )
        if not _is_pair(pair):
            reject("bounds", _ALLOWED_FORMS, bounds)
        column = columns[position]
        for side, bound in enumerate(pair):
            if bound is not None:
                limits[position, side] = _read_bound(bound, column)
        low, high = limits[position]
        if not low < high:
            reject(f"The bounds of column {column['name']!r}", "low, then high", pair)
        x = points[:, position]
        n_outside = np.count_nonzero((x < low) | (x > high))
        if n_outside:
            raise ValueError(
                f"Column {column['name']!r} has {n_outside} value(s) outside its "
                f"bounds {pair!r}."
            )
    n_bounded = np.isfinite(limits).any(axis=1).sum()
    if n_bounded > MAX_BOUNDED_COLUMNS:
        raise ValueError(
            f"A density can have at most {MAX_BOUNDED_COLUMNS} columns with bounds or "
            f"with a period; got {n_bounded}."
        )
    return limits


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def _is_pair(value: Any) -> bool:
    return _is_sequence(value) and len(value) == 2 and not any(map(_is_sequence, value))


def _bounds_by_position(bounds: Any, columns: list[Column]) -> dict[int, Any]:
    """Return the user's pair of bounds, or None, by column position."""
    if bounds is None or _is_pair(bounds):
        return dict.fromkeys(range(len(columns)), bounds)
    is_one_per_column = _is_sequence(bounds) and len(bounds) == len(columns)
    if not (is_one_per_column or isinstance(bounds, Mapping)):
        reject("bounds", _ALLOWED_FORMS, bounds)
    return entries_by_position(bounds, columns, "bounds")


def _read_bound(bound: Any, column: Column) -> float:
    """Return one bound, which may be a date or a duration, encoded like its column."""
    if is_number(bound) and (column["unit"] != "date" or np.isinf(bound)):
        return float(bound)
    try:
        return float(encode_column(pd.Series([bound], name=column["name"]), column)[0])
    except ValueError:
        reject(
            f"A bound of column {column['name']!r}",
            f"a {column['unit']} or None",
            bound,
        )
