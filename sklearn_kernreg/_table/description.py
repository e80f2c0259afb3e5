"""What ``fit`` learns about a column."""

from collections.abc import Mapping
from typing import Any, TypedDict

import pandas as pd

from .._rows.kinds import KINDS, Kind, Kinds
from .._support.parameters import is_integer, reject
from .._support.reporting import warn


class Column(TypedDict):
    """A plain dict, since models store it. ``kind`` and ``setting`` make its `Kind`.

    ``unit`` is "number", "date" or "duration" for a continuous column, and "level"
    otherwise. Dates count days from ``origin``, in seconds since 1970. A level's
    number is its position in ``levels``, where None stands for a missing value.
    """

    name: Any
    kind: str
    setting: Any
    unit: str
    origin: int
    levels: list[Any]


def kind_of(column: Column) -> Kind:
    return KINDS[column["kind"]](column["setting"])


def kinds_of(columns: list[Column]) -> Kinds:
    return Kinds(map(kind_of, columns))


def position_of(key: Any, names: list[Any], parameter: str) -> int:
    """The column that a parameter means by a name or a position."""
    if key in names:
        warn_if_ambiguous(key, names, parameter, "name")
        return names.index(key)
    if is_integer(key) and 0 <= key < len(names):
        return int(key)
    raise ValueError(f"{parameter} names the unknown column {key!r}; X has {names}.")


def warn_if_ambiguous(key: Any, names: list[Any], parameter: str, reading: str) -> None:
    """Where columns are named by whole numbers, one of those can mean two columns."""
    if is_integer(key) and key in names and 0 <= key < len(names) and names[key] != key:
        warn(
            f"In {parameter}, {key} could be the column named {key} or the column at "
            f"position {key}. It is taken as the {reading}. To leave no doubt, give "
            "the columns text for names, with X.rename(columns=str), and use those."
        )


def by_column(value: Any, columns: list[Column], parameter: str) -> dict[int, Any]:
    """By position, the entries of a dict by column or of a list with one per column."""
    if isinstance(value, Mapping | pd.Series):
        names = [column["name"] for column in columns]
        return {position_of(key, names, parameter): v for key, v in value.items()}
    if len(value) != len(columns):
        reject(parameter, f"of length {len(columns)}, one entry per column", value)
    return dict(enumerate(value))
