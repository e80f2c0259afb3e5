"""Reading an estimator's ``bandwidth`` parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._density.bootstrap_strategies import (
    MovingBlocksBootstrap,
    SmoothedBootstrap,
    StationaryBootstrap,
)
from .._density.one_column_strategies import ModifiedCV, PenalizedCV, PlugIn
from .._derivative.bimodal import BimodalRSS
from .._support.parameters import is_number, is_option, reject
from .._support.reporting import warn
from .._support.types import CONTINUOUS, Column, Floats
from .._table.columns import position_of
from .bagging import BaggedCV, default_selector
from .cross_validation import CrossValidation
from .normal_reference import NormalReference
from .problem import BandwidthProblem, check_bandwidth
from .strategy import BandwidthStrategy

Specification = (
    str | BandwidthStrategy | timedelta | ArrayLike | Sequence[Any] | Mapping[Any, Any]
)

_SHORT_NAMES: dict[str, type[BandwidthStrategy]] = {
    "bagged_cv": BaggedCV,
    "bimodal_rss": BimodalRSS,
    "cv": CrossValidation,
    "cross_validation": CrossValidation,
    "modified_cv": ModifiedCV,
    "moving_blocks_bootstrap": MovingBlocksBootstrap,
    "normal_reference": NormalReference,
    "penalized_cv": PenalizedCV,
    "plug_in": PlugIn,
    "smoothed_bootstrap": SmoothedBootstrap,
    "stationary_bootstrap": StationaryBootstrap,
}


_FIXED_FORMS = "a number, a list, or a dict by column"
# Full cross-validation takes seconds up to this many pairs, at a pair cost of 1.
_MOST_PAIRS = 10_000**2


@dataclass
class Bagged:
    """An estimator's own ``bandwidth``, with what it leaves open to be bagged."""

    bandwidth: Any
    bagging: BaggedCV


def automatic_strategy(problem: BandwidthProblem) -> BandwidthStrategy:
    """What ``"auto"`` means. It depends on the table's shape, never on a clock."""
    selector = SmoothedBootstrap() if problem.task == "density" else None
    if problem._pair_cost * problem.n_samples**2 > _MOST_PAIRS:
        return BaggedCV(selector, random_state=0)
    return selector or default_selector(problem)


def read_specification(
    bandwidth: Any, columns: list[Column], others_open: bool
) -> tuple[Floats, BandwidthStrategy | None]:
    """The fixed bandwidths, NaN for the rest, and a new strategy if one was named.

    ``others_open`` says whether there are bandwidths to choose beyond the columns'.
    """
    if isinstance(bandwidth, Bagged):
        return _read_bagged(bandwidth, columns, others_open)
    fixed = np.full(len(columns), np.nan)
    if isinstance(bandwidth, BandwidthStrategy):
        return fixed, clone(bandwidth)
    if is_option(bandwidth, _SHORT_NAMES):
        return fixed, _SHORT_NAMES[bandwidth]()
    if isinstance(bandwidth, str | type) and not is_option(bandwidth, ["auto"]):
        short = ", ".join(map(repr, ["auto", *_SHORT_NAMES]))
        reject("bandwidth", f"{short}, a strategy instance, {_FIXED_FORMS}", bandwidth)
    return read_fixed(bandwidth, columns, "bandwidth"), None


def read_fixed(value: Any, columns: list[Column], parameter: str) -> Floats:
    """One bandwidth a column, NaN where ``value`` leaves it open."""
    fixed = np.full(len(columns), np.nan)
    if not is_option(value, ["auto"]):
        for position, entry in _entries(value, columns, parameter).items():
            if entry is not None:
                fixed[position] = _read_entry(entry, columns[position])
    return fixed


def _read_bagged(
    request: Bagged, columns: list[Column], others_open: bool
) -> tuple[Floats, BaggedCV]:
    fixed, own = read_specification(request.bandwidth, columns, others_open)
    if not (others_open or np.isnan(fixed).any()):
        warn(
            f"The estimator's bandwidth={request.bandwidth!r} fixes every column, "
            "which leaves nothing to search, so it is ignored."
        )
        fixed[:] = np.nan
    bagging = clone(request.bagging)
    if bagging.selector is None:
        bagging.selector = own.selector if isinstance(own, BaggedCV) else own
    return fixed, bagging


def _entries(bandwidth: Any, columns: list[Column], parameter: str) -> dict[int, Any]:
    if isinstance(bandwidth, np.ndarray) and bandwidth.ndim == 0:
        bandwidth = bandwidth[()]
    if is_number(bandwidth) or isinstance(bandwidth, timedelta | np.timedelta64):
        numeric = [
            i for i, column in enumerate(columns) if column["kind"] == CONTINUOUS
        ]
        if not numeric:
            raise ValueError(
                f"{parameter}={bandwidth!r} applies to continuous columns, and X has "
                "none. Give one lambda a column, as a list or a dict."
            )
        return dict.fromkeys(numeric, bandwidth)
    if isinstance(bandwidth, Mapping | pd.Series):
        names = [column["name"] for column in columns]
        return {
            position_of(key, names, parameter): value
            for key, value in bandwidth.items()
        }
    if not isinstance(bandwidth, list | tuple | np.ndarray):
        reject(parameter, f"'auto', {_FIXED_FORMS}", bandwidth)
    if len(bandwidth) != len(columns):
        reject(parameter, f"of length {len(columns)}, one entry a column", bandwidth)
    return dict(enumerate(bandwidth))


def _read_entry(value: Any, column: Column) -> float:
    name = column["name"]
    if isinstance(value, timedelta | np.timedelta64):
        if column["unit"] not in ("date", "duration"):
            raise ValueError(
                f"bandwidth gives the duration {value!r} for column {name!r}, which "
                "holds neither dates nor durations. Use a dict by column."
            )
        value = pd.Timedelta(value) / pd.Timedelta(days=1)
    if not is_number(value):
        reject(f"The bandwidth of column {name!r}", "a number, or None", value)
    check_bandwidth(value, name, column["kind"])
    return float(value)
