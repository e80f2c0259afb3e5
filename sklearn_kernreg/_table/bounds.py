"""Known limits of continuous columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._support.parameters import is_number, reject
from .._support.types import Floats
from .description import Column, by_column, kinds_of
from .encoding import encode

# Each bounded column multiplies the number of mirror images of a query.
MOST_BOUNDED = 6
_FORMS = "None, a pair (low, high), one pair per column, or a dict of pairs by column"


def read_bounds(bounds: Any, columns: list[Column], points: Floats) -> Floats:
    """Shape (d, 2), infinite where there is no limit. The rows must lie within.

    A periodic column is given the ends of its turn.
    """
    limits, kinds = np.tile([-np.inf, np.inf], (len(columns), 1)), kinds_of(columns)
    limits[kinds.wraps, 0], limits[kinds.wraps, 1] = 0.0, kinds.periods[kinds.wraps]
    for position, pair in _pairs(bounds, columns).items():
        if pair is None:
            continue
        if kinds.wraps[position]:
            raise ValueError(
                f"Column {columns[position]['name']!r} is periodic, so it has no ends "
                "for bounds to limit. Give bounds for other columns alone, as a dict."
            )
        if not _is_pair(pair):
            reject("bounds", _FORMS, bounds)
        column, x = columns[position], points[:, position]
        for side, end in enumerate(pair):
            if end is not None:
                limits[position, side] = _read_end(end, column)
        low, high = limits[position]
        if not low < high:
            reject(f"The bounds of column {column['name']!r}", "low, then high", pair)
        if outside := np.count_nonzero((x < low) | (x > high)):
            raise ValueError(
                f"Column {column['name']!r} has {outside} value(s) outside its "
                f"bounds {pair!r}."
            )
    if (count := np.isfinite(limits).any(axis=1).sum()) > MOST_BOUNDED:
        raise ValueError(
            f"A density can have at most {MOST_BOUNDED} columns with bounds or with a "
            f"period; got {count}."
        )
    return limits


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def _is_pair(value: Any) -> bool:
    return _is_sequence(value) and len(value) == 2 and not any(map(_is_sequence, value))


def _pairs(bounds: Any, columns: list[Column]) -> dict[int, Any]:
    if bounds is None or _is_pair(bounds):
        return dict.fromkeys(range(len(columns)), bounds)
    listed = _is_sequence(bounds) and len(bounds) == len(columns)
    if not (listed or isinstance(bounds, Mapping)):
        reject("bounds", _FORMS, bounds)
    return by_column(bounds, columns, "bounds")


def _read_end(end: Any, column: Column) -> float:
    if is_number(end) and (column["unit"] != "date" or np.isinf(end)):
        return float(end)
    try:
        return float(encode(pd.Series([end], name=column["name"]), column)[0])
    except ValueError:
        reject(
            f"A bound of column {column['name']!r}", f"a {column['unit']} or None", end
        )
