"""Deciding which columns are continuous, unordered and ordered."""

from typing import Any

import numpy as np
import pandas as pd

from .._support.parameters import is_integer, is_option, reject
from .._support.reporting import warn
from .._support.types import CONTINUOUS, ORDERED, UNORDERED, Column
from .contents import check_numbers, check_text, contents
from .encoding import as_dates, factorize, spelling

# A column is an identifier if it has this many rows, and over 90% distinct values.
_LEAST_ROWS_FOR_IDENTIFIER = 20


def describe_columns(
    series: list[pd.Series], categorical: Any, ordered: Any
) -> list[Column]:
    """Settle each column's kind, from the two declarations or else from its dtype."""
    names = [_plain(values.name) for values in series]
    unordered_set = _declared("categorical_features", categorical, names)
    ordered_set = _declared("ordered_features", ordered, names)
    declared = dict.fromkeys(unordered_set or (), UNORDERED)
    for position in ordered_set or ():
        if declared.setdefault(position, ORDERED) != ORDERED:
            raise ValueError(
                f"Column {names[position]!r} is in both categorical_features and "
                "ordered_features. List it in only one."
            )
    columns = []
    for position, (name, values) in enumerate(zip(names, series, strict=True)):
        kind = declared.get(position) or _infer_kind(
            values, unordered_set is None, ordered_set is None
        )
        column = Column(name=name, kind=kind, unit="level", origin=0, levels=[])
        if kind == CONTINUOUS:
            column["unit"], column["origin"] = _unit_and_origin(values)
        elif kind == ORDERED:
            column["levels"] = ordered_levels(values)
        else:
            column["levels"] = factorize(values)[1]
            _check_levels(column, len(values), position in declared)
        columns.append(column)
    return columns


def position_of(key: Any, names: list[Any], parameter: str) -> int:
    """The column that a parameter means by a name or a position."""
    if key in names:
        return names.index(key)
    if is_integer(key) and 0 <= key < len(names):
        return int(key)
    raise ValueError(f"{parameter} names the unknown column {key!r}; X has {names}.")


def _plain(name: Any) -> Any:
    return name.item() if isinstance(name, np.generic) else name


def _declared(parameter: str, value: Any, names: list[Any]) -> list[int] | None:
    """The positions that a parameter lists, or None if dtypes are to decide."""
    if is_option(value, ["from_dtype"]):
        return None
    if value is None:
        return []
    if np.ndim(value) != 1:
        allowed = "'from_dtype', None, or a list of names, of positions or of booleans"
        reject(parameter, allowed, value)
    entries = list(value)
    if entries and all(isinstance(entry, bool | np.bool_) for entry in entries):
        if len(entries) != len(names):
            reject(parameter, f"of length {len(names)} if it is a mask", value)
        return np.flatnonzero(entries).tolist()
    positions = []
    for entry in entries:
        if is_integer(entry) and -len(names) <= entry < len(names):
            positions.append(int(entry) % len(names))
        elif isinstance(entry, str) and entry in names:
            positions.append(names.index(entry))
        else:
            raise ValueError(
                f"{parameter} lists {entry!r}, which is neither the name nor the "
                f"position of a column; X has {names}."
            )
    return positions


def _infer_kind(values: pd.Series, infer_unordered: bool, infer_ordered: bool) -> str:
    held = contents(values)
    if held == "category" and values.cat.ordered and infer_ordered:
        return ORDERED
    if held == "text":
        check_text(values)
    elif held == "number":
        check_numbers(values)
    if held in ("category", "text", "boolean") and infer_unordered:
        return UNORDERED
    if held == "text" or (held == "category" and _holds_text(values)):
        raise ValueError(
            f"Column {values.name!r} holds labels such as {values.dropna().iloc[0]!r}, "
            "but is in neither categorical_features nor ordered_features."
        )
    return CONTINUOUS


def _holds_text(values: pd.Series) -> bool:
    return contents(values.astype(object)) == "text"


def _unit_and_origin(values: pd.Series) -> tuple[str, int]:
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    held = contents(values)
    if held == "date":
        # Counting from the data's own start keeps the digits that tell rows apart.
        first = as_dates(values).min()
        return held, 0 if np.isnat(first) else int(
            first.astype("M8[s]").astype(np.int64)
        )
    return "number" if held == "boolean" else held, 0


def ordered_levels(values: pd.Series, order_matters: bool = True) -> list[Any]:
    """An ordered categorical's categories, or else the values, sorted."""
    is_category = isinstance(values.dtype, pd.CategoricalDtype)
    if is_category and values.cat.ordered:
        return [_plain(level) for level in values.cat.categories]
    levels = [level for level in factorize(values)[1] if level is not None]
    advice = "Give the order with pandas.Categorical(..., categories, ordered=True)."
    try:
        levels.sort()
    except TypeError:
        raise ValueError(
            f"The levels of ordered column {values.name!r} cannot be sorted. {advice}"
        ) from None
    if order_matters and len(levels) > 2 and isinstance(levels[0], str):
        warn(
            f"Ordered column {values.name!r} is text, so its levels are taken in "
            f"alphabetical order: {levels[:10]}. {advice}"
        )
    return levels


def _check_levels(column: Column, n_rows: int, declared: bool) -> None:
    name, levels = column["name"], column["levels"]
    if (
        not declared
        and n_rows >= _LEAST_ROWS_FOR_IDENTIFIER
        and len(levels) > 0.9 * n_rows
    ):
        raise ValueError(
            f"Column {name!r} looks like an identifier: it has {len(levels)} distinct "
            f"values in {n_rows} rows. Drop it, or list it in categorical_features."
        )
    seen: dict[Any, Any] = {}
    for level in levels:
        first = seen.setdefault(spelling(level), level)
        if first is not level and not declared:
            warn(
                f"Column {name!r} has levels that differ only by markup, case or "
                f"spaces, such as {first!r} and {level!r}. They are kept apart: "
                "clean the column, or list it in categorical_features."
            )
            return
