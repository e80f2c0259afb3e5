"""Deciding each column's kind, from its dtype and the estimator's declarations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._rows.kinds import KINDS, Continuous, Kind, Ordered, Periodic, Unordered
from .._support.parameters import is_integer, is_option, reject
from .._support.reporting import warn
from .contents import contents
from .description import Column, position_of, warn_if_ambiguous
from .doubts import check_levels, check_numbers, check_text
from .encoding import factorize, plain
from .periods import read_period
from .times import as_dates


def describe_column(
    values: pd.Series, declared: Kind | None, inferred: set[type]
) -> Column:
    name, kind = plain(values.name), declared or _infer_kind(values, inferred)
    if isinstance(kind, Periodic):
        kind = Periodic(read_period(values, name, kind.setting))
    unit, origin = ("level", 0) if kind.has_levels else _unit_and_origin(values)
    levels = []
    if kind.has_levels:
        levels = ordered_levels(values) if kind.has_order else factorize(values)[1]
        if not (declared or kind.has_order):
            check_levels(name, levels, len(values))
    return Column(
        name=name,
        kind=kind.name,
        setting=kind.setting,
        unit=unit,
        origin=origin,
        levels=levels,
    )


def declarations(estimator: Any, names: list[Any]) -> tuple[dict[int, Kind], set[type]]:
    """The kinds that parameters give to columns, and those that dtypes may give."""
    declared: dict[int, Kind] = {}
    inferred: set[type] = set()
    for cls in KINDS.values():
        value = getattr(estimator, cls.declared_by, None)
        if not cls.has_setting and is_option(value, ["from_dtype"]):
            inferred.add(cls)
            continue
        for position, kind in _declared(cls, value, names).items():
            if (first := declared.setdefault(position, kind)) is not kind:
                raise ValueError(
                    f"Column {names[position]!r} is in both {first.declared_by} and "
                    f"{kind.declared_by}. List it in only one."
                )
    return declared, inferred


def _declared(cls: type[Kind], value: Any, names: list[Any]) -> dict[int, Kind]:
    parameter = cls.declared_by
    if value is None:
        return {}
    if not cls.has_setting:
        return dict.fromkeys(_positions(parameter, value, names), cls())
    if not isinstance(value, Mapping):
        reject(
            parameter,
            "None, or a dict from column to period such as {'hour': 24}",
            value,
        )
    return {position_of(key, names, parameter): cls(value[key]) for key in value}


def _positions(parameter: str, value: Any, names: list[Any]) -> list[int]:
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


def _infer_kind(values: pd.Series, inferred: set[type]) -> Kind:
    held = contents(values)
    # Text that is missing in all these rows may be present in the queries.
    is_blank = held == "number" and values.dtype.kind == "O" and values.isna().all()
    if is_blank and Unordered in inferred:
        return Unordered()
    if held == "category" and values.cat.ordered and Ordered in inferred:
        return Ordered()
    if held == "text":
        check_text(values)
    elif held == "number":
        check_numbers(values)
    if held in ("category", "text", "boolean") and Unordered in inferred:
        return Unordered()
    if held == "text" or (held == "category" and _holds_text(values)):
        raise ValueError(
            f"Column {values.name!r} holds labels such as {values.dropna().iloc[0]!r}, "
            "but is in neither categorical_features nor ordered_features."
        )
    return Continuous()


def _holds_text(values: pd.Series) -> bool:
    return contents(values.astype(object)) == "text"


def _unit_and_origin(values: pd.Series) -> tuple[str, int]:
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    held = contents(values)
    if held == "date":
        # Counting from the data's own start keeps the digits that tell rows apart.
        first = as_dates(values).min()
        seconds = first.astype("M8[s]").astype(np.int64)
        return held, 0 if np.isnat(first) else int(seconds)
    return "number" if held == "boolean" else held, 0


def ordered_levels(values: pd.Series, order_matters: bool = True) -> list[Any]:
    """An ordered categorical's categories, or else the values, sorted."""
    is_category = isinstance(values.dtype, pd.CategoricalDtype)
    if is_category and values.cat.ordered:
        return [plain(level) for level in values.cat.categories]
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
