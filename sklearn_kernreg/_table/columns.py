"""Deciding each column's kind, from its dtype and the estimator's declarations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._rows.kinds import KINDS, Continuous, Kind, Ordered, Periodic, Unordered
from .._support.parameters import is_integer, is_option, reject
from .._support.reporting import warn
from .datetimes import as_dates, has_time_zone
from .description import Column, find_column_position, warn_if_ambiguous
from .encoding import factorize, to_builtin
from .input_warnings import check_levels, check_numbers, check_text
from .periods import read_period
from .value_types import infer_value_type


def describe_column(
    values: pd.Series, declared: Kind | None, inferable: set[type]
) -> Column:
    """Return the description of a training column: its kind, unit and levels.

    Parameters
    ----------
    values : Series of shape (n_rows,)
        The column.
    declared : Kind or None
        The kind that the estimator's parameters give it, if any.
    inferable : set of type
        The categorical kinds that may be inferred from the column's dtype.
    """
    name = to_builtin(values.name)
    kind = declared or _infer_kind(values, inferable)
    if isinstance(kind, Periodic):
        kind = Periodic(read_period(values, name, kind.setting))
    if kind.has_levels:
        unit = "level"
        origin = 0
        levels = ordered_levels(values) if kind.has_order else factorize(values)[1]
        if not (declared or kind.has_order):
            check_levels(name, levels, len(values))
    else:
        unit, origin = _unit_and_origin(values)
        levels = []
    return Column(
        name=name,
        kind=kind.name,
        setting=kind.setting,
        unit=unit,
        origin=origin,
        levels=levels,
        has_zone=has_time_zone(values),
    )


def read_declared_kinds(
    estimator: Any, names: list[Any]
) -> tuple[dict[int, Kind], set[type]]:
    """Return what an estimator's parameters say about the kinds of its columns.

    Returns
    -------
    declared : dict of int to Kind
        The kind of each column that a parameter lists, by position.
    inferable : set of type
        The kinds whose parameter is "from_dtype".
    """
    declared: dict[int, Kind] = {}
    inferable: set[type] = set()
    for kind_class in KINDS.values():
        value = getattr(estimator, kind_class.declaring_parameter, None)
        if not kind_class.takes_setting and is_option(value, ["from_dtype"]):
            inferable.add(kind_class)
            continue
        for position, kind in _kinds_declared_by(kind_class, value, names).items():
            first = declared.setdefault(position, kind)
            if first is not kind:
                raise ValueError(
                    f"Column {names[position]!r} is in both "
                    f"{first.declaring_parameter} and {kind.declaring_parameter}. "
                    "List it in only one."
                )
    return declared, inferable


def _kinds_declared_by(
    kind_class: type[Kind], value: Any, names: list[Any]
) -> dict[int, Kind]:
    """Return the kinds, by column position, that one parameter's value declares."""
    parameter = kind_class.declaring_parameter
    if value is None:
        return {}
    if not kind_class.takes_setting:
        return dict.fromkeys(_listed_positions(parameter, value, names), kind_class())
    if not isinstance(value, Mapping):
        reject(
            parameter,
            "None, or a dict from column to period such as {'hour': 24}",
            value,
        )
    return {
        find_column_position(key, names, parameter): kind_class(value[key])
        for key in value
    }


def _listed_positions(parameter: str, value: Any, names: list[Any]) -> list[int]:
    """Return the positions of the columns in a list of names, positions or booleans."""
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
            warn_if_ambiguous(entry, names, parameter, "position")
        elif entry in names:
            positions.append(names.index(entry))
        else:
            raise ValueError(
                f"{parameter} lists {entry!r}, which is neither the name nor the "
                f"position of a column; X has {names}."
            )
    return positions


def _infer_kind(values: pd.Series, inferable: set[type]) -> Kind:
    """Return the kind of an undeclared column, after checking for misread input."""
    value_type = infer_value_type(values)
    # Text that is missing in all these rows may be present in the queries.
    is_all_missing = (
        value_type == "number" and values.dtype.kind == "O" and values.isna().all()
    )
    if is_all_missing and Unordered in inferable:
        return Unordered()
    if value_type == "category" and values.cat.ordered and Ordered in inferable:
        return Ordered()
    if value_type == "text":
        check_text(values)
    elif value_type == "number":
        check_numbers(values)
    if value_type in ("category", "text", "boolean") and Unordered in inferable:
        return Unordered()
    if value_type == "text" or (value_type == "category" and _holds_text(values)):
        raise ValueError(
            f"Column {values.name!r} holds labels such as {values.dropna().iloc[0]!r}, "
            "but is in neither categorical_features nor ordered_features."
        )
    return Continuous()


def _holds_text(values: pd.Series) -> bool:
    return infer_value_type(values.astype(object)) == "text"


def _unit_and_origin(values: pd.Series) -> tuple[str, int]:
    """Return the ``unit`` and ``origin`` of a numeric `Column`."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    value_type = infer_value_type(values)
    if value_type == "date":
        # Counting from the data's own start keeps the digits that tell rows apart.
        first = as_dates(values).min()
        seconds = first.astype("M8[s]").astype(np.int64)
        return value_type, 0 if np.isnat(first) else int(seconds)
    unit = "number" if value_type == "boolean" else value_type
    return unit, 0


def ordered_levels(values: pd.Series, order_matters: bool = True) -> list[Any]:
    """Return the categories of an ordered categorical, or else the sorted values.

    With `order_matters`, warn if text has to be put in alphabetical order.
    """
    is_category = isinstance(values.dtype, pd.CategoricalDtype)
    if is_category and values.cat.ordered:
        return [to_builtin(level) for level in values.cat.categories]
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
