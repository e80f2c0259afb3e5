"""Checks of scalar parameters, whose errors say what is allowed."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, NoReturn

import numpy as np

from .types import Floats


def reject(name: str, allowed: str, value: Any) -> NoReturn:
    raise ValueError(f"{name} must be {allowed}; got {value!r}.")


def is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def is_option(value: Any, options: Collection[str]) -> bool:
    return isinstance(value, str) and value in options


def check_option(name: str, value: Any, options: Collection[str]) -> None:
    if not is_option(value, options):
        reject(name, " or ".join(map(repr, options)), value)


def check_count(
    name: str, value: Any, least: int, options: Collection[str] = ()
) -> None:
    if not (is_integer(value) and value >= least) and not is_option(value, options):
        allowed = [f"an integer of at least {least}", *map(repr, options)]
        reject(name, " or ".join(allowed), value)


def check_n_jobs(value: Any) -> None:
    if value is not None and not (is_integer(value) and value != 0):
        reject("n_jobs", "None or a non-zero integer (-1 uses every core)", value)


def check_verbose(value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        check_count("verbose", value, 0)


def check_seed(value: Any) -> None:
    seed = is_integer(value) and 0 <= value < 2**32
    if not (seed or value is None or isinstance(value, np.random.RandomState)):
        reject("random_state", "None, an integer in [0, 2**32) or a RandomState", value)


def check_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        reject(name, "True or False", value)


def check_flag_or_auto(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_) and not is_option(value, ["auto"]):
        reject(name, "'auto', True or False", value)


def read_levels(name: str, value: Any) -> Floats:
    """A probability, or a list of them, as an array of the same shape."""
    levels = np.asarray(value)
    if levels.ndim > 1 or not levels.size or levels.dtype.kind not in "iuf":
        reject(name, "a number in [0, 1], or a list of them", value)
    for level in levels[~((levels >= 0) & (levels <= 1))]:
        raise ValueError(f"{name} must lie in [0, 1]; got {level}.{_as_share(level)}")
    return levels.astype(np.float64)


def check_confidence_level(value: Any) -> None:
    if not (is_number(value) and 0 < value < 1):
        hint = _as_share(value) if is_number(value) else ""
        raise ValueError(f"confidence_level must lie in (0, 1); got {value!r}.{hint}")


def _as_share(percent: float) -> str:
    return f" Did you mean {percent / 100:g}?" if 1 < percent <= 100 else ""


def check_block_length(value: Any, n_rows: int) -> None:
    check_count("block_length", value, 1)
    if value > n_rows:
        raise ValueError(
            f"block_length={value} is longer than the series, which has "
            f"n_samples={n_rows}. Use a shorter block."
        )


def check_restart(value: Any, options: Collection[str] = ()) -> None:
    if not (is_number(value) and 0 < value <= 1) and not is_option(value, options):
        allowed = ["a probability in (0, 1]", *map(repr, options)]
        reject("restart_probability", " or ".join(allowed), value)
