"""Reading an estimator's ``bandwidth`` parameter."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._support.parameters import is_number, is_option, reject
from .._support.types import Floats
from .._table.datetimes import DURATION_TYPES, duration_in_days
from .._table.description import Column, entries_by_position, kind_of, kinds_of
from .strategy import SHORT_NAMES, BandwidthStrategy

Specification = (
    str | BandwidthStrategy | timedelta | ArrayLike | Sequence[Any] | Mapping[Any, Any]
)

_FIXED_FORMS = "a number, a list, or a dict by column"


class BandwidthRequest(NamedTuple):
    """What the ``bandwidth`` parameter asks for.

    ``fixed`` has an entry for each column, which is NaN if it is to be chosen.
    ``strategy`` is an unfitted one, or None for ``"auto"``.
    """

    fixed: Floats
    strategy: BandwidthStrategy | None

    @property
    def uses_row_order(self) -> bool:
        """Whether the strategy reads the order of the rows as time."""
        return self.strategy is not None and self.strategy.uses_row_order


def read_specification(bandwidth: Any, columns: list[Column]) -> BandwidthRequest:
    """Return the fixed bandwidths and the strategy that ``bandwidth`` asks for."""
    fixed = np.full(len(columns), np.nan)
    if isinstance(bandwidth, BandwidthStrategy):
        return BandwidthRequest(fixed, clone(bandwidth))
    if is_option(bandwidth, SHORT_NAMES):
        return BandwidthRequest(fixed, SHORT_NAMES[bandwidth]())
    if isinstance(bandwidth, str | type) and not is_option(bandwidth, ["auto"]):
        names = ", ".join(map(repr, ["auto", *sorted(SHORT_NAMES)]))
        reject("bandwidth", f"{names}, a strategy instance, {_FIXED_FORMS}", bandwidth)
    return BandwidthRequest(read_fixed(bandwidth, columns, "bandwidth"), None)


def read_fixed(value: Any, columns: list[Column], parameter: str) -> Floats:
    """Return one bandwidth per column, NaN where ``value`` leaves it to be chosen.

    ``parameter`` is the name under which errors refer to ``value``.
    """
    fixed = np.full(len(columns), np.nan)
    if not is_option(value, ["auto"]):
        for position, entry in _entries(value, columns, parameter).items():
            if entry is not None:
                fixed[position] = _read_entry(entry, columns[position])
    return fixed


def _entries(bandwidth: Any, columns: list[Column], parameter: str) -> dict[int, Any]:
    """Return the values that the user gave, unchecked, by their columns' positions."""
    if isinstance(bandwidth, np.ndarray) and bandwidth.ndim == 0:
        bandwidth = bandwidth[()]
    if is_number(bandwidth) or isinstance(bandwidth, DURATION_TYPES):
        numeric = np.flatnonzero(~kinds_of(columns).has_levels).tolist()
        if not numeric:
            raise ValueError(
                f"{parameter}={bandwidth!r} applies to continuous columns, and X has "
                "none. Give one lambda per column, as a list or a dict."
            )
        return dict.fromkeys(numeric, bandwidth)
    if not isinstance(bandwidth, Mapping | pd.Series | list | tuple | np.ndarray):
        reject(parameter, f"'auto', {_FIXED_FORMS}", bandwidth)
    return entries_by_position(bandwidth, columns, parameter)


def _read_entry(value: Any, column: Column) -> float:
    """Return one column's checked bandwidth, with a duration counted in days."""
    name = column["name"]
    if isinstance(value, DURATION_TYPES):
        if column["unit"] not in ("date", "duration"):
            raise ValueError(
                f"bandwidth gives the duration {value!r} for column {name!r}, which "
                "holds neither dates nor durations. Use a dict by column."
            )
        value = duration_in_days(value, f"The bandwidth of column {name!r}")
    if not is_number(value):
        reject(f"The bandwidth of column {name!r}", "a number, or None", value)
    kind_of(column).check_bandwidth(value, name)
    return float(value)
