"""What ``fit`` learns about each column, and how parameters refer to columns."""

from collections.abc import Mapping
from typing import Any, TypedDict

import pandas as pd

from .._rows.kinds import KINDS, Kind, Kinds
from .._support.parameters import is_integer, reject
from .._support.reporting import warn


class Column(TypedDict):
    """The description of a training column: a plain dict, since models store it.

    Attributes
    ----------
    name : object
        The column's name in a data frame, or else its position.
    kind : str
        The name of its `Kind`.
    setting : object
        The setting of its `Kind`: the period of a periodic column, or else None.
    unit : {"number", "date", "duration", "level"}
        What the encoded numbers stand for. Dates and durations are in days.
    origin : int
        The instant from which dates are counted, in seconds since 1970.
    levels : list
        The levels of a categorical column, whose codes are their positions here. None
        stands for a missing value.
    has_zone : bool or None
        Whether its dates have a time zone. None if it holds no dates, or if a stored
        model did not record this.
    """

    name: Any
    kind: str
    setting: Any
    unit: str
    origin: int
    levels: list[Any]
    has_zone: bool | None


def kind_of(column: Column) -> Kind:
    """Return the `Kind` of a described column."""
    return KINDS[column["kind"]](column["setting"])


def kinds_of(columns: list[Column]) -> Kinds:
    """Return the `Kinds` of the described columns."""
    return Kinds(map(kind_of, columns))


def find_column_position(key: Any, names: list[Any], parameter: str) -> int:
    """Return the position of the column that `key` names, or else indexes."""
    if key in names:
        warn_if_ambiguous(key, names, parameter, "name")
        return names.index(key)
    if is_integer(key) and 0 <= key < len(names):
        return int(key)
    raise ValueError(f"{parameter} names the unknown column {key!r}; X has {names}.")


def warn_if_ambiguous(
    key: Any, names: list[Any], parameter: str, interpretation: str
) -> None:
    """Warn if an integer `key` is one column's name and another's position."""
    if is_integer(key) and key in names and 0 <= key < len(names) and names[key] != key:
        warn(
            f"In {parameter}, {key} could be the column named {key} or the column at "
            f"position {key}. It is taken as the {interpretation}. To leave no doubt, "
            "give the columns text for names, with X.rename(columns=str), and use "
            "those."
        )


def entries_by_position(
    value: Any, columns: list[Column], parameter: str
) -> dict[int, Any]:
    """Return a per-column parameter as a dict from column position to entry.

    `value` maps names or positions to entries, or lists one entry for each column.
    """
    if isinstance(value, Mapping | pd.Series):
        names = [column["name"] for column in columns]
        return {
            find_column_position(key, names, parameter): entry
            for key, entry in value.items()
        }
    if len(value) != len(columns):
        reject(parameter, f"of length {len(columns)}, one entry per column", value)
    return dict(enumerate(value))
